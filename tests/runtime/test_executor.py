"""However a search is split, it gives the local result."""

import functools
import multiprocessing
import threading
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import worker_functions
from distributed import Client, LocalCluster
from oracles import P, assert_latin

from gpulhs import Custom, anneal, augment, monte_carlo
from gpulhs._runtime import progress as monitor

SPAWN = multiprocessing.get_context("spawn")
JOBS = {
    "anneal": functools.partial(anneal, 20, 3, steps=400, chains=7),
    "periodic": functools.partial(anneal, 40, 2, criterion="mindist", steps=300_000, chains=4),
    "relaxed": functools.partial(anneal, 70, 3, criterion="maxpro", relax=10, steps=200, chains=7),
    "augment": functools.partial(augment, P, 7, criterion="c2", steps=400, chains=5),
    "monte_carlo": functools.partial(monte_carlo, 100, 3, criterion="c2", candidates=6000),
    "ties": functools.partial(monte_carlo, 6, 2, criterion="mindist", candidates=200_000, centered=True),
    "custom": functools.partial(monte_carlo, 8, 2, criterion=Custom(worker_functions.corner), candidates=500),
}


@pytest.fixture(scope="module")
def dask():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client.get_executor()


@pytest.fixture(scope="module", params=["threads", "processes", pytest.param("dask", marks=pytest.mark.slow)])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("dask")
        return
    with ThreadPoolExecutor(3) if request.param == "threads" else ProcessPoolExecutor(2, SPAWN) as pool:
        yield pool


def assert_same(split, local):
    assert split.design.tobytes() == local.design.tobytes()
    assert split.history.tobytes() == local.history.tobytes()
    assert (split.chain_values.tolist(), split.stop_reason) == (
        local.chain_values.tolist(),
        local.stop_reason,
    )


@functools.cache
def local_result(job):
    return JOBS[job](rng=1, backend="cpu")


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.grid("executor")
def test_equals_the_local_result(executor, native, job):
    split, local = JOBS[job](rng=1, backend="cpu", executor=executor), local_result(job)
    assert_same(split, local)
    assert split.settings == local.settings


def test_default_effort_is_the_local_one(brief, executor):
    assert_same(
        anneal(8, 3, rng=1, executor=executor),
        anneal(8, 3, rng=1, executor=None, backend=anneal(8, 3, executor=executor).backend),
    )


@pytest.mark.parametrize(("search", "n"), [(anneal, 30), (anneal, 150), (monte_carlo, 30)])
@pytest.mark.grid
def test_a_time_limit_is_replayed_locally(executor, search, n, capsys):
    result = search(n, 6, time_limit=0.3, executor=executor, progress=True)
    assert result.stop_reason == "time_limit"
    assert "%|" in capsys.readouterr().err
    assert (search(n, 6, **result.settings).design == result.design).all()


@pytest.mark.parametrize("job", ["anneal", "relaxed", "augment", "monte_carlo"])
@pytest.mark.grid
def test_two_gpus(emulated, job):
    fewer = {"candidates": 1500} if job == "monte_carlo" else {}
    second = JOBS[job](rng=1, backend="cuda:1", **fewer)
    assert (second.backend, {launch.device for launch in emulated.launches}) == ("cuda:1", {1})
    emulated.launches = []
    both = JOBS[job](rng=1, backend="cuda:all", **fewer)
    assert (both.backend, {launch.device for launch in emulated.launches}) == ("cuda:all", {0, 1})
    assert_same(both, second)


@pytest.mark.slow
def test_dask_gets_over_a_worker_that_dies(dask, tmp_path):
    dying = Custom(functools.partial(worker_functions.corner_or_die, str(tmp_path / "died")))
    result = monte_carlo(8, 2, criterion=dying, candidates=3000, rng=1, executor=dask)
    assert (tmp_path / "died").exists()
    assert_same(result, JOBS["custom"](candidates=3000, rng=1))


@pytest.mark.slow
def test_a_broken_pool_gives_the_best_so_far(tmp_path):
    dying = Custom(functools.partial(worker_functions.corner_or_die, str(tmp_path / "died")))
    with ProcessPoolExecutor(2, SPAWN) as pool, pytest.raises(BrokenExecutor) as caught:
        monte_carlo(8, 2, criterion=dying, candidates=3000, rng=1, executor=pool)
    assert caught.value.result.value == worker_functions.corner(caught.value.result.design)


def test_a_failed_task_gives_its_cause_and_the_best_so_far(executor):
    with pytest.raises(ZeroDivisionError, match="diverged") as caught:
        monte_carlo(
            8,
            2,
            criterion=Custom(worker_functions.corner_or_raise),
            candidates=10**6,
            rng=1,
            executor=executor,
        )
    assert_latin(caught.value.result.design)
    assert caught.value.result.stop_reason == "error"


def test_ctrl_c_stops_running_tasks_and_cancels_the_rest(native, monkeypatch, ctrl_c):
    ticks, tick = [], monitor.Monitor.tick

    def interrupting(self, done):
        if threading.current_thread() is not threading.main_thread():
            ticks.append(self)
        elif len(ticks) > 4:
            ctrl_c()
        tick(self, done)

    monkeypatch.setattr(monitor.Monitor, "tick", interrupting)
    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt) as caught:
        anneal(30, 6, steps=10**12, chains=8, backend="cpu", executor=pool)
    assert len(set(ticks)) == 2
    assert caught.value.result.value < caught.value.result.history.criterion[0]


@pytest.mark.slow
def test_another_version_and_a_criterion_that_cannot_be_sent():
    with ProcessPoolExecutor(1, SPAWN, worker_functions.pretend_to_be_old) as pool:
        with pytest.raises(RuntimeError, match=r"a worker has gpulhs 0\.0\.1"):
            anneal(8, 2, executor=pool)
        lock = threading.Lock()
        with pytest.raises(TypeError, match="Custom criterion or a constraint cannot be sent"):
            monte_carlo(8, 2, criterion=Custom(lambda x: lock.locked()), executor=pool)
