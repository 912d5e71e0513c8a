"""The contract for relaxation and lattice starts, on every backend."""

import itertools
import json
import math
import warnings

import numpy as np
import pytest
from oracles import CRITERIA, NAMES, P, assert_close, assert_latin, expected, loss

from gpulhs import Integers, PhiP, Space, anneal, augment, monte_carlo, sample, score
from gpulhs._backends import batches
from gpulhs._backends.choice import select
from gpulhs._backends.compiled.ordering import Ordering
from gpulhs._backends.cpu.costs import cpu_costs
from gpulhs._backends.interface import CloudSetup
from gpulhs._model.criteria import resolve
from gpulhs._model.problem import Problem, points_at
from gpulhs._model.relaxation import Field, Motion, Steps
from gpulhs._runtime import progress as monitor
from gpulhs._search.budget.division import plan_annealing
from gpulhs._search.budget.effort import Machine, Request
from gpulhs._search.projections import has_sound_projections
from gpulhs._search.stages import recipe, relax
from gpulhs._search.starts import torus


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
@pytest.mark.grid
def test_relaxation_alone_beats_many_random_designs(backend, criterion):
    options = {"criterion": criterion, "rng": 1, "centered": True}
    result = anneal(64, 3, relax=80, steps=0, chains=1, backend=backend, **options)
    assert_latin(result.design)
    assert_close(result.value, expected(result.design, criterion), 1e-6)
    assert loss(result.value, criterion) < loss(
        monte_carlo(64, 3, candidates=1000, **options).value, criterion
    )
    assert (result.settings["relax"], result.settings["steps"], result.stop_reason) == (80, 0, "steps")


@pytest.mark.parametrize(("n", "d"), [(2, 3), (3, 17), (31, 3), (32, 3), (33, 17), (257, 3)])
@pytest.mark.parametrize("criterion", ["c2", "mindist", "maxpro"])
@pytest.mark.grid("backend")
def test_latin_at_every_size(backend, criterion, n, d):
    result = anneal(n, d, criterion=criterion, relax=3, steps=40, chains=3, rng=n, backend=backend)
    assert_latin(result.design)
    assert_close(result.value, expected(result.design, criterion), 1e-6)


@pytest.mark.parametrize("d", [2, 6, 40, 1000])
@pytest.mark.parametrize("criterion", [*NAMES, PhiP(0.1), PhiP(7.5), PhiP(1e4)], ids=str)
@pytest.mark.grid("d")
def test_stable_in_any_number_of_columns_and_at_any_p(native, criterion, d):
    """It ends at its best, and better than the best of as many random designs."""
    options = {"criterion": criterion, "rng": d, "backend": "cpu"}
    result = anneal(90, d, relax=80, steps=0, chains=1, **options)
    history = loss(result.history.criterion, criterion)
    assert history[-1] <= history[1:].min() + 0.05 * abs(history[1:].min())
    random = loss(monte_carlo(90, d, candidates=80, **options).value, criterion)
    assert loss(result.value, criterion) < random + 1e-6 * abs(random) * (
        d == 1000
    )  # where designs may all but tie


@pytest.mark.parametrize("backend_name", ["cpu", pytest.param("numpy", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("criterion", "family", "constant", "factor", "slack"),
    [("c2", recipe._Discrepancies, "_RATE", 30, 1.1), ("phi_p", recipe._Distances, "_RATE", 10, 1.1)],
)
def test_a_rate_far_too_high_is_noticed_and_recovered(
    native, monkeypatch, backend_name, criterion, family, constant, factor, slack
):
    def values():
        options = {"criterion": criterion, "relax": 200, "steps": 0, "chains": 1, "backend": backend_name}
        return np.array([anneal(120, 6, rng=seed, **options).value for seed in range(3)])

    sound = values()
    monkeypatch.setattr(family, constant, getattr(family, constant) * factor)
    assert np.median(values() / sound) < slack


def test_a_melting_cloud_is_cooled(native, monkeypatch):
    options = {"criterion": "mindist", "relax": 1500, "steps": 0, "chains": 1, "rng": 0, "backend": "cpu"}
    monkeypatch.setattr(recipe._Distances, "_LONGEST", (0.33, 1.3))
    monkeypatch.setattr(recipe._Distances, "_NOISE", 0.7)
    cooled = anneal(160, 20, **options).value
    monkeypatch.setattr(relax, "_MELTING", np.inf)
    assert cooled > 1.03 * anneal(160, 20, **options).value


def test_forces_that_are_not_numbers_lose_nothing(backend, monkeypatch):
    monkeypatch.setattr(recipe._Projections, "_gain", lambda *_: np.nan)
    start = sample(40, 3, rng=0)
    result = anneal(40, 3, criterion="maxpro", initial=start, relax=5, steps=0, rng=0, backend=backend)
    assert_latin(result.design)
    assert result.value <= expected(start, "maxpro") * (1 + 1e-12)


@pytest.mark.parametrize("criterion", NAMES)
@pytest.mark.grid
def test_initial_keeps_its_values_and_never_ends_worse(backend, criterion):
    options = {"criterion": criterion, "chains": 2, "rng": 0, "backend": backend}
    rough = np.random.default_rng(0).random((40, 3))
    result = anneal(40, 3, initial=rough, relax=20, steps=0, **options)
    assert (np.sort(result.design, axis=0) == np.sort(rough, axis=0)).all()
    assert loss(result.value, criterion) < loss(expected(rough, criterion), criterion)
    again = anneal(40, 3, initial=result.design, relax=2, steps=0, **options)
    assert loss(again.value, criterion) <= loss(result.value, criterion) + 1e-12 * result.value


@pytest.mark.parametrize(
    ("criterion", "latin"), [("c2", True), ("phi_p", True), ("phi_p", False), ("maxpro", False)]
)
@pytest.mark.grid
def test_fixed_rows_stay_and_repel(backend, criterion, latin):
    old = sample(40, 3, rng=0) if latin else np.random.default_rng(0).random((40, 3))
    result = augment(old, 40, criterion=criterion, relax=100, steps=0, chains=1, rng=0, backend=backend)
    random = [augment(old, 40, criterion=None, rng=seed) for seed in range(25)]
    assert (result.design[:40] == old).all()
    assert result.grade == random[0].grade
    assert expected(result.design, criterion, 40) < min(expected(r.design, criterion, 40) for r in random)


def test_discrete_factors_stay_balanced_and_are_seen_at_their_levels(backend):
    factors = [Integers(1, 4), (0, 1), (0, 1)]
    result = anneal(48, factors, relax=100, steps=0, chains=1, rng=0, backend=backend)
    assert np.bincount(result.table["x1"])[1:].tolist() == [12] * 4
    assert_close(result.value, expected(Space(factors).to_unit(result.design), "phi_p"))
    assert result.value < monte_carlo(48, factors, candidates=1000, rng=0).value


@pytest.mark.parametrize(("criterion", "n"), [("c2", 40), ("phi_p", 40), ("mindist", 600)])
@pytest.mark.grid
def test_launches_and_threads_change_nothing(backend, criterion, n, monkeypatch):
    options = {
        "criterion": criterion,
        "relax": 5,
        "steps": 64 * (n < 100),
        "chains": 3,
        "rng": 5,
        "backend": backend,
    }
    first = anneal(n, 3, workers=1, **options)
    monkeypatch.setattr(batches, "LAUNCH_SECONDS", 1e-9)
    monkeypatch.setattr(relax, "_PART_SECONDS", 1e-4 if backend != "cpu" else 1e-5)
    again = anneal(n, 3, workers=3, **options)
    assert (first.design == again.design).all()
    assert first.history.tolist() == again.history.tolist()


def test_threads_share_one_large_design_and_change_nothing(native):
    designs = [anneal(9000, 5, relax=6, steps=0, rng=0, workers=w, backend="cpu").design for w in (1, 2, 5)]
    assert (designs[0] == designs[1]).all()
    assert (designs[0] == designs[2]).all()


@pytest.mark.parametrize("criterion", ["c2", "mindist"])
def test_the_history_runs_through_both_stages(native, criterion):
    result = anneal(100, 6, criterion=criterion, relax=500, steps=20_000, rng=0, backend="cpu")
    history = result.history
    assert (len(history), history.step[0], history.step[-1]) == (256, 0, 20_500)
    assert (np.diff(history.step) > 0).all()
    assert (history.acceptance[history.step <= 500] == 1).sum() > 10
    assert (np.diff(loss(history.best, criterion)) < 1e-4 * result.value).all()
    assert_close(history.best[-1], result.value, 1e-4)


@pytest.mark.grid
def test_ctrl_c_keeps_what_relaxation_has_done(backend, monkeypatch, ctrl_c):
    checks, check = [], relax.Relaxation._check
    monkeypatch.setattr(relax, "_CHECKS", 10**9)
    monkeypatch.setattr(relax.Relaxation, "_check", lambda *arguments: checks.append(check(*arguments)))
    monkeypatch.setattr(monitor.Monitor, "tick", lambda *_: checks and ctrl_c())
    with pytest.raises(KeyboardInterrupt) as caught, warnings.catch_warnings(action="ignore"):
        anneal(40, 6, relax=10**9, chains=1, rng=0, backend=backend)
    result = caught.value.result
    assert_latin(result.design)
    assert result.value < 0.8 * result.history.criterion[0]


@pytest.mark.parametrize(
    ("criterion", "effort"), [("phi_p", {}), ("maxpro", {"relax": 12}), ("phi_p", {"steps": 10**9})], ids=str
)
@pytest.mark.grid
def test_a_time_limit_is_replayed(backend, criterion, effort):
    anneal(8, 3, criterion=criterion, relax=1, backend=backend)  # compile first
    result = anneal(130, 3, criterion=criterion, time_limit=0.25, backend=backend, **effort)
    assert result.stop_reason == "time_limit"
    assert (anneal(130, 3, **json.loads(json.dumps(result.settings))).design == result.design).all()


def test_the_plan_relaxes_where_that_wins():
    def relaxed(n, d, **options):
        return anneal(n, d, steps=20_000, backend="auto", **options).settings["relax"] > 0

    assert relaxed(200, 8)
    assert relaxed(200, 8, criterion="c2")
    assert not relaxed(20, 3)
    assert not relaxed(200, 60, criterion="c2")
    assert not relaxed(200, 8, relax=0)


def test_the_wrap_around_lattice_is_the_best_of_all_by_enumeration(native):
    n, rows = 53, np.arange(53)[:, None]
    lattices = ((rows * [1, *pair] % n + 0.5) / n for pair in itertools.combinations(range(2, 27), 2))
    best = min(expected(x, "wrap_around") for x in lattices)
    result = anneal(n, 3, criterion="wrap_around", centered=True, steps=400_000, rng=0, backend="cpu")
    assert result.chain_values[1] <= best * (1 + 1e-9)


def test_lattices_are_shifted_at_random(native):
    designs = [anneal(601, 3, criterion="wrap_around", relax=40, steps=0, rng=s).design for s in range(2)]
    assert score(np.vstack(designs), "mindist") > 0
    assert len({tuple(row) for row in np.floor(np.vstack(designs) * 601)}) == 2 * 601


@pytest.mark.parametrize(
    "job",
    [
        lambda: anneal(400_000, 5, criterion="c2", backend="cpu", workers=2),
        lambda: monte_carlo(100, 10, candidates=10**10, backend="cpu", workers=2),
        lambda: score(np.full((10**6, 8), 0.5), "c2", backend="numpy"),
    ],
    ids=["anneal", "monte_carlo", "score"],
)
def test_a_long_job_says_so_at_the_start(native, job):
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match=r"roughly \d+ (min|hours|days)"),
    ):
        job()


def test_a_short_job_says_nothing():
    with warnings.catch_warnings(action="error"):
        anneal(200, 5, steps=1000)
        anneal(30, 3, steps=10**12, time_limit=0.3, backend="numpy")
        score(P, "c2")


@pytest.mark.parametrize(("n", "d"), [(30_000, 9), (20_011, 13)])
@pytest.mark.parametrize("criterion", ["mindist", "phi_p"])
@pytest.mark.grid
def test_a_limit_too_short_to_relax_gives_a_lattice(native, criterion, n, d):
    result = anneal(n, d, criterion=criterion, time_limit=0.6, rng=0, backend="cpu", workers=1)
    assert_latin(result.design)
    assert score(result.unit, "mindist") > 1.5 * score(sample(n, d, rng=0), "mindist")
    assert criterion == "mindist" or has_sound_projections((result.unit.T * n).astype(int))
    assert (anneal(n, d, **json.loads(json.dumps(result.settings))).design == result.design).all()


@pytest.mark.parametrize("n", [60, 61, 64])
def test_the_sound_lattices_of_a_plane_by_enumeration(n):
    rows = np.arange(1, n)
    cells = rows * np.arange(n)[:, None] % n
    shortest = (np.minimum(rows, n - rows) ** 2 + np.minimum(cells, n - cells) ** 2).min(axis=1)
    assert (torus._sound_ratios(n) == (shortest > int(torus._BANDED_GAP * n))).all()


@pytest.mark.parametrize(("n", "clouds"), [(100, 64), (1000, 3), (5000, 1)])
def test_under_a_limit_idle_cores_get_clouds_of_their_own(n, clouds):
    criterion = resolve("phi_p")
    machine = Machine("cpu", cpu_costs(n, 10, criterion), 64)
    plan = plan_annealing(Problem.grid(n, 10), criterion, Request(5.0, True), machine)
    assert math.ceil(plan.chains / plan.sharing) == clouds


def test_a_cloud_that_restarts_is_ordered_before_its_next_step(native, monkeypatch):
    criterion, orderings, order = resolve("phi_p"), [], Ordering.order
    monkeypatch.setattr(Ordering, "order", lambda *arguments: orderings.append(order(*arguments)))
    starts = (problem := Problem.grid(2000, 3)).starts(0, np.arange(1))
    clouds = select("cpu", 1, None).clouds(
        CloudSetup(problem, criterion, 0, 0, points_at(starts), starts.values, 1e-3)
    )
    for _ in range(2):
        clouds.steps(Steps.of(Field(exponent=8, margin=2), Motion(0.3, 1, 0.01, 0.5, 0, 0.5), 1))
        clouds.restart(0, points_at(starts)[0])
    assert len(orderings) == 2
