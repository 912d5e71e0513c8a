"""Any mix of factors and keywords is refused with its cause, or else gives a sound design."""

import pickle
import re
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint

import gpulhs as g

# Each factor, and whether values are its own.
KINDS = [
    ((0, 1), lambda x: (x >= 0) & (x <= 1)),
    ((-3e-9, 2e-9), lambda x: (x >= -3e-9) & (x <= 2e-9)),
    ({"low": 0.01, "high": 1, "log": True}, lambda x: (x >= 0.01) & (x <= 1)),
    (stats.norm(0.5, 0.2), lambda x: abs(x - 0.5) < 1),
    (2 * stats.Normal(mu=0.25, sigma=0.1), lambda x: abs(x - 0.5) < 1),
    (stats.poisson(1), lambda x: np.isin(x, range(12))),
    (g.Integers(0, 3), lambda x: np.isin(x, range(4))),
    (g.Integers(1, 40, log=True), lambda x: np.isin(x, range(1, 41))),
    ({"low": 0, "high": 1, "step": 0.125}, lambda x: np.isin(x * 8, range(9))),
    (g.Levels([0.75, 0, 0.25]), lambda x: np.isin(x, [0, 0.25, 0.75])),
    (g.Levels([0, 1, 0.5], ordered=False), lambda x: np.isin(x, [0, 0.5, 1])),
    (0.25, lambda x: x == 0.25),
]
CONSTRAINTS = [
    ("a + b <= 1.25", lambda t: t["a"] + t["b"] <= 1.25),
    ("a <= b or a > 0.7", lambda t: (t["a"] <= t["b"]) | (t["a"] > 0.7)),
    ("a * b < 0.3", lambda t: t["a"] * t["b"] < 0.3),
    ("a + b + c == 1.25", lambda t: abs(t["a"] + t["b"] + t["c"] - 1.25) <= 1e-12),
    (["a + b + c == 1", "c == 0"], lambda t: (abs(t["a"] + t["b"] - 1) <= 1e-12) & (t["c"] == 0)),
    (LinearConstraint([[1, -1, 0]], -0.5, 2), lambda t: abs(t["a"] - t["b"] - 0.75) <= 1.25),
]
CRITERIA = ["phi_p", "mindist", "maxpro", "smooth", "smooth", "smooth", "c2"]
CAUSES = r"does not go with|constraint|use n = |is infinite when|correlation"


def below(t):
    return t["a"] < t["b"] + 0.5


def drawn(rng):
    def one_of(options):
        return options[rng.integers(len(options))]

    kinds = {name: KINDS[0] if rng.random() < 0.3 else one_of(KINDS) for name in "abc"}
    constraints, holds = one_of([*CONSTRAINTS, (below, below)]) if rng.random() < 0.45 else (None, None)
    criterion = one_of(CRITERIA)
    shared = {"criterion": criterion, "centered": rng.random() < 0.3, "steps": 64, "chains": one_of([1, 2])}
    shared |= {"relax": 8} if rng.random() < 0.4 else {}
    shape = {"constraints": constraints}
    extras = {"correlation": [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]], "slices": 3, "strength": 2}
    shape |= {name: value for name, value in extras.items() if rng.random() < 0.25}
    return kinds, holds, shared, shape, one_of([1, 2, 9, 9, 9, 12, 25, 30]), one_of([0, 1, 5, 9])


def assert_sound(result, rows, kinds, holds):
    assert result.design.shape == (rows, 3)
    assert all(is_own(result.table[name]).all() for name, (_, is_own) in kinds.items())
    assert holds is None or holds(result.table).all()
    assert result.value == pytest.approx(g.score(result, result.criterion), rel=1e-6, nan_ok=False)
    assert result.value == pytest.approx(
        g.score(result.table, result.criterion, factors=result.space), rel=1e-6
    )


def stored(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 15)) for seed in range(60)]
)
def test_a_call_is_refused_by_name_or_is_sound(seed):
    kinds, holds, shared, shape, n, m = drawn(np.random.default_rng(seed))
    factors = {name: factor for name, (factor, _) in kinds.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # so few rows miss a correlation
        try:
            first = g.anneal(n, factors, rng=seed, **shared, **shape)
        except (ValueError, TypeError) as error:
            assert re.search(CAUSES, str(error)) and len(str(error)) < 400
            return
        assert_sound(first, n, kinds, holds)
        assert (g.anneal(n, factors, **stored(first.settings)).design == first.design).all()
        grown = g.augment(stored(first), m, rng=seed + 1, **shared)
        assert_sound(grown, n + m, kinds, holds)
        assert (grown.design[:n] == first.design).all()
        assert (g.augment(first.table, m, **stored(grown.settings)).design == grown.design).all()
