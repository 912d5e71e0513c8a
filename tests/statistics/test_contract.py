"""Every design has the distribution that was asked for, in the factors' own units.

Each study holds one factor of every kind. Its designs are made once, and each column is then held to a random
sample from SciPy, less its infeasible rows. A new kind or shape is one line in KINDS or SHAPES.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytest
from scipy import stats

import gpulhs as g

SEEDS, POINTS = 10, 100_000
ERRORS = 2.5  # standard errors of a random sample, which a Latin design should be well within
# The share of a cell that lies beyond the outermost run is uniform, so its mean over the seeds is near 1/2.
BEYOND = 0.5 + np.array([-3.5, 3.5]) / np.sqrt(12 * SEEDS)


class Kind(NamedTuple):
    factor: Any
    law: Any  # the same in SciPy's terms


def law_of(*levels):
    return stats.rv_discrete(values=(levels, [1 / len(levels)] * len(levels)))


KINDS = {
    "range": Kind((10, 20), stats.uniform(10, 10)),
    "log": Kind({"low": 1e-2, "high": 10, "log": True}, stats.loguniform(1e-2, 10)),
    "normal": Kind(stats.norm(200, 10), stats.norm(200, 10)),
    "skewed": Kind(stats.lognorm(0.7), stats.lognorm(0.7)),
    # SciPy finds the quantiles of a table far sooner. What lies beyond this one is below rounding.
    "poisson": Kind(stats.poisson(3), stats.rv_discrete(values=(range(28), stats.poisson.pmf(range(28), 3)))),
    "integers": Kind(g.Integers(1, 7), stats.randint(1, 8)),
    "levels": Kind(g.Levels([64, 8, 32, 16]), law_of(8, 16, 32, 64)),
    "category": Kind(g.Levels([0, 1, 2], ordered=False), law_of(0, 1, 2)),
    "weighted": Kind(
        g.Levels([5, 1, 3], weights=[1, 6, 3]), stats.rv_discrete(values=([1, 3, 5], [0.6, 0.3, 0.1]))
    ),
    "weighted_category": Kind(g.Levels([0, 1], False, weights=[3, 1]), stats.bernoulli(0.25)),
}
UNIT = Kind((0, 1), stats.uniform())
ORDERED = [name for name in KINDS if "category" not in name]


class Shape(NamedTuple):
    keywords: dict
    n: int = 24
    kinds: list = list(KINDS)  # noqa: RUF012
    others: dict = {}  # noqa: RUF012
    cut: Callable = lambda t: t  # turns independent columns into a sample of the space
    free: tuple = ()  # ranges that a distance criterion may place anywhere in their cells


def where(holds):
    return lambda t: {name: column[holds(t)] for name, column in t.items()}


def mixture(t):
    """Given their sum, the last part is what the others leave."""
    return where(lambda t: t["b"] >= 0)(t | {"b": 1 - t["a"] - t["c"]})


def high(t):
    return sum((t[name] > kind.law.median()) * 1 for name, kind in KINDS.items())


HIGH = " + ".join(f"({name} > {kind.law.median()})" for name, kind in KINDS.items())
AB = {"a": UNIT, "b": UNIT}
SUM = {"constraints": "a + b + c == 1"}
TRACE = Kind(stats.loguniform(1e-2, 0.9), stats.loguniform(1e-2, 0.9))
STEPPED = Kind({"low": 0, "high": 0.75, "step": 0.25}, law_of(0, 0.25, 0.5, 0.75))
SPEARMAN = 0.5 ** abs(np.arange(len(ORDERED))[:, None] - np.arange(len(ORDERED)))
SHAPES = {
    "plain": Shape({}),
    "the best of many chains": Shape({"chains": 200}, 4, ["skewed", "normal"]),
    "beside a region": Shape(
        {"constraints": "a + b <= 1"}, others=AB, cut=where(lambda t: t["a"] + t["b"] <= 1), free=("a", "b")
    ),
    "in a region": Shape({"constraints": f"{HIGH} <= 3"}, cut=where(lambda t: high(t) <= 3), free=("range",)),
    "a mixture": Shape(SUM, 36, others=AB | {"c": UNIT}, cut=mixture, free=("a", "b", "c")),
    "a logarithmic part": Shape(SUM, 24, [], AB | {"c": TRACE}, mixture, ("a", "b")),
    "a stepped part": Shape(SUM, 24, [], AB | {"c": STEPPED}, mixture, ("a", "b")),
    "correlation": Shape({"correlation": SPEARMAN}, 40, ORDERED),
    "all at once": Shape(
        {"constraints": "normal <= 10 * range + 60", "correlation": SPEARMAN, "slices": 2},
        40,
        ORDERED,
        cut=where(lambda t: t["normal"] <= 10 * t["range"] + 60),
        free=("range",),
    ),
    "slices": Shape({"slices": 3}),
    "strength 2": Shape({"strength": 2}, 49, ORDERED),
}
OF_A_SPACE = {"constraints", "correlation"}
CALLS = ["anneal", "augment", "anneal smooth", "augment smooth", "sample"]
QUICK = {
    "plain": CALLS,
    "the best of many chains": ["anneal"],
    "beside a region": ["anneal", "sample"],
    "a mixture": ["sample"],
    "slices": ["anneal"],
}


def takes(call, shape):
    if call == "sample":
        return set(shape.keywords) <= OF_A_SPACE
    if call == "augment smooth":  # it is slow, and one shape has nearly everything
        return any(shape is SHAPES[name] for name in ("plain", "a mixture", "all at once"))
    return "smooth" in call or len(shape.keywords) < 2


def kinds_of(shape):
    return {name: KINDS[name] for name in shape.kinds} | shape.others


@functools.cache
def reference(name):
    shape, kinds = SHAPES[name], kinds_of(SHAPES[name])
    normals = np.random.default_rng(0).normal(size=(POINTS, len(kinds)))
    mixing = wanted = shape.keywords.get("correlation", np.eye(len(kinds)))
    for _ in range(3 if "correlation" in shape.keywords else 1):  # ties weaken a rank correlation
        shares = stats.norm.cdf(normals @ np.linalg.cholesky(mixing).T)
        table = {key: kind.law.ppf(u) for (key, kind), u in zip(kinds.items(), shares.T, strict=True)}
        mixing = mixing + wanted - np.corrcoef(stats.rankdata([x[:20_000] for x in table.values()], axis=1))
    return shape.cut(table)


@functools.cache
def space_of(name):
    factors = {key: kind.factor for key, kind in kinds_of(SHAPES[name]).items()}
    return g.Space(factors, **{k: v for k, v in SHAPES[name].keywords.items() if k in OF_A_SPACE})


@functools.cache
def results(name, call):
    shape, (function, _, criterion) = SHAPES[name], call.partition(" ")
    factors, others = space_of(name), {k: v for k, v in shape.keywords.items() if k not in OF_A_SPACE}
    if function == "sample":
        return [g.sample(shape.n, factors, rng=seed) for seed in range(SEEDS)]
    effort = {"criterion": criterion or "phi_p", "chains": 1, "steps": 2000 if criterion else 96}
    effort |= {"relax": 16, "steps": 96} if OF_A_SPACE & set(shape.keywords) else {}
    effort |= {"steps": 280} if criterion and "relax" in effort else {}
    if function == "anneal":
        return [g.anneal(shape.n, factors, rng=seed, **effort | others) for seed in range(SEEDS)]
    firsts = enumerate(results(name, call.replace("augment", "anneal")), SEEDS)
    return [g.augment(first, shape.n, rng=seed, **effort) for seed, first in firsts]


def assert_same_mean(runs, sample):
    """A column with two levels can have a constant square, so rounding is allowed for."""
    error = sample.std() / np.sqrt(runs.size)
    assert abs(runs.mean() - sample.mean()) <= ERRORS * error + 1e-12


@pytest.mark.filterwarnings("ignore:the design's Spearman")
@pytest.mark.parametrize(
    ("name", "call"),
    [
        pytest.param(name, call, marks=[] if call in QUICK.get(name, ()) else pytest.mark.slow)
        for name, shape in SHAPES.items()
        for call in CALLS
        if takes(call, shape)
    ],
)
def test_each_column_has_its_distribution(name, call):
    table = reference(name)
    designs = dict(zip(table, np.array(results(name, call), float).transpose(2, 0, 1), strict=True))
    for kind in table:
        assert_distributed(name, call, kind, designs, table)


def assert_distributed(name, call, kind, designs, table):
    runs, sample = designs[kind], table[kind]
    assert_same_mean(runs, sample)
    assert_same_mean((runs - sample.mean()) ** 2, (sample - sample.mean()) ** 2)
    for sign in (1, -1) if "smooth" in call or kind not in SHAPES[name].free else ():
        outermost, n = (sign * runs).max(axis=1, keepdims=True), runs.shape[1]
        assert n * (sign * sample > outermost).mean() <= BEYOND[1]
        assert n * (sign * sample >= outermost).mean() >= BEYOND[0]
    for other in table.keys() - {kind} if "smooth" in call else ():
        centres = sample.mean(), table[other].mean()
        products = ((x[kind] - centres[0]) * (x[other] - centres[1]) for x in (designs, table))
        assert_same_mean(*products)
