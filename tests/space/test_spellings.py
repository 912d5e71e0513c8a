"""Factors and arguments as people have them."""

import datetime
import json
import pickle
import warnings

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from oracles import NAMES, P, assert_close, assert_latin, expected
from scipy import stats
from scipy.optimize import LinearConstraint

import gpulhs as g

QUICK = {"steps": 200, "chains": 1, "rng": 1}


@pytest.fixture(autouse=True)
def _no_other_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.mark.parametrize(
    ("factor", "reference"),
    [
        (stats.truncate(stats.Normal(mu=5, sigma=1), 4, 7), stats.truncnorm(-1, 2, 5)),
        (2 * stats.Normal() + 1, stats.norm(1, 2)),
        (stats.Normal(mu=5, sigma=2), stats.norm(5, 2)),
        (stats.poisson(3, loc=0.1), stats.poisson(3, loc=0.1)),
        (stats.binom(9, 0.4, loc=-2.3), stats.binom(9, 0.4, loc=-2.3)),
        (ot.Normal(5, 1), stats.norm(5, 1)),
        (ot.Triangular(0, 1, 4), stats.triang(0.25, 0, 4)),
        (ot.Poisson(3), stats.poisson(3)),
        ({"distribution": "norm", "loc": 5, "truncate": [4, 7]}, stats.truncnorm(-1, 2, 5)),
        ({"distribution": "norm", "truncate": [9, np.inf]}, stats.truncnorm(9, np.inf)),
        ({"distribution": "Normal", "truncate": [1, 2]}, stats.truncnorm(1, 2)),
        ({"distribution": "randint", "low": 0, "high": 9, "truncate": [2, 5]}, stats.randint(2, 6)),
        ({"low": 1e-6, "high": 1, "log": True}, stats.loguniform(1e-6, 1)),
    ],
    ids=range(13),
)
def test_distributions_give_their_quantiles_and_read_them_back(factor, reference):
    result = g.anneal(12, {"a": factor, "b": (0, 1)}, centered=True, **QUICK)
    assert_close(np.sort(result.table["a"]), reference.ppf((np.arange(12) + 0.5) / 12), 1e-7)
    grown = g.augment(pickle.loads(pickle.dumps(result)), 12, **QUICK)
    assert (grown.design[:12] == result.design).all() and grown.grade > 0.9
    assert (grown.design == g.augment(result, 12, **QUICK).design).all()


def test_a_joint_distribution():
    joint = ot.JointDistribution([ot.Normal(5, 1), ot.Uniform(2, 3)])
    assert g.Space(joint).names == ("x1", "x2")
    joint.setDescription(["load", "span"])
    assert_latin(g.anneal(9, joint, **QUICK).table["span"][:, None] - 2)
    with pytest.raises(ValueError, match="ClaytonCopula"):
        g.anneal(9, ot.JointDistribution([ot.Normal(), ot.Normal()], ot.ClaytonCopula(2)))


@pytest.mark.parametrize("constant", [(9.81, 9.81), 9.81, g.Integers(2, 2), g.Levels(["steel"])], ids=str)
@pytest.mark.parametrize("criterion", NAMES)
def test_a_constant_counts_for_nothing(constant, criterion):
    result = g.anneal(10, [(0, 1), constant, (0, 1)], criterion=criterion, **QUICK)
    assert len(set(result.table["x2"])) == 1 and result.grade == 1
    assert_close(result.value, expected(result.unit[:, ::2], criterion))
    assert (
        g.augment(result, 3, criterion=criterion, **QUICK).grade
        == g.expansion_grade(result.unit[:, ::2], 3)
        < 1
    )


def test_constants_go_with_every_shape():
    factors = {"a": (0, 1), "b": (0, 1), "c": 0.25}
    mix = g.anneal(8, factors, constraints=["a + b + c == 1", "c in [0.25]"], relax=8, rng=1).design
    assert abs(mix.sum(axis=1) - 1).max() < 1e-12
    wanted = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    x = g.anneal(100, factors, correlation=wanted, criterion="maxpro", **QUICK).design
    assert abs(stats.spearmanr(x[:, :2]).statistic - 0.5) < 0.01
    assert g.anneal(9, factors, strength=2, **QUICK).grade == g.anneal(3, {"c": 1}).grade == 1


def test_spacings():
    for seed in range(5):
        x = g.sample(6, [g.Integers(16, 1024, log=True)], rng=seed).ravel()
        assert np.minimum(np.floor(np.log2(np.sort(x))), 9).tolist() == [4, 5, 6, 7, 8, 9]
    small = g.anneal(30, [g.Integers(1, 50, log=True), (0, 1)], **QUICK)
    settings = json.loads(json.dumps(g.augment(small, 30, **QUICK).settings))
    assert g.augment(small.design, 30, **settings).grade > 0.95
    x = g.sample(12, {"a": {"low": 0.1, "high": 0.6, "step": 0.1}, "b": {"integers": [0, 10], "step": 5}})
    assert (set(x[:, 0]), set(x[:, 1])) == ({0.1, 0.2, 0.3, 0.4, 0.5, 0.6}, {0, 5, 10})


@pytest.mark.parametrize("unit", ["ns", "s", "D"])
def test_dates_stay_dates(unit):
    days = np.array(["2026-01-01", "2026-02-01", "2026-03-01"], f"datetime64[{unit}]")
    factors = {"day": g.Levels(days), "x": (0, 1)}
    table = g.anneal(6, factors, **QUICK).table
    assert all(isinstance(day, datetime.date) for day in table["day"])
    frame = pd.DataFrame(table).astype({"day": "datetime64[ns]"})
    assert (
        sorted(set(frame["day"])) == list(days) and g.augment(frame, 6, factors=factors, **QUICK).grade == 1
    )


@pytest.mark.parametrize(
    ("factor", "value", "position"),
    [
        ((0, 3.14159265), 3.142, 1),
        ((0.1, 0.3), 0.1 + 0.2, 1),
        ((0.1, 0.3), np.float32(0.3), 1),
        ((0, 0.1), 0.100000001, 1),  # these were float32 on the way
        ((0, 0.1), float(np.float32(0.1)), 1),
        ((0.7, 1), 0.699999988, 0),
        (stats.uniform(0, 0.1), 0.100000001, 1),
        (g.Levels([0.1, 0.7]), 0.699999988, 0.75),
        (stats.rv_discrete(values=([0.1, 0.7], [0.5, 0.5])), 0.699999988, 0.75),
        (stats.rv_discrete(values=([0.1, 0.7], [0.5, 0.5])), 0.100000001, 0.25),
        ((0, 0.1), 0.1000001, None),
        ((2 / 3, 1), 0.6666, None),
        ((1 / 3, 1), 0.333, 0),
        ((0, 3.14159265), 3.2, None),
        ((0, 0.96), 1.0, None),
        (stats.uniform(0, np.pi), 3.142, 1),
        (g.Levels(np.arange(0.1, 0.65, 0.1)), 0.3, 2.5 / 6),
        (g.Levels([1 / 3, 2 / 3]), 0.667, 0.75),
        (g.Levels([0.25, 0.5]), 0.3, None),
        (g.Integers(1, 4), 0.1 * 3 * 10, 0.625),
        (g.Integers(1, 4), 3.001, None),
    ],
)
def test_a_value_within_its_own_rounding(factor, value, position):
    if position is None:
        with pytest.raises(ValueError, match="row 0, column 0"):
            g.Space([factor]).to_unit(np.array([[value]]))
    else:
        assert g.Space([factor]).to_unit(np.array([[value]])).item() == pytest.approx(position, abs=1e-15)


def test_warnings():
    with pytest.warns(UserWarning, match="'x1' is infinite at rows 0, 2"):
        g.Space([stats.norm()]).from_unit([[0], [0.5], [1]])
    for narrow in ((1e15, 1e15 + 1), stats.norm(1e9, 1e-7)):
        with pytest.warns(UserWarning, match="'x1' is too narrow for float64"):
            g.anneal(50, [narrow, (0, 1)], **QUICK)
    small = g.anneal(8, {"a": (0, 0.5), "b": (0.2, 0.4)}, **QUICK)
    with pytest.warns(UserWarning, match="fill little of the unit cube: 'b'"):
        assert g.augment(small.table, 8, **QUICK).table["b"].max() > 0.5
    for n, seed in np.ndindex(9, 5):
        g.augment(g.sample(n + 1, 3, rng=seed), 1, criterion=None)


def test_a_result_is_a_design():
    factors = {"a": (0, 0.5), "b": (0.2, 0.4), "c": g.Integers(1, 4)}
    result = g.anneal(8, factors, criterion="c2", **QUICK)
    assert (np.asarray(result) == result.design).all() and g.grade(result) == 1
    assert_close([g.score(result, "c2"), g.score(result.table, "c2", factors=factors)], result.value)
    assert_close(g.score([result.design] * 2, "c2", factors=factors), [result.value] * 2)
    grown = g.augment(result, 5, criterion="c2", **QUICK)
    assert grown.table["b"].max() <= 0.4 and grown.grade == g.expansion_grade(result, 5)
    assert g.anneal(8, factors, initial=result, **QUICK).grade == 1 and len(g.select(result)) == 8
    inside = g.augment(g.anneal(6, 2, constraints="x1 < x2", relax=8), 6, relax=8).design
    assert (inside[:, 0] < inside[:, 1]).all()


def test_sample_takes_factors():
    factors = {"a": (5, 7), "b": g.Integers(1, 4), "c": g.Levels([0, 1], ordered=False)}
    x = g.sample(16, factors, rng=1)
    assert (x == g.sample(16, factors=factors, rng=1)).all() and (x == g.sample(16, d=factors, rng=1)).all()
    assert_latin((x[:, :1] - 5) / 2)
    assert np.bincount(x[:, 1].astype(int)).tolist() == [0, 4, 4, 4, 4] and x[:, 2].sum() == 8
    x = g.sample(200, [(5, 7), stats.norm()], correlation=[[1, -0.6], [-0.6, 1]], rng=1)
    assert abs(stats.spearmanr(x).statistic + 0.6) < 0.01


def test_other_spellings():
    usual = g.anneal(10, 2, steps=10_000, criterion="mindist", rng=1).design
    assert (g.anneal(1e1, 2, steps=1e4, workers=-1, criterion="Maximin", rng=1).design == usual).all()
    assert g.score(P, "WD") == g.score(P, "wrap-around") == g.score(P, "wrap_around")
    for rng in (np.random.SeedSequence(1), np.random.PCG64(1), [1, 2]):
        assert_latin(g.LatinHypercube(2, rng=rng).random(5))


@pytest.mark.parametrize(
    "bulk", [np.zeros((200, 3)), [[0.123] * 3] * 999, "x" * 9999, stats.ecdf(range(999))], ids=range(4)
)
def test_every_error_is_one_short_line(bulk):
    keywords = ["criterion", "chains", "steps", "schedule", "moves", "initial", "constraints", "correlation"]
    keywords += ["slices", "strength", "centered", "backend", "time_limit", "workers", "executor", "plan"]
    calls = [lambda name=name: g.anneal(5, 2, **{name: bulk}) for name in keywords]
    calls += [lambda: g.monte_carlo(5, 2, candidates=bulk), lambda: g.anneal(bulk, 2)]
    calls += [lambda: g.anneal(5, bulk), lambda: g.anneal(5, {"a": bulk}), lambda: g.Integers(bulk, 2)]
    for call in calls:
        with pytest.raises((TypeError, ValueError)) as caught:
            call()
        assert len(str(caught.value)) < 330 and "\n" not in str(caught.value)


def test_a_space_shows_its_factors_and_no_address():
    factors = {
        "e": stats.norm(200, 10),
        "k": g.When("e > 200", stats.poisson(mu=3)),
        "h": stats.rv_histogram(([1, 3], [0, 1, 2])),
        "t": ot.Normal(5, 1),
    }
    text = repr(g.Space(factors, [LinearConstraint([1, 0, 0, 0], 150), lambda t: t["h"] > 0.1]))
    for part in (
        "'e': norm(200, 10)",
        "factor=poisson(mu=3)",
        "rv_histogram(",
        "Normal(mu = 5",
        "LinearConstraint(",
    ):
        assert part in text
    assert "0x" not in text


@pytest.mark.parametrize(
    ("name", "parameters", "ends"),
    [
        ("beta", {"a": 2, "b": 0.1}, [0.2, 1]),
        ("gamma", {"a": 0.1, "loc": 10}, [10, 20]),
        ("binom", {"n": 100, "p": 0.5}, [0, 10]),
        ("poisson", {"mu": 100}, [0, 30]),
    ],
    ids=str,
)
def test_a_cut_may_keep_a_steep_end_or_a_thin_lower_tail(name, parameters, ends):
    x = g.sample(500, [{"distribution": name, "truncate": ends, **parameters}], centered=True)
    law, shares = getattr(stats, name)(**parameters), (np.arange(500) + 0.5) / 500
    below, kept = law.cdf(ends[0]), law.cdf(ends[1]) - law.cdf(ends[0])
    assert x.mean() == pytest.approx(law.ppf(below + shares * kept).mean(), rel=1e-3)
