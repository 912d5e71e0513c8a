"""Unordered levels, slices and strength 2."""

import itertools
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import NAMES, assert_close, assert_latin, expected
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import gpulhs as g
from gpulhs._backends.choice import select
from gpulhs._backends.interface import ChainSetup
from gpulhs._model import criteria
from gpulhs._model.schedule import Ramp, Rules
from gpulhs._search.brief import Brief, Rows
from gpulhs._search.stages.relax import Relaxation
from gpulhs._search.study import Study
from gpulhs._space.domain import Domain
from gpulhs._space.frame import Frame

QUICK = {"steps": 320, "chains": 2, "rng": 1}


def mixed(d, *sizes):
    return [(0, 1)] * d + [g.Levels(range(size), ordered=False) for size in sizes]


def spread_of_pairs(labels, sizes):
    pairs = itertools.combinations(zip(labels.T.astype(int), sizes, strict=True), 2)
    return max(np.ptp(np.bincount(a * m + b, minlength=k * m)) for (a, k), (b, m) in pairs)


def assert_sliced(result, slices):
    assert_latin(result.unit)
    assert result.slice.tolist() == np.repeat(range(slices), len(result.unit) // slices).tolist()
    for part in np.split(result.unit, slices):
        assert_latin(part)


def assert_strength_2(x):
    assert_latin(x)
    blocks = np.floor(x * round(len(x) ** 0.5))
    for pair in itertools.combinations(blocks.T, 2):
        assert len(set(zip(*pair, strict=True))) == len(x)


@pytest.mark.grid
def test_maxpro_is_that_of_joseph_gul_and_ba(backend):
    factors = [g.Levels(["a", "b", "c"], ordered=False), (0, 1), g.Integers(1, 4), (0, 1)]
    result = g.anneal(14, factors, criterion="maxpro", backend=backend, **QUICK)
    u, x, v, y = (np.array(column) for column in result.table.values())
    i, j = np.triu_indices(14, 1)
    gaps = (x[i] - x[j]) * (y[i] - y[j]) * (abs(v[i] - v[j]) / 3 + 1 / 4) * ((u[i] != u[j]) + 1 / 3)
    assert_close(result.value, np.mean(gaps**-2.0) ** (1 / 4))
    assert_close(g.score(result.table, "maxpro", factors=factors, backend=backend), result.value)


def test_a_discrepancy_adds_each_levels_own():
    x = g.sample(18, 3, rng=1)
    labels = np.arange(18) % 3
    whole, parts = (18 * expected(x, "c2")) ** 2, sum((6 * expected(x[k::3], "c2")) ** 2 for k in range(3))
    extra = 3**-0.5
    value = g.score(np.column_stack([x, labels]), "c2", factors=mixed(3, 3))
    assert_close((18 * value) ** 2, (whole + extra * parts) / (1 + extra / 3))


def test_a_distance_within_a_level_counts_as_shorter():
    x, labels = g.sample(40, 4, rng=1), np.arange(40) % 5
    distances = pdist(x) / np.where(pdist(labels[:, None]) == 0, 5**0.25, 1)
    value = g.score(np.column_stack([x, labels]), g.PhiP(10), factors=mixed(4, 5))
    assert_close(value, (distances**-10).sum() ** 0.1)


@pytest.mark.parametrize("criterion", NAMES)
def test_no_level_is_nearer_than_another(criterion):
    x = np.column_stack([g.sample(20, 2, rng=1), np.arange(20) % 4])
    renamed = np.column_stack([x[:, :2], np.array([2, 0, 3, 1])[np.arange(20) % 4]])
    assert_close(*(g.score(design, criterion, factors=mixed(2, 4)) for design in (x, renamed)))


@pytest.mark.parametrize("case", ["slices", "old rows", "a block of threads"])
@pytest.mark.parametrize("criterion", ["phi_p", "mindist", "maxpro", "mixture"])
@pytest.mark.grid("backend")
def test_running_energy_equals_a_full_rescore(backend, criterion, case):
    frame, given = Frame([*mixed(3, 3, 2), g.Integers(0, 4)]), criteria.resolve(criterion)
    if case == "old rows":  # they are not Latin, and so leave spare slots
        old = frame.read("old", frame.table(np.random.default_rng(1).random((9, 6))))
        study = Study(Brief(Domain(frame), 30, given, False, 1, Rows(*old)))
    else:
        study = Study(Brief(Domain(frame), 45 if case == "slices" else 261, given, False, 1, slices=3))
    problem, measure, steps = study.problem, study.criterion, 256
    starts = problem.starts(1, np.arange(2))
    setup = ChainSetup(problem, measure, Rules(focus=0.5, hot=0.3), steps, 1, 0, starts, np.zeros(2))
    chains = select(backend, 1, measure).chains(setup)
    while chains.advance(Ramp(0, 0.0, 1 / steps), steps, steps, 100) < steps:
        pass
    best = problem.designs(chains.best_slots(0, 2), starts.values)
    rescored = select("numpy", 1, measure).energies(best, measure, len(problem.fixed))
    running = measure.value(chains.best_energies(), problem.n, problem.d, True)
    assert_close(running, measure.value(rescored, problem.n, problem.d), 3e-4)
    assert (best != problem.designs(*starts)).any()


@pytest.mark.parametrize(
    ("n", "sizes"),
    [
        (24, [3, 4]),
        (7, [2, 5]),
        (37, [3, 4, 5, 2]),
        (12, [2] * 11),
        (18, [3] * 7),
        (36, [3] * 5),
        (25, [5] * 6),
        (16, [4] * 5),
    ],
    ids=str,
)
def test_pairs_of_levels_are_balanced(n, sizes):
    for search in (g.anneal(n, mixed(2, *sizes), **QUICK), g.monte_carlo(n, mixed(2, *sizes), candidates=5)):
        assert spread_of_pairs(search.design[:, 2:], sizes) <= 1 and search.grade == 1
        assert_latin(search.unit)


@pytest.mark.parametrize("criterion", [*NAMES, None, g.Custom(lambda x: x[:, 3] @ x[:, 0])], ids=str)
def test_growth_keeps_the_balance(criterion):
    factors = mixed(2, 3, 4)
    old = g.anneal(8, factors, **QUICK).design
    grown = g.augment(old, 16, factors=factors, criterion=criterion, **QUICK)
    assert (grown.design[:8] == old).all() and spread_of_pairs(grown.design[:, 2:], [3, 4]) == 0
    assert_latin(grown.unit)
    if criterion is not None:
        assert_close(grown.value, g.score(grown.design, criterion, factors=factors))


def test_levels_are_spread_better_than_by_maxproqq(native):
    x = g.anneal(24, mixed(3, 3, 4), centered=True, rng=1).design
    within = [min(pdist(x[x[:, k] == v, :3]).min() for v in set(x[:, k])) for k in (3, 4)]
    assert pdist(x[:, :3]).min() > 0.195 and within[0] > 0.320 and within[1] > 0.366


@pytest.mark.parametrize("criterion", NAMES)
def test_designs_of_levels_alone_repeat_no_row(criterion):
    for factors in (mixed(0, 3, 4), [g.Integers(1, 2), *mixed(0, 2, 3)]):
        result = g.anneal(12, factors, criterion=criterion, steps=2000, rng=1)
        assert len(np.unique(result.design, axis=0)) == 12 and 0 < result.value < np.inf


def test_initial_keeps_its_labels():
    x = np.column_stack([g.sample(12, 2, rng=1), np.arange(12) % 3])
    result = g.anneal(12, mixed(2, 3), initial=x, **QUICK)
    assert (result.design[:, 2] == x[:, 2]).all() and (np.sort(result.design, 0) == np.sort(x, 0)).all()
    assert result.value < g.score(x, "phi_p", factors=mixed(2, 3))


@pytest.mark.parametrize(
    "effort", [{}, {"relax": 8}, {"relax": 8, "steps": 0}, {"moves": "uniform"}], ids=str
)
@pytest.mark.parametrize("criterion", ["phi_p", "mixture"])
@pytest.mark.grid
def test_slices_are_latin(backend, criterion, effort):
    result = g.anneal(36, 3, slices=4, criterion=criterion, backend=backend, **QUICK | effort)
    assert_sliced(result, 4)
    assert_close(result.value, expected(result.unit, criterion))


@pytest.mark.parametrize(("n", "d", "slices"), [(1, 1, 1), (6, 2, 1), (6, 2, 6), (8, 1, 2), (600, 3, 30)])
@pytest.mark.parametrize("criterion", ["mindist", "maxpro", "smooth"])
def test_slices_of_any_shape(n, d, slices, criterion):
    assert_sliced(g.anneal(n, d, slices=slices, criterion=criterion, **QUICK), slices)
    assert_sliced(g.anneal(n, d, slices=slices, criterion=criterion, relax=4, **QUICK), slices)


def test_slices_beat_slhd_and_share_out_the_levels(native):
    x = g.anneal(30, 3, slices=3, centered=True, rng=1).unit
    assert pdist(x).min() > 1.08 * 0.269 and np.mean([pdist(part).min() for part in np.split(x, 3)]) > 0.417
    result = g.anneal(24, [*mixed(2, 3, 2), g.Integers(1, 4)], slices=2, **QUICK)
    assert spread_of_pairs(np.column_stack([result.design[:, 2:4], result.slice]), [3, 2, 2]) == 0
    assert np.bincount(result.table["x5"][:12]).tolist() == [0, 3, 3, 3, 3]


def test_dealing_alone_spreads_each_level():
    x = g.anneal(3000, mixed(3, 4), relax=16, steps=0, rng=1).design
    dealt, shuffled = (x[labels == 0, :3] for labels in (x[:, 3], np.arange(3000) % 4))
    assert qmc.discrepancy(dealt) < 0.3 * qmc.discrepancy(shuffled)


def test_dealing_leaves_no_bands():
    x = g.anneal(12_000, mixed(2, 3), relax=8, steps=0, rng=1).design
    for level, k in np.ndindex(3, 2):  # chance alone gives a spread of 0.1
        counts = np.histogram(x[x[:, 2] == level, k], 64, (0, 1))[0]
        assert counts.std() < 0.13 * counts.mean()


def test_an_interrupted_relaxation_is_sliced(monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Relaxation, "designs", stop)
    with pytest.raises(KeyboardInterrupt) as caught:
        g.anneal(60, 3, slices=5, relax=20, criterion="c2", **QUICK)
    assert_sliced(caught.value.result, 5)


@pytest.mark.parametrize(("n", "d"), [(4, 3), (9, 1), (25, 2), (49, 8)])
@pytest.mark.parametrize("criterion", ["phi_p", "c2"])
@pytest.mark.grid
def test_optimisation_keeps_strength_2(backend, criterion, n, d):
    result = g.anneal(n, d, strength=2, criterion=criterion, backend=backend, **QUICK)
    assert_strength_2(result.unit)
    assert_close(result.value, expected(result.unit, criterion))


@pytest.mark.parametrize("options", [{}, {"optimization": "random-cd"}, {"criterion": "maxpro"}], ids=str)
@pytest.mark.grid
def test_the_engine_has_strength_2(options):
    assert_strength_2(x := g.LatinHypercube(4, strength=2, rng=1, **options).random(25))
    if "optimization" in options:
        scipys = (qmc.LatinHypercube(4, strength=2, rng=seed).random(25) for seed in range(200))
        assert qmc.discrepancy(x) < min(map(qmc.discrepancy, scipys))


@pytest.mark.parametrize("shape", [{"slices": 5}, {"strength": 2}], ids=str)
def test_replays_workers_and_pickles(shape):
    result = g.anneal(25, 3, time_limit=0.2, **shape)
    settings = json.loads(json.dumps(result.settings))
    with ThreadPoolExecutor(2) as pool:
        assert (g.anneal(25, 3, executor=pool, **settings).design == result.design).all()
    assert np.array_equal(pickle.loads(pickle.dumps(result)).slice, result.slice)
    assert (result.slice is None) == ("strength" in shape)


@pytest.mark.parametrize(
    ("n", "factors", "options", "message"),
    [
        (10, 2, {"slices": 3}, "use n = 9 or 12"),
        (2, 2, {"slices": 3}, "use n = 3$"),
        (30, 2, {"strength": 2}, "not the square of a prime.*use n = 25 or 49"),
        (9, 7, {"strength": 2}, "too small for d = 7.*use n = 49$"),
        (9, 2, {"strength": 3}, "use 1 or 2"),
        (9, 2, {"strength": 2, "slices": 3}, "strength does not go with slices"),
        (9, 2, {"strength": 2, "relax": 5}, "relax does not go with strength"),
        (9, 2, {"slices": 3, "constraints": "x1 < x2"}, "slices does not go with constraints"),
        (
            9,
            mixed(1, 3),
            {"correlation": [[1, 0.5], [0.5, 1]]},
            "unordered factor does not go with correlation",
        ),
        (9, [g.Integers(1, 3), (0, 1)], {"criterion": "maxpro", "relax": 5}, "relax does not go with"),
    ],
)
def test_refusals(n, factors, options, message):
    with pytest.raises(ValueError, match=message):
        g.anneal(n, factors, **options)
