"""How work is sized for a real card. Nothing of these sizes can be emulated, so only plans are checked."""

import time

import numpy as np
import pytest
from gpu_resources import attributes
from oracles import P

from gpulhs import anneal, monte_carlo, score
from gpulhs._backends import batches
from gpulhs._backends.choice import select
from gpulhs._backends.cuda import backend as cuda
from gpulhs._backends.cuda import costs
from gpulhs._model.criteria import resolve
from gpulhs._model.problem import Problem
from gpulhs._runtime import hardware as placing
from gpulhs._search.budget.division import estimated_seconds, plan_annealing
from gpulhs._search.budget.effort import Machine, Request

WATCHDOG_SECONDS = 2
SIZES = [
    (100, 10),
    (1000, 10),
    (200, 40),
    (5000, 50),
    (20_000, 500),
    (100_000, 1000),
    (10**6, 5),
    (10**6, 100),
]


@pytest.fixture
def card(emulated, native):
    """An RTX 3070, the card of the simulator's figures."""
    emulated.attributes = attributes(86) | {"MultiProcessorCount": 46, "MaxSharedMemoryPerBlock": 49152}
    return select("cuda", 2, None)


def problem_of(n, d):
    return Problem(np.empty((0, d)), n, np.broadcast_to(0.0, (d, n)), np.full(d, 1 / n), np.full(d, n))


def planned(card, n, d, name="phi_p", **asked):
    problem, request = problem_of(n, d), Request(asked.pop("time_limit", None), True, **asked)
    estimates = card.costs(n, d, resolve(name))
    machine = Machine("cuda", estimates, estimates.lanes)
    plan = plan_annealing(problem, resolve(name), request, machine)
    return plan, estimated_seconds(problem, resolve(name), plan, machine)


@pytest.mark.parametrize(
    ("n", "name", "low", "high"),
    [
        (100, "c2", 2800, 7400),
        (100, "phi_p", 4100, 9400),
        (1000, "c2", 8700, 25_800),
        (1000, "phi_p", 9300, 28_300),
    ],
)
def test_a_swap_costs_what_the_simulator_found(card, n, name, low, high):
    """Cycles in GPGPU-Sim 4.2 and from the machine code; at 1,000 rows, of two chains at once."""
    assert low < card.costs(n, 10, resolve(name)).move * 1.5e9 < high


def test_no_more_chains_than_the_cache_holds(card):
    assert [card.costs(n, 10, resolve("c2")).lanes // 46 for n in (1000, 3000)] == [2, 1]


@pytest.mark.parametrize("name", ["c2", "phi_p"])
@pytest.mark.parametrize(("n", "d"), SIZES)
def test_the_shortest_launch_suits_a_watchdog_on_a_card_ten_times_slower(card, n, d, name):
    criterion, problem = resolve(name), problem_of(n, d)
    if (wave := card.candidate_wave(problem, criterion)) > 1:
        assert wave >= 46
        assert 10 * wave * card.costs(n, d, criterion).candidate < WATCHDOG_SECONDS
    assert (wave > 1) == (n <= 1000) or n == 5000
    others = n / card.force_parts(n) / card.force_slices(n, d, criterion)
    assert 10 * costs.force_team_seconds(others, d, criterion) < WATCHDOG_SECONDS


@pytest.mark.parametrize("relax", [None, 0])
@pytest.mark.parametrize(("n", "d"), [(20, 3), (100, 10), (1000, 10), (200, 40), (3000, 10)])
def test_a_default_run_can_be_borne_on_a_card_ten_times_slower(card, n, d, relax):
    assert 10 * planned(card, n, d, relax=relax)[1] < 80


def test_a_short_limit_gets_no_more_chains_than_the_host_can_prepare(card):
    chains = [planned(card, 200, 40, "c2", relax=0, time_limit=limit)[0].chains for limit in (0.1, 30)]
    assert chains[0] * 200 * 40 < 300_000 < chains[1] * 200 * 40


@pytest.mark.parametrize(("n", "d"), [(3000, 10), (20_000, 5), (10**6, 5)])
def test_auto_plans_no_less_work_than_the_cpu_would_do(card, monkeypatch, n, d):
    monkeypatch.setattr(placing, "select", lambda name, *_: card if name == "auto" else card.host)
    monkeypatch.setattr(card, "prepare", lambda *_: None)
    problem, criterion, request = problem_of(n, d), resolve("phi_p"), Request(None, True)
    auto, cpu = (
        plan_annealing(
            problem, criterion, request, placing.backend_for(name, 2, problem, criterion, request)[1]
        )
        for name in ("auto", "cpu")
    )
    assert auto.swaps_on_host
    assert auto.relax > cpu.relax
    assert auto.relax_share > 0.97  # the card hardly waits for the host's swaps


@pytest.mark.parametrize("name", ["c2", "phi_p", "mindist"])
@pytest.mark.parametrize(("n", "d"), [(700, 6), (10_000, 10), (60_000, 4), (10**6, 5)])
def test_a_better_card_is_never_planned_to_finish_later(card, n, d, name):
    problem, criterion, request = problem_of(n, d), resolve(name), Request(None, True)
    host = Machine("cpu", card.host.costs(n, d, criterion), 16)
    ends, steps = [], []
    for card.attributes["MultiProcessorCount"] in (20, 46, 84, 128, 170):
        estimates = card.costs(n, d, criterion)
        machine = Machine("cuda", estimates, estimates.lanes, host=host)
        plan = plan_annealing(problem, criterion, request, machine)
        ends.append(estimated_seconds(problem, criterion, plan, machine))
        steps.append(estimates.relax + estimates.relax_call)
    assert (np.diff(ends) <= 2 * np.array(steps[:-1])).all()  # but for the rounding to whole steps and swaps


def test_auto_leaves_a_score_to_cores_that_are_quicker(card, monkeypatch):
    monkeypatch.setattr(placing, "select", lambda *_: card)
    names = []
    for cores in (1, 64):
        monkeypatch.setattr(placing, "available_cores", lambda cores=cores: cores)
        names.append(placing.scorer_for("auto", 1, 50_000, 10, resolve("c2")).name)
    assert names == ["cuda", "cpu"]


def test_batches_never_shrink_below_a_wave(monkeypatch):
    """Up to 92 items take 0.1 s here, which is more than a launch should."""
    now, sizes = [0.0], []
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    batcher = batches.Batcher(1e-5, wave=92)
    for _ in range(9):
        sizes.append(batcher.begin(10**6))
        now[0] += 0.1 * -(-sizes[-1] // 92)
        batcher.end(sizes[-1])
    assert sizes[1:] == [92] * 8


def test_every_launch_of_a_search_but_the_first_and_last_is_whole_waves(emulated, monkeypatch):
    monte_carlo(10, 3, criterion="c2", candidates=2, backend="cuda")  # the self-check
    monkeypatch.setattr(batches, "LAUNCH_SECONDS", 1e-9)
    counts = []
    emulated.after_launch = lambda name, arguments: (
        name.startswith("monte") and counts.append(arguments[0]["count"][0])
    )
    monte_carlo(10, 3, criterion="c2", candidates=60, backend="cuda")
    assert counts == [16, 16, 16, 11]


@pytest.mark.parametrize("criterion", ["c2", "phi_p", "maxpro"])
@pytest.mark.parametrize("d", [3, 17])
@pytest.mark.grid
def test_slicing_the_forces_changes_nothing(emulated, monkeypatch, criterion, d):
    monkeypatch.setattr(cuda.CudaBackend, "force_parts", lambda *_: 2)
    options = {"criterion": criterion, "relax": 4, "steps": 0, "chains": 1, "rng": 0, "backend": "cuda"}
    whole = anneal(90, d, **options)
    monkeypatch.setattr(cuda.CudaBackend, "force_slices", lambda *_: 4)
    sliced = anneal(90, d, **options)
    assert (whole.design == sliced.design).all()
    assert whole.history.criterion[-1] == sliced.history.criterion[-1] != whole.history.criterion[0]


def test_a_unit_of_scoring_that_is_too_long_stays_on_the_host(emulated, native, monkeypatch):
    value, emulated.launches = score(P, "c2", backend="cuda"), []
    monkeypatch.setattr(cuda, "_LONGEST_TEAM_SECONDS", 0)
    assert (score(P, "c2", backend="cuda"), emulated.launches) == (pytest.approx(value), [])


def test_another_card_takes_no_memory_on_the_first(emulated):
    anneal(20, 3, relax=2, steps=50, chains=2, backend="cuda:1"), score(P, "c2", backend="cuda:1")
    assert emulated.contexts == {1}


def test_working_memory_is_held_once_and_given_back(emulated, monkeypatch):
    score(P, "phi_p", backend="cuda")
    monkeypatch.setattr(cuda, "_KEPT_BYTES", 10_000)
    emulated.peak = 0
    anneal(32, 31, steps=1, chains=40, backend="cuda")
    assert emulated.peak < 1.2 * 40 * (4 * 32 * (4 * 31 + 8) + 256 * 32)
    assert (emulated.allocated, emulated.pooled) == (0, 0)
