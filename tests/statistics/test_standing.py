"""A design stands for its space: no shell, true pairs and true tails."""

import itertools

import numpy as np
import pandas
import pytest
from probe_responses import Truths, Views, probes
from probe_spaces import PROBED
from scipy import stats

import gpulhs as g

QUICK = {"criterion": "smooth", "steps": 4000, "relax": 0, "chains": 1}
SPACES = {space.name: space for space in PROBED}
PROBED_QUICKLY = ["10 ranges", "10 normals", "2 events and a range", "6 skewed at 0.9"]
PROBED_SLOWLY = [
    "8 lognormals",
    "5 rare events and 5 normals",
    "10 integers",
    "10 ranges in 4 slices",
    "10 normals, doubled",
    "8 normals in a region",
]
CATEGORY = g.Levels([0, 1, 2], ordered=False)


@pytest.mark.parametrize(
    "name", [*PROBED_QUICKLY, *(pytest.param(name, marks=pytest.mark.slow) for name in PROBED_SLOWLY)]
)
def test_no_probe_is_biased(native, name):
    """A short search is long enough to leave a shell. In a region, the seeds differ more."""
    space = SPACES[name]
    effort = {"relax": 200, "steps": 0} if "region" in name else {"steps": 50_000, "chains": 1}
    sample = space.sobol(2**15, 2**32)
    designs = [space.design(seed, **effort) for seed in range(36 if "region" in name else 12)]
    bias, probe = Truths(probes(Views(sample)), sample).worst_bias(designs)
    assert bias <= 0.8, (bias, probe)


def test_normal_factors_do_not_lie_on_a_shell(native):
    x = g.anneal(100, [stats.norm()] * 10, criterion="smooth", steps=100_000, rng=1).design
    squares = (x**2).sum(axis=1)
    assert squares.std() == pytest.approx(stats.chi2(10).std(), rel=0.05)
    assert abs((squares > stats.chi2(10).ppf(0.9)).sum() - 10) <= 2


@pytest.mark.parametrize(
    ("factors", "n"),
    [
        ([stats.bernoulli(0.3), stats.bernoulli(0.1), (0, 1)], 500),
        ([g.Levels(range(3), weights=[6, 3, 1]), g.Levels(range(4), weights=[1, 1, 2, 9]), CATEGORY], 200),
        ([stats.poisson(0.4), g.Integers(1, 4), stats.bernoulli(0.15), stats.norm()], 3000),
    ],
    ids=["events", "weights", "counts"],
)
def test_levels_meet_as_often_as_chance_would_have_it(factors, n):
    table = pandas.DataFrame(g.anneal(n, factors, rng=1, **QUICK).table).select_dtypes(int)
    assert table.shape[1] > 1
    for first, second in itertools.combinations(table, 2):
        counts = pandas.crosstab(table[first], table[second]).to_numpy()
        assert abs(counts - stats.contingency.expected_freq(counts)).max() <= 2


def test_the_runs_with_a_rare_event_stand_for_the_other_factors():
    x = g.anneal(200, [stats.bernoulli(0.1), stats.norm(), stats.norm()], rng=1, **QUICK).design
    within = x[x[:, 0] == 1, 1:]
    assert abs(within.mean(axis=0)).max() < 0.02 and abs(within.var(axis=0) - 1).max() < 0.05


def test_strongly_correlated_normals_have_true_tails():
    x = g.anneal(1000, [stats.norm()] * 2, correlation={("x1", "x2"): 0.95}, rng=1, **QUICK).design
    assert np.var(x[:, 0] - x[:, 1]) == pytest.approx(2 - 4 * np.sin(0.95 * np.pi / 6), rel=0.03)
    assert abs(stats.spearmanr(x).statistic - 0.95) <= 0.01 and g.grade(stats.norm.cdf(x)) == 1


@pytest.mark.parametrize(("n", "r"), [(100, 0.95), (100, 0.999), (1000, 0.999)])
def test_no_seed_loses_a_strong_correlation_or_its_tails(n, r):
    """At 0.999, the outer cells are far wider than the two factors' difference."""
    for seed in range(10):
        x = g.anneal(n, [stats.norm()] * 2, correlation={("x1", "x2"): r}, rng=seed, **QUICK).design
        assert abs(stats.spearmanr(x).statistic - r) <= 0.01
        assert np.var(x[:, 0] - x[:, 1]) == pytest.approx(2 - 4 * np.sin(r * np.pi / 6), rel=0.2)


@pytest.mark.parametrize("criterion", ["smooth", "wrap_around"])
def test_a_weighted_categorys_value_does_not_jump_with_the_rows(criterion):
    factors = [g.Levels(["no", "yes"], False, [1, 3]), (0, 1), (0, 1)]
    values = [g.anneal(n, factors, rng=1, **QUICK | {"criterion": criterion}).value for n in (30, 31, 32)]
    assert max(values) < 1.25 * min(values)


class Rainfall(stats.rv_continuous):
    """It is 0 with probability 0.9, and else uniform on (1, 2)."""

    def _cdf(self, x):
        return 0.9 + 0.1 * np.clip(x - 1, 0, 1)

    def _ppf(self, u):
        return np.where(u <= 0.9, 0, 1 + (u - 0.9) * 10)


@pytest.mark.parametrize("criterion", ["smooth", "phi_p", None])
def test_growth_gives_an_atom_its_share(criterion):
    factors = [Rainfall(a=0, b=2), (0, 1)]
    old = g.anneal(50, factors, rng=1, **QUICK).design
    grown = g.augment(old, 50, factors=factors, rng=2, **QUICK | {"criterion": criterion})
    assert (grown.design[:, 0] > 0).sum() == 10 and abs(grown.design[:, 0].mean() - 0.15) < 0.005
    assert grown.grade == g.grade(grown.design, factors=factors) == 1


@pytest.mark.parametrize(
    "law",
    [
        stats.rv_histogram(([99, 0, 1], [0, 1, 99, 100]), density=False),
        stats.rv_histogram(([49, 0, 51], [0, 1, 30, 31]), density=False),
    ],
    ids=["rare", "two modes"],
)
def test_the_seed_decides_where_a_mean_cannot_be_exact(law):
    effort = QUICK | {"steps": 64}
    means = [g.anneal(50, [law], rng=seed, **effort).design.mean() for seed in range(60)]
    assert abs(np.mean(means) - law.mean()) < 3 * stats.sem(means)


@pytest.mark.parametrize(("shape", "grade"), [(0.5, 1), (1, 1), (2, 0.995)])
def test_growth_keeps_the_mean_of_a_heavy_tail(shape, grade):
    law = stats.lognorm(shape)
    grown = g.augment(g.anneal(50, [law, (0, 1)], rng=1, **QUICK), 50, rng=2, **QUICK)
    assert grown.design[:, 0].mean() == pytest.approx(law.mean(), rel=0.01) and grown.grade == grade


@pytest.mark.parametrize("m", [1, 10, 19])
def test_a_few_new_rows_keep_the_mean_of_a_heavy_tail_too(m):
    law = stats.lognorm(2)
    grown = g.augment(g.anneal(50, [law, (0, 1)], rng=1, **QUICK), m, rng=2, **QUICK)
    assert grown.design[:, 0].mean() == pytest.approx(law.mean(), rel=0.015)


@pytest.mark.parametrize(
    ("first", "shape"),
    [
        (CATEGORY, {"slices": 4}),
        (CATEGORY, {"constraints": "x1 != 0 or x2 != 0"}),
        (g.Levels([0, 1, 2], False, [1, 1, 1.2]), {}),
    ],
    ids=["slices", "a region", "weights"],
)
def test_categories_alone_give_distinct_runs_in_any_shape(first, shape):
    assert len(np.unique(g.anneal(36, [first, *[CATEGORY] * 3], rng=1, **shape).design, axis=0)) == 36


@pytest.mark.parametrize("ordered", [True, False])
def test_growth_in_small_steps_does_not_favour_a_rare_level(ordered):
    space, counts = g.Space([g.Levels([0, 1], ordered, [98, 2])]), []
    for seed in range(0, 1100, 11):
        x = g.sample(10, space, rng=seed)
        for step in range(1, 11):
            x = g.augment(x, 1, factors=space, criterion=None, rng=seed + step).design
        counts.append(x.sum())
    assert abs(np.mean(counts) - 0.4) < 3 * stats.sem(counts)


@pytest.mark.parametrize(
    ("n", "sizes", "slack"),
    [(36, [3] * 4, 0), (72, [3] * 4, 0), (48, [4, 4, 2, 2], 0), (40, [3] * 4, 2), (25, [2, 3, 5], 2)],
)
def test_categories_alone_give_distinct_runs_and_balanced_pairs(n, sizes, slack):
    x = g.anneal(n, [g.Levels(range(size), ordered=False) for size in sizes], rng=1).design
    assert len(np.unique(x, axis=0)) == n
    for first, second in itertools.combinations(x.T, 2):
        assert np.ptp(pandas.crosstab(first, second).to_numpy()) <= slack


@pytest.mark.parametrize(
    ("material", "thickness", "special"),
    [
        (g.Levels(["line", "wood"]), g.Integers(0, 500), 0),
        (g.Levels(["line", "wood"], False, [1, 2]), g.Integers(0, 500), 250),
        (g.Levels(["line", "wood"]), g.Integers(0, 10**8), 0),
    ],
)
def test_a_level_that_needs_one_value_of_a_discrete_factor_is_named(material, thickness, special):
    with pytest.warns(UserWarning, match="no run has 'm' at 'line'.*When"):
        g.anneal(20, {"m": material, "t": thickness}, constraints=f"m == 'wood' or t == {special}", steps=64)


def test_correlated_ranges_have_the_copulas_moments_in_their_own_units():
    space = SPACES["10 ranges at 0.2"]
    x, sample = (y - 0.5 for y in (space.design(1, steps=20_000, chains=1), space.sobol(2**16, 1)))
    errors = (x**2).T @ x / len(x) - (sample**2).T @ sample / len(sample)
    random_error = (sample[:, 0] ** 2 * sample[:, 1]).std() / np.sqrt(len(x))
    assert errors.std() < 0.15 * random_error
