"""Clusters that start empty, grow and shrink, workers with and without GPUs, and Ctrl-C from afar."""

import asyncio
import glob
import multiprocessing
import tempfile
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster
from oracles import P, assert_latin

from gpulhs import anneal, monte_carlo, score
from gpulhs._backends import choice
from gpulhs._backends.cuda import devices
from gpulhs._backends.interface import NoGpu
from gpulhs._runtime import progress as monitor
from gpulhs._runtime.executors import tasks
from gpulhs._runtime.executors import workers as split
from gpulhs._runtime.executors.cluster import Cluster

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    "threads_per_worker": 1,
}


@pytest.fixture
def client(native):
    """An empty cluster, whose workers are threads of this process and so start at once."""
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp://", **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def ran(monkeypatch):
    """The thread and the first item of each task."""
    ran, run_range = [], tasks.run_range

    def noted(search, backend, first, *rest):
        ran.append((threading.get_ident(), first))
        return run_range(search, backend, first, *rest)

    monkeypatch.setattr(tasks, "run_range", noted)
    monkeypatch.setattr(split, "_CENSUS_SECONDS", 0.05)
    return ran


def grow(client, workers):
    client.cluster.scale(workers)
    client.wait_for_workers(workers)


def when_running(monkeypatch, ran, action):
    """Do this once, in the calling thread, as soon as a task has begun."""
    tick, actions = monitor.Monitor.tick, [action]

    def ticking(self, done):
        if ran and actions and threading.current_thread() is threading.main_thread():
            actions.pop()()
        tick(self, done)

    monkeypatch.setattr(monitor.Monitor, "tick", ticking)


@pytest.mark.parametrize("search", [anneal, monte_carlo])
def test_with_no_worker_a_time_limit_ends_the_call(client, search):
    with pytest.raises(RuntimeError, match=r"time_limit=0\.2, since it has no worker"):
        search(20, 3, time_limit=0.2, executor=client.get_executor())


def test_an_adaptive_cluster_starts_from_nothing(client):
    client.cluster.adapt(minimum=0, maximum=2, interval="50ms", wait_count=100)
    options = {"steps": 2000, "chains": 6, "rng": 0, "backend": "cpu"}
    assert (
        anneal(20, 6, executor=client.get_executor(), **options).design == anneal(20, 6, **options).design
    ).all()


@pytest.mark.parametrize("search", [anneal, monte_carlo])
@pytest.mark.slow
def test_workers_that_come_later_get_work_and_the_run_replays(client, ran, monkeypatch, search):
    grow(client, 1)
    when_running(monkeypatch, ran, lambda: grow(client, 2))
    result = search(40, 6, time_limit=1.5, executor=client.get_executor())
    assert len({thread for thread, _ in ran}) == 2
    assert (search(40, 6, **result.settings).design == result.design).all()


@pytest.mark.slow
def test_a_cluster_that_loses_every_worker_ends_with_what_it_had(client, ran, monkeypatch):
    grow(client, 1)
    later = []
    monkeypatch.setattr(
        monitor.Monitor, "tick", lambda *_: later.append(len(ran) > 2 and client.cluster.scale(0))
    )
    result = monte_carlo(40, 6, time_limit=1, executor=client.get_executor())
    assert not client.scheduler_info()["workers"]
    assert (monte_carlo(40, 6, **result.settings).design == result.design).all()


def test_a_restricted_set_of_workers_is_all_that_counts(client, ran):
    grow(client, 3)
    address, worker = next(iter(client.scheduler_info()["workers"].items()))
    restrictions = [{}, {"workers": [address]}, {"workers": [worker["name"]]}, {"workers": ["127.0.0.1"]}]
    restrictions += [{"workers": [address], "allow_other_workers": True}, {"resources": {"GPU": 1}}]
    assert [Cluster(client.get_executor(**each)).width() for each in restrictions] == [3, 1, 1, 3, 3, 0]
    result = anneal(100, 6, criterion="c2", time_limit=0.3, executor=client.get_executor(workers=[address]))
    assert (len(ran), result.settings["chains"]) == (1, 1)
    assert Cluster(client.get_executor()).cards() == 1


@pytest.mark.parametrize("kind", ["dask", "processes"])
@pytest.mark.slow
def test_ctrl_c_keeps_what_remote_tasks_have_done(native, monkeypatch, ctrl_c, kind):
    began = []

    def tick(self, done):
        began.append(time.monotonic())
        if began[-1] > began[0] + 0.7:
            ctrl_c()

    monkeypatch.setattr(monitor.Monitor, "tick", tick)
    left_before = set(glob.glob(f"{tempfile.gettempdir()}/gpulhs-stop-*"))
    if kind == "dask":
        place = Client(LocalCluster(n_workers=1, **LOOPBACK))
        executor = place.get_executor()
    else:
        place = executor = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with place:
        with pytest.raises(KeyboardInterrupt) as caught:
            anneal(30, 6, steps=10**12, chains=3, backend="cpu", executor=executor)
        assert executor.submit(abs, -1).result(timeout=30) == 1  # no task is still running
        if kind == "dask":
            place.shutdown()
    result = caught.value.result
    assert_latin(result.design)
    assert result.value < 0.8 * result.history.criterion[0]
    assert set(glob.glob(f"{tempfile.gettempdir()}/gpulhs-stop-*")) <= left_before


def test_auto_leaves_a_small_job_to_the_workers_cpus(emulated, native):
    with ThreadPoolExecutor(3) as pool:
        result = anneal(20, 3, steps=300, executor=pool)
    assert (result.backend, result.settings["chains"], emulated.launches) == ("cpu", 2, [])


def test_auto_deals_a_pools_tasks_among_the_cards(emulated, native, monkeypatch):
    monkeypatch.setattr(choice, "_GPU_WORTH", 0)
    score(P, "c2", backend="cuda:0"), score(P, "c2", backend="cuda:1")
    emulated.launches = []
    monkeypatch.setattr(split, "_FIRST_TASK_PAIRS", 10**4)
    with ThreadPoolExecutor(5) as pool:
        result = monte_carlo(10, 3, criterion="c2", candidates=400, rng=0, executor=pool)
    assert {launch.device for launch in emulated.launches} == {0, 1}
    assert (result.design == monte_carlo(10, 3, **result.settings | {"backend": "cpu"}).design).all()


def test_a_worker_with_no_gpu_is_not_given_a_gpus_plan(emulated, native, monkeypatch):
    monkeypatch.setattr(choice, "_GPU_WORTH", 0)
    monkeypatch.setattr("gpulhs._runtime.hardware._GPU_STEP_SECONDS", 0)
    search_range = tasks.search_range

    def no_gpu():
        raise NoGpu("CUDA sees no GPU")

    def on_another_worker(*arguments):
        monkeypatch.setattr(devices, "load_cupy", no_gpu)
        return search_range(*arguments)

    monkeypatch.setattr(tasks, "search_range", on_another_worker)
    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings(record=True, action="always") as caught:
        result = anneal(100, 6, steps=9000, rng=0, executor=pool)
    assert ["without the workers' GPUs" in str(warning.message) for warning in caught] == [True]
    assert result.settings == anneal(100, 6, steps=9000, rng=0, backend="cpu").settings


def test_a_worker_that_does_not_answer_cannot_hold_up_the_count_of_cards(client, monkeypatch):
    client.cluster.scale(1), client.wait_for_workers(1)
    released = threading.Event()

    async def stuck():
        while not released.is_set():
            await asyncio.sleep(0.01)

    assert Cluster(client.get_executor()).cards() == 1
    monkeypatch.setattr("gpulhs._runtime.executors.cluster._CALL_SECONDS", 0.1)
    monkeypatch.setitem(next(iter(client.cluster.workers.values())).handlers, "run", lambda **_: stuck())
    try:
        assert Cluster(client.get_executor()).cards() is None
    finally:
        released.set()
