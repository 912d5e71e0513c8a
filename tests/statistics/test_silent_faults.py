"""Designs that could be wrong with no sign of it, and the right answer for each kind."""

import itertools
import pickle
import time
import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import pdist

import gpulhs as g
from gpulhs._space.constraints.rules import Checker, rules_of
from gpulhs._space.domain import Domain
from gpulhs._space.frame import Frame

QUICK = {"relax": 16, "steps": 64, "chains": 1, "rng": 1}
AB = {"a": (0, 1), "b": (0, 1)}
TENTHS = {"low": 0.1, "high": 0.9, "step": 0.1}
PAIR = [[1, 0.7], [0.7, 1]]


@pytest.fixture(autouse=True)
def _no_other_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.fixture(scope="module")
def triangle():
    return g.anneal(100, AB, constraints="a + b <= 1", **QUICK)


@pytest.mark.parametrize("centered", [False, True])
def test_a_factor_that_no_constraint_names_has_the_values_of_a_free_design(centered):
    factors, keywords = [stats.lognorm(1), (0, 1), (0, 1)], QUICK | {"centered": centered}
    free, bound = (g.anneal(20, factors, constraints=c, **keywords) for c in (None, "x2 + x3 <= 1"))
    assert np.sort(bound.table["x1"]) == pytest.approx(np.sort(free.table["x1"]), rel=0.02)


def test_monte_carlo_does_not_choose_a_distributions_tails():
    factors = [stats.lognorm(1), (0, 1)]
    few, many = (g.monte_carlo(5, factors, candidates=count, rng=1) for count in (1, 300))
    assert sorted(few.table["x1"]) == sorted(many.table["x1"])
    assert (many.design == g.monte_carlo(5, factors, candidates=300, rng=1, backend="numpy").design).all()


@pytest.mark.parametrize("factors", [AB, {"b": (0, 1), "a": (0, 1)}, {"a": (0, 2), "b": (0, 1)}], ids=str)
@pytest.mark.parametrize(
    "constraint", ["a + 2 * b <= 1", LinearConstraint([1, 2], ub=1)], ids=["text", "matrix"]
)
def test_growth_with_factors_keeps_the_results_constraints(factors, constraint):
    table = g.augment(g.anneal(12, AB, constraints=constraint, **QUICK), 12, factors=factors, **QUICK).table
    assert (table["a"] + 2 * table["b"] <= 1).all()


def test_growth_with_factors_keeps_the_results_correlation():
    first = g.anneal(
        60, dict.fromkeys("abc", (0, 1)), correlation=[[1, 0.7, 0], [0.7, 1, 0], [0, 0, 1]], **QUICK
    )
    table = g.augment(first, 60, factors=dict.fromkeys("cab", (0, 1)), **QUICK).table
    assert abs(stats.spearmanr(table["a"], table["b"]).statistic - 0.7) <= 0.01
    with pytest.warns(UserWarning, match="own correlation is now missed"):
        g.augment(first, 60, constraints="c < 2", **QUICK)


def test_dropping_a_results_constraints_is_warned_of_unless_it_is_meant(triangle):
    for keywords in ({"constraints": "a < 0.999"}, {"correlation": np.eye(2)}):
        with pytest.warns(UserWarning) as caught:
            g.augment(triangle, 100, **QUICK | keywords)
        assert any("no longer hold: rows 1" in str(warning.message) for warning in caught)
    with pytest.warns(UserWarning, match="no longer hold.*result.space"):
        g.anneal(100, AB, initial=triangle, **QUICK)
    assert g.augment(triangle, 50, constraints=[], **QUICK).design.sum(axis=1).max() > 1
    assert g.augment(triangle, 5, constraints="a + b <= 1.0", **QUICK).design.sum(axis=1).max() <= 1
    with pytest.raises(ValueError, match=r"own constraints do not fit.*'b' is not one"):
        g.augment(triangle, 5, factors=[(0, 1), (0, 1)])


def test_growth_says_when_it_changes_the_criterion():
    first = g.anneal(10, 2, criterion="smooth", steps=64)
    with pytest.warns(UserWarning, match="give criterion='smooth'"):
        assert g.augment(first, 10, steps=64).criterion == "phi_p"
    for criterion in ("phi_p", "smooth"):
        g.augment(first, 10, criterion=criterion, steps=64)


def test_a_design_in_a_region_is_not_measured_against_the_cube(triangle):
    assert abs(triangle.design[g.select(triangle, 20, criterion="smooth")].mean(axis=0) - 1 / 3).max() < 0.02
    assert g.grade(triangle, 100) == triangle.grade > 0.97
    assert max(map(len, g.voids(triangle, 10))) == 0
    assert g.score(triangle, "smooth") < 0.2 * g.score(triangle.design, "smooth")


def test_chosen_rows_keep_a_correlation():
    result = g.anneal(200, 2, correlation=PAIR, **QUICK)
    assert stats.spearmanr(result.design[g.select(result, 30, criterion="smooth")]).statistic > 0.6
    same = g.augment(result, 0, criterion="c2")
    assert same.value == pytest.approx(stats.qmc.discrepancy(result.design) ** 0.5)


def box(corner, side, unit=1):
    others = " and ".join(f"{corner} < x{k} < {corner + side}" for k in (2, 3))
    return f"({unit} * x1 > {unit * corner} and x1 < {corner + side} and {others})"


@pytest.mark.parametrize(
    ("other", "share"),
    [
        (box(0.7, 0.01), 1 / 2),
        (box(0.7, 0.02), 1 / 9),
        ("1e6 * hypot(x1 - 0.7, x2 - 0.7, x3 - 0.7)**2 < 100", 1 / (1 + 4 * np.pi / 3)),
    ],
    ids=["equal", "larger", "a ball"],
)
@pytest.mark.slow
def test_small_pieces_get_their_shares_whatever_their_units(other, share):
    sample = Domain(Frame(3), f"{box(0.1, 0.01, 1000)} or {other}").main.region(0, lambda _: True).sample
    assert abs((sample[0] < 0.5).mean() - share) < 0.03


@pytest.mark.parametrize(
    "text",
    [
        "b - a >= 0.2",
        "a + b < 0.8",
        "a + b == 0.3 or 3 * a == b",
        "a * b <= 0.06",
        "not b / a > 3",
        "b % a == 0",
        "a + b != 0.6",
        "abs(a - b) > 1.1 - 1",
        "max(a + b, 0.1) <= 0.3",
        "a**2 + b**2 <= 0.25",
    ],
)
def test_levels_are_compared_as_decimals(text):
    tenths = np.array(list(itertools.product(range(1, 10), repeat=2)))
    exact = text
    for number in ("0.06", "0.25", "0.1", "0.2", "0.3", "0.6", "0.8", "1.1"):
        exact = exact.replace(number, f"F({round(100 * float(number))}, 100)")
    wanted = [
        eval(exact, {"a": Fraction(a, 10), "b": Fraction(b, 10), "F": Fraction}) for a, b in tenths.tolist()
    ]
    frame = Frame({"a": TENTHS, "b": TENTHS})
    assert Checker(frame, rules_of([text], frame))((tenths.T - 0.5) / 9).tolist() == wanted


def test_a_matrix_is_compared_as_decimals_too():
    x = g.anneal(28, [TENTHS] * 2, constraints=LinearConstraint([-1, 1], lb=0.2), **QUICK).design
    assert len(np.unique(x, axis=0)) == 28 and [0.1, 0.3] in x.tolist()


def test_no_tolerance_is_absolute():
    factors = {"k": g.Levels([1e-15, 1e-14, 1e-13, 1e-12]), "b": (0, 1)}
    table = g.anneal(20, factors, constraints="k == 1e-15 or b < 0.5", **QUICK).table
    assert ((table["k"] == 1e-15) | (table["b"] < 0.5)).all() and (table["k"] == 1e-15).sum() == 8
    with pytest.warns(UserWarning, match="row 0 .* is infeasible"):
        x = g.augment(
            [[1e-16] * 3], 9, factors=[(0, 1e-15)] * 3, constraints="x1 + x2 + x3 == 1e-15", **QUICK
        ).design
    assert abs(x[1:].sum(axis=1) / 1e-15 - 1).max() < 1e-12


def test_a_level_with_no_room_is_named():
    factors = {"fin": g.Levels(["no", "yes"]), "h": (0, 5)}
    for limit in (0, 1e-3):
        with pytest.warns(UserWarning, match="no run has 'fin' at 'no'.*exists only at some levels"):
            g.anneal(20, factors, constraints=f"fin == 'yes' or h <= {limit}", **QUICK)
    with pytest.raises(ValueError, match="exists only at some levels"):
        g.anneal(20, factors, constraints="fin == 'yes' or h == 0")
    g.anneal(20, factors, constraints=["fin != 'no'", "h < 2"], **QUICK)  # left out on purpose


@pytest.mark.parametrize("levels", [[64, 32, 16, 8], [2, 8, 1, 4], [True, False]], ids=str)
def test_numbers_rank_by_value(levels):
    factors = [g.Levels(levels), (0, 1)]
    first = g.anneal(100, factors, correlation=PAIR, **QUICK)
    for x in (
        first.design,
        g.augment(first, 100, **QUICK).design,
        g.sample(100, factors, correlation=PAIR, rng=1),
    ):
        assert abs(stats.spearmanr(x.astype(float)).statistic - 0.7) <= 0.01


def test_settings_keep_a_distribution_through_any_number_of_pickles():
    factors = [2 * stats.Normal(mu=200, sigma=10), (0, 1)]
    old = g.sample(6, factors, rng=1)
    result = g.augment(old, 6, factors=factors, **QUICK)
    settings = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result.settings))))
    assert (g.augment(old, 6, **settings).design == result.design).all()


def test_what_cannot_be_stored_is_refused_by_name():
    first = g.anneal(5, {"k": stats.exp(stats.Normal()), "b": (0, 1)}, **QUICK)
    for thing in (first, g.augment(first, 5, **QUICK).settings):
        with pytest.raises(pickle.PicklingError, match=r"factor 'k' cannot be pickled.*lognorm"):
            pickle.dumps(thing)


@pytest.mark.parametrize("others", [["x1 == 0"], ["x1 == 0.3"], ["x1 + x4 == 1", "x4 - x1 == 1"]], ids=str)
def test_a_part_that_the_equalities_hold_still_is_exact(others):
    result = g.anneal(12, 4, constraints=["x1 + x2 + x3 == 1", *others], **QUICK)
    assert set(result.table["x1"]) == {0.3 if "0.3" in others[0] else 0} and result.grade > 0.95
    assert abs(result.design[:, :3].sum(axis=1) - 1).max() <= 1e-12
    assert g.score(result.design, "phi_p") == pytest.approx(result.value)


@pytest.mark.slow
def test_a_region_on_a_face_of_the_cube_is_refused():
    with pytest.raises(ValueError, match="empty or too small"):
        g.anneal(10, AB, constraints="a * b <= 0")


def stepped_mixture(n, parts, step, **keywords):
    total = " + ".join(f"x{k + 1}" for k in range(parts)) + " == 100"
    result = g.anneal(
        n, [{"low": 0, "high": 100, "step": step}] * parts, constraints=total, rng=2, **keywords
    )
    assert (result.design.sum(axis=1) == 100).all()
    return result


@pytest.mark.slow
def test_a_mixture_in_steps_is_spread_and_has_distinct_runs():
    result = stepped_mixture(40, 5, 5, steps=25_000)
    assert pdist(result.design).min() >= 20 and result.grade > 0.9
    for n in (40, 286):
        assert len(np.unique(stepped_mixture(n, 4, 10, steps=64).design, axis=0)) == n


def test_a_mixture_needs_a_range_to_make_up_its_sum():
    with pytest.raises(ValueError, match=r"constraint 'x1 \+ x2 == 1' needs a \(low, high\) range"):
        g.anneal(9, [stats.loguniform(0.01, 1)] * 2, constraints="x1 + x2 == 1")


@pytest.mark.parametrize(
    ("factor", "slices", "n"),
    [(g.Integers(1, 3), 2, 20), (g.Integers(1, 7), 5, 30), (stats.binom(5, 0.4), 4, 28)],
)
@pytest.mark.grid
def test_each_slice_has_its_share_of_each_level(backend, factor, slices, n):
    for seed in range(18, 22):
        effort = {"relax": 4} if seed % 2 else {}
        result = g.anneal(n, [(0, 1), factor], slices=slices, rng=seed, steps=320, backend=backend, **effort)
        counts = np.array([np.bincount(part, minlength=8) for part in np.split(result.table["x2"], slices)])
        assert np.ptp(counts, axis=0).max() <= 1
        assert all(g.grade(part) == 1 for part in np.split(result.unit, slices))


@pytest.mark.parametrize("criterion", ["c2", "smooth", "maxpro"])
def test_select_takes_no_row_twice_while_there_are_others(criterion):
    order = g.select(np.tile(g.sample(12, 2, rng=1), (3, 1)), criterion=criterion)
    assert sorted(order) == list(range(36)) and len(set(order[:12] % 12)) == 12


@pytest.mark.parametrize(
    "constraint", ["k < 5", "k == 3 or a < 0.1", "c == 'u'", LinearConstraint([[1, 1, 1, 0]])], ids=range(4)
)
def test_a_constraint_that_always_holds_has_no_effect(constraint):
    factors, keywords = AB | {"k": 3, "c": g.Levels(["u"])}, {"criterion": "smooth", "steps": 64, "rng": 1}
    assert (
        g.anneal(9, factors, constraints=constraint, **keywords).design
        == g.anneal(9, factors, **keywords).design
    ).all()
    with pytest.raises(ValueError, match="'k > 5': it is false"):
        g.anneal(9, factors, constraints="k > 5")


@pytest.mark.parametrize(
    "constraint", ["a + b <= k", lambda t: t["a"] + t["b"] <= t["k"]], ids=["text", "function"]
)
def test_maxpro_in_a_region_beside_a_constant(constraint):
    result = g.anneal(12, {"k": 1} | AB, constraints=constraint, criterion="maxpro", **QUICK)
    assert result.value == pytest.approx(g.score(result.design[:, 1:], "maxpro")) and result.grade == 1
    assert (result.design[:, 0] == 1).all() and (result.design[:, 1:].sum(axis=1) <= 1).all()


@pytest.mark.parametrize(("limit", "most_calls"), [(1.0, 5), (0.1, 3)])
def test_a_time_limit_covers_finding_the_region(monkeypatch, limit, most_calls):
    large, real = [], time.perf_counter

    def slow(t):
        large.extend([1] * (len(t["a"]) > 10_000))
        return t["a"] < t["b"]

    monkeypatch.setattr(time, "perf_counter", lambda: 0.1 * len(large) + 0.01 * real())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = g.anneal(10, AB, constraints=slow, time_limit=limit, **QUICK)
    assert len(large) <= most_calls + 2  # and one to probe each column
    assert ["finding the region" in str(warning.message) for warning in caught] == [True] * (limit < 1)
    assert (g.anneal(10, AB, **result.settings).design == result.design).all()


def test_a_narrowed_range_gets_advice(triangle):
    with pytest.raises(ValueError, match="keep its old range or levels and add a constraint"):
        g.augment(triangle.table, 5, factors={"a": (0, 0.3), "b": (0, 1)})
