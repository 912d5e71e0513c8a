"""Any mix of factors and keywords is refused with its cause, or else gives a sound design."""

import pickle
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import expected
from scipy import stats
from scipy.optimize import LinearConstraint

import gpulhs as g


class Kind(NamedTuple):
    factor: Any
    is_own: Callable  # whether values are those of the factor
    position: Callable | None = None  # of values in the unit cube, for an ordered factor


def middles(levels, weights=None):
    shares = np.ones(len(levels)) if weights is None else np.array(weights, float)
    places = (shares.cumsum() - shares / 2) / shares.sum()
    return lambda x: places[[list(levels).index(value) for value in x]]


def discrete(factor, levels, weights=None):
    return Kind(factor, lambda x: np.isin(x, levels), middles(levels, weights))


KINDS = [
    Kind((0, 1), lambda x: (x >= 0) & (x <= 1), lambda x: x),
    Kind((-3e-9, 2e-9), lambda x: (x >= -3e-9) & (x <= 2e-9), stats.uniform(-3e-9, 5e-9).cdf),
    Kind(
        {"low": 0.01, "high": 1, "log": True}, lambda x: (x >= 0.01) & (x <= 1), stats.loguniform(0.01, 1).cdf
    ),
    Kind(stats.norm(0.5, 0.2), lambda x: abs(x - 0.5) < 1, stats.norm(0.5, 0.2).cdf),
    Kind(2 * stats.Normal(mu=0.25, sigma=0.1), lambda x: abs(x - 0.5) < 1, stats.norm(0.5, 0.2).cdf),
    discrete(stats.poisson(1), range(18), stats.poisson(1).pmf(range(18))),
    discrete(g.Integers(0, 3), range(4)),
    Kind(g.Integers(1, 40, log=True), lambda x: np.isin(x, range(1, 41))),
    discrete({"low": 0, "high": 1, "step": 0.125}, np.arange(9) / 8),
    discrete(g.Levels([0.75, 0, 0.25]), [0.75, 0, 0.25]),
    discrete(g.Levels([0.5, 0, 1], weights=[5, 1, 2]), [0.5, 0, 1], [5, 1, 2]),
    Kind(g.Levels([0, 1, 0.5], ordered=False), lambda x: np.isin(x, [0, 0.5, 1])),
    Kind(g.Levels([0, 0.5], ordered=False, weights=[1, 4]), lambda x: np.isin(x, [0, 0.5])),
    Kind(0.25, lambda x: x == 0.25),
]
CONDITIONS = [
    ("a >= 0.25", lambda t: t["a"] >= 0.25),
    ("a < b or b == 0", lambda t: (t["a"] < t["b"]) | (t["b"] == 0)),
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
    condition = one_of(CONDITIONS) if rng.random() < 0.3 else None  # under which c exists
    return kinds, condition, holds, shared, shape, one_of([1, 2, 9, 9, 9, 12, 25, 30]), one_of([0, 1, 5, 9])


def assert_sound(result, rows, kinds, condition, holds):
    table = result.table
    assert result.design.shape == (rows, 3)
    active = condition[1](table) if condition else np.ones(rows, bool)
    assert (np.isnan(table["c"].astype(float)) == ~active).all()
    complete = {name: column[active].astype(float) for name, column in table.items()}
    assert all(kind.is_own(complete[name]).all() for name, kind in kinds.items())
    assert holds is None or holds(complete).all()
    assert result.value == pytest.approx(g.score(result, result.criterion), rel=1e-6, nan_ok=False)
    assert result.value == pytest.approx(g.score(table, result.criterion, factors=result.space), rel=1e-6)
    if has_a_plain_formula(result, kinds, condition):
        x = np.column_stack([kind.position(table[name]) for name, kind in kinds.items()])
        with np.errstate(divide="ignore"):
            assert result.value == pytest.approx(expected(x, result.criterion), rel=1e-6)


def has_a_plain_formula(result, kinds, condition):
    """tests/structure/test_groups.py and test_smooth.py have the formulas for groups and for a reference."""
    if condition or len(result.design) < 2 or not all(kind.position for kind in kinds.values()):
        return False
    if not np.ptp(result.design, axis=0).all():  # the constraints may have left a constant
        return False
    if result.criterion == "maxpro":  # which has other terms for levels
        return all(kind in KINDS[:5] for kind in kinds.values())
    shaped = "constraints" in result.settings or "correlation" in result.settings
    return not shaped or result.criterion in ("phi_p", "mindist")


def stored(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 23)) for seed in range(120)]
)
def test_a_call_is_refused_by_name_or_is_sound(seed):
    kinds, condition, holds, shared, shape, n, m = drawn(np.random.default_rng(seed))
    factors = {name: kind.factor for name, kind in kinds.items()}
    if condition:
        factors["c"] = g.When(condition[0], factors["c"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # so few rows miss a correlation
        try:
            first = g.anneal(n, factors, rng=seed, **shared, **shape)
        except (ValueError, TypeError) as error:
            assert re.search(CAUSES, str(error)) and len(str(error)) < 400
            return
        assert_sound(first, n, kinds, condition, holds)
        assert_array_equal(g.anneal(n, factors, **stored(first.settings)).design, first.design)
        grown = g.augment(stored(first), m, rng=seed + 1, **shared)
        assert_sound(grown, n + m, kinds, condition, holds)
        assert_array_equal(grown.design[:n], first.design)
        assert_array_equal(g.augment(first.table, m, **stored(grown.settings)).design, grown.design)
