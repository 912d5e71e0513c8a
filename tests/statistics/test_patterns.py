"""What a study needs of a design, beyond its criterion."""

import itertools
from collections import Counter

import numpy as np
import pytest
from oracles import NAMES, assert_close, assert_latin
from scipy import stats
from scipy.spatial import KDTree

from gpulhs import (
    Integers,
    LatinHypercube,
    Levels,
    Space,
    anneal,
    augment,
    expansion_grade,
    grade,
    monte_carlo,
    sample,
    score,
)
from gpulhs._search import projections as shapes

PROBES = stats.qmc.Sobol(2, rng=0).random(2**13)


def widest_gaps(x):
    """The mean distance from a point of the square to the nearest row, in the worst pair of factors."""
    pairs = itertools.combinations(range(x.shape[1]), 2)
    return max(KDTree(x[:, pair]).query(PROBES)[0].mean() for pair in pairs)


def apart(x, y):
    return np.median(KDTree(y).query(x)[0])


@pytest.mark.parametrize(("n", "d"), [(32, 3), (64, 4), (72, 7), (150, 3), (200, 7), (600, 5)])
@pytest.mark.slow
def test_the_default_design_has_no_bands_and_differs_by_seed(native, n, d):
    plain = [sample(n, d, rng=seed) for seed in range(6)]
    first, second = (anneal(n, d, rng=seed, backend="cpu").design for seed in (1, 2))
    assert max(map(widest_gaps, (first, second))) <= 1.05 * np.mean([widest_gaps(x) for x in plain])
    assert apart(first, second) >= 0.5 * apart(*plain[:2])


def test_bands_are_told_from_a_sound_lattice():
    verdicts = {}
    for multiplier in range(2, 40):
        cells = np.outer([1, 119, multiplier], np.arange(307)) % 307
        verdicts[widest_gaps((cells.T + 0.5) / 307) * 307**0.5] = shapes.has_sound_projections(cells)
    assert {sound for gaps, sound in verdicts.items() if gaps < 0.49} == {True}
    assert {sound for gaps, sound in verdicts.items() if gaps > 0.56} == {False}


@pytest.mark.parametrize(
    ("criterion", "n", "d"),
    [("mindist", 100, 3), ("mindist", 600, 3), ("wrap_around", 101, 3), ("mixture", 200, 4), ("c2", 256, 3)],
)
@pytest.mark.slow
def test_structured_starts_differ_by_seed(native, criterion, n, d):
    options = {"criterion": criterion, "centered": True, "steps": 400_000, "backend": "cpu"}
    designs = [anneal(n, d, rng=seed, **options).design for seed in range(4)]
    plain = apart(sample(n, d, rng=0), sample(n, d, rng=1))
    assert min(apart(*pair) for pair in itertools.combinations(designs, 2)) >= 0.5 * plain


@pytest.mark.parametrize("criterion", NAMES)
def test_the_seeds_count_through_all_symmetries_and_no_criterion_feels_one(criterion):
    cells = (sample(9, 3, centered=True, rng=0).T * 9).astype(int)[None]
    images = np.array([shapes.turned(cells, seed)[0] for seed in range(48)])
    assert len(np.unique(images, axis=0)) == 48
    assert_close(
        score((images.transpose(0, 2, 1) + 0.5) / 9, criterion), score((cells[0].T + 0.5) / 9, criterion)
    )


def assert_unordered(x):
    """Neither the values nor the steps between rows follow the row number."""
    n = len(x)
    for column in x.T:
        assert abs(stats.spearmanr(column, np.arange(n)).statistic) < 4 / np.sqrt(n)
        assert abs(stats.spearmanr(column[1:], column[:-1]).statistic) < 4 / np.sqrt(n)


@pytest.mark.parametrize("criterion", NAMES)
@pytest.mark.filterwarnings("ignore:in the old rows")
def test_new_rows_come_in_random_order(criterion):
    options = {"criterion": criterion, "rng": 1}
    assert_unordered(anneal(130, 3, steps=32, chains=2, **options).design)
    assert_unordered(anneal(130, 3, relax=2, steps=0, **options).design)
    old = np.sort(sample(40, 3, rng=0), axis=0)
    grown = augment(old, 120, steps=32, chains=1, **options).design
    assert (grown[:40] == old).all()
    assert_unordered(grown[40:])


@pytest.mark.parametrize(
    ("criterion", "n", "d"),
    [("mindist", 200, 2), ("wrap_around", 500, 4), pytest.param("mindist", 3000, 3, marks=pytest.mark.slow)],
)
def test_the_rows_of_a_winning_lattice_come_in_random_order(native, criterion, n, d):
    assert_unordered(anneal(n, d, criterion=criterion, steps=200_000, rng=1, backend="cpu").design)


def test_the_rows_of_scipys_engine_come_in_random_order(brief):
    assert_unordered(LatinHypercube(5, optimization="random-cd", rng=1).random(400))


def test_the_rows_of_initial_keep_their_places():
    """Nothing improves this design, so it must come back as it is."""
    best = anneal(7, 2, criterion="c2", centered=True, rng=0).design
    best = best[best[:, 0].argsort()]
    assert (anneal(7, 2, criterion="c2", initial=best, relax=3, steps=0).design == best).all()


def levels_drawn(n, factor, seed, **options):
    return monte_carlo(n, [factor, (0, 1)], candidates=1, rng=seed, **options).table["x1"]


@pytest.mark.parametrize(
    ("n", "factor", "shares"),
    [
        (10, Integers(1, 12), dict.fromkeys(range(1, 13), 1 / 12)),
        (7, Levels(["a", "b", "c"]), dict.fromkeys("abc", 1 / 3)),
        (3, Integers(0, 7), dict.fromkeys(range(8), 1 / 8)),
        (1, Integers(0, 2), dict.fromkeys(range(3), 1 / 3)),
        (9, stats.binom(4, 0.3), {k: stats.binom(4, 0.3).pmf(k) for k in range(5)}),
    ],
)
@pytest.mark.grid
def test_each_level_is_as_likely_as_its_share_and_counts_stay_balanced(n, factor, shares):
    seeds, total = 400, Counter()
    for seed in range(seeds):
        counts = Counter(levels_drawn(n, factor, seed).tolist())
        assert all(abs(counts[level] - n * share) < 1 for level, share in shares.items())
        total += counts
    assert all(
        abs(total[level] / seeds - n * share) < 4 * 0.5 / seeds**0.5 for level, share in shares.items()
    )


def test_many_levels_give_one_value_from_each_part_with_no_pattern():
    draws = np.array([np.sort(levels_drawn(5, Integers(1, 100), seed)) for seed in range(50)])
    assert ((draws - 1) // 20 == np.arange(5)).all()
    assert len(np.unique(np.diff(draws))) > 20
    assert sorted(levels_drawn(5, Integers(1, 100), 0, centered=True)) == [11, 31, 51, 71, 91]


@pytest.mark.parametrize("seed", range(60))
def test_growing_evens_the_levels_out_and_reaches_the_predicted_grade(seed):
    rng = np.random.default_rng(seed)
    levels, n = int(rng.integers(2, 30)), int(rng.integers(1, 25))
    m = n if seed % 2 else int(rng.integers(1, 25))
    factors = [Integers(1, levels), stats.poisson(2)]
    old = anneal(n, factors, steps=32, centered=seed % 5 == 0, rng=seed)
    assert_latin(old.unit)
    assert grade(old.table, factors=factors) == 1
    result = augment(old.table, m, factors=factors, steps=32, centered=seed % 3 == 0, rng=seed + 1)
    assert np.ptp(np.bincount(result.table["x1"], minlength=levels + 1)[1:]) <= 1
    assert result.grade == expansion_grade(old.table, m, factors=factors)
    assert (Space(factors).from_unit(result.unit) == result.design).all()
    assert result.grade == 1 or m != n


def test_smooth_is_the_error_of_the_mean_of_its_random_responses():
    """A response sums these functions with independent normal weights; the waves are its rough part."""
    x = sample(6, 2, rng=0)
    waves = 2 * np.pi * np.arange(1, 200)

    def along(u):
        rough = [np.cos(np.outer(u, waves)) / waves, np.sin(np.outer(u, waves)) / waves]
        return np.column_stack(
            [u**0, (u - 0.5) / 2**0.5, 2**0.5 * (u**2 - u + 1 / 6), *(part / 2**0.5 for part in rough)]
        )

    errors = np.einsum("ia,ib->ab", along(x[:, 0]), along(x[:, 1])) / len(x)
    errors[0, 0] = 0  # the true mean
    assert_close(np.sqrt((errors**2).sum()), score(x, "smooth"), 0.01)
