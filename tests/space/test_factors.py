from collections import Counter

import numpy as np
import pandas as pd
import pytest
from oracles import P, assert_close, assert_latin
from scipy import stats

from gpulhs import Integers, Levels, Space, anneal, augment, monte_carlo, sample, score

QUICK = {"steps": 600, "chains": 2, "rng": 0}
MIXED = {
    "load": (10, 20),
    "layers": Integers(1, 4),
    "alloy": Levels(["a", "b", "c"]),
    "e": stats.norm(200, 10),
    "coated": Levels([False, True]),
    "cracks": stats.poisson(3),
}


@pytest.mark.parametrize("n", [20, 40])
def test_integers_are_balanced(n):
    for result in (
        anneal(n, [Integers(1, 20), (0, 1)], **QUICK),
        monte_carlo(n, [Integers(1, 20), (0, 1)], candidates=20),
    ):
        assert Counter(result.table["x1"].tolist()) == dict.fromkeys(range(1, 21), n // 20)


@pytest.mark.parametrize("criterion", ["phi_p", "c2", "mindist"])
@pytest.mark.grid
def test_rows_do_not_repeat_needlessly_even_after_growing(backend, criterion):
    factors = {"code": Levels(["1", "02", "3.0", "4e0", "5", "006"]), "side": Integers(1, 2)}
    options = {"criterion": criterion, "backend": backend, **QUICK}
    half = anneal(6, factors, **options)
    for result in (anneal(12, factors, **options), augment(half.table, 6, factors=factors, **options)):
        assert Counter(result.table["code"]) == dict.fromkeys(factors["code"].values, 2)
        assert len({tuple(row) for row in result.design}) == 12
        assert_latin(result.unit)
        assert_close(result.value, score(Space(factors).to_unit(result.design), criterion))


def test_more_rows_than_combinations():
    result = anneal(12, [Integers(1, 2), Integers(1, 3)], **QUICK)
    assert set(Counter(map(tuple, result.design)).values()) == {2}


@pytest.mark.parametrize("levels", [2, 3, 5, 7, 20])
def test_levels_stay_balanced_however_a_design_grows(levels):
    factors, rng = [Integers(1, levels), (0, 1)], np.random.default_rng(levels)
    design = anneal(int(rng.integers(1, 9)), factors, **QUICK).design
    for m in rng.integers(1, 9, size=12):
        design = augment(design, m, factors=factors, **QUICK).design
        assert np.ptp(np.bincount(design[:, 0].astype(int), minlength=levels + 1)[1:]) <= 1


def test_distributions():
    decades = np.floor(np.log10(anneal(6, [stats.loguniform(1e-6, 1)]).design))
    assert sorted(decades.ravel()) == list(range(-6, 0))
    for normal in (stats.norm(5, 1), stats.Normal(mu=5, sigma=1)):
        assert_close(
            np.sort(anneal(4, [normal], centered=True).design.ravel()),
            [3.849651, 4.681361, 5.318639, 6.150349],
            1e-6,
        )
    assert np.isfinite(monte_carlo(100_000, [stats.norm()]).design).all()
    for binomial in (stats.binom(2, 0.5), stats.Binomial(n=2, p=0.5)):
        assert np.bincount(anneal(8, [binomial, (0, 1)], **QUICK).table["x1"]).tolist() == [2, 4, 2]


def test_initial_keeps_its_values():
    result = anneal(5, np.array([(0, 10), (0, 10)]), initial=10 * P, **QUICK)
    assert (np.sort(result.design, axis=0) == np.sort(10 * P, axis=0)).all()
    assert (anneal(5, [(0, 10)] * 2, **result.settings).design == result.design).all()


def test_a_dataframe_comes_back_by_name():
    result = anneal(12, MIXED, **QUICK)
    frame = pd.DataFrame(result.table)
    assert list(frame) == list(MIXED)
    assert "".join(dtype.kind for dtype in frame.dtypes) == "fiOfbi"
    finished = frame.assign(stress=1.0).iloc[:, ::-1]
    grown = augment(finished, 12, factors=MIXED, **QUICK)
    pd.testing.assert_frame_equal(pd.DataFrame(grown.table)[:12], frame, check_exact=True)
    assert grown.grade == 1
    assert sorted(anneal(12, MIXED, initial=finished, **QUICK).table["alloy"]) == sorted(frame["alloy"])
    assert list(augment(pd.DataFrame(P, columns=["a", "b"]), 5, **QUICK).table) == ["a", "b"]


def test_space_round_trip():
    space, x = Space(MIXED), sample(50, len(MIXED), rng=0)
    design = space.from_unit(x)
    assert_close(space.to_unit(design)[:, [0, 3]], x[:, [0, 3]])
    assert (space.from_unit(space.to_unit(design))[:, [1, 2, 4, 5]] == design[:, [1, 2, 4, 5]]).all()


@pytest.mark.parametrize(
    "distribution",
    [
        stats.truncate(stats.Normal(mu=5, sigma=1), 4, 7),
        stats.exp(stats.Uniform(a=np.log(4), b=np.log(7))),
        3 * stats.Uniform(a=0, b=1) + 4,
        stats.Mixture([stats.Uniform(a=4, b=5), stats.Uniform(a=5, b=7)]),
    ],
    ids=["truncated", "transformed", "scaled", "mixture"],
)
def test_a_transformed_distribution_is_continuous(distribution):
    column = anneal(12, [distribution, (0, 1)], steps=50).design[:, 0]
    assert ((column >= 4) & (column <= 7)).all()
    assert_latin(distribution.cdf(column)[:, None])


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="this SciPy has none")
def test_a_discrete_distribution_of_the_newer_kind_is_discrete():
    result = anneal(8, [stats.Binomial(n=1, p=0.5), (0, 1)], steps=50)
    assert (result.table["x1"].dtype, result.table["x1"].sum()) == (np.int64, 4)
