"""Time limits, on a fake clock that only the backend's work advances."""

import collections
import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from oracles import assert_latin

from gpulhs import anneal, monte_carlo
from gpulhs._backends.compiled import jobs
from gpulhs._backends.compiled.device import Launch
from gpulhs._backends.cpu.backend import CpuBackend
from gpulhs._backends.cpu.costs import cpu_costs
from gpulhs._model.criteria import resolve
from gpulhs._runtime import hardware as placing
from gpulhs._runtime.executors import tasks
from gpulhs._search.stages.base import StartSearch


class FakeTime:
    """Work takes ``slowness`` times its estimate. ``spent`` has the seconds of each kind."""

    def __init__(self):
        self.slowness, self.spent = 1.0, collections.Counter()

    def now(self):
        return self.spent.total()

    def spend(self, kind, seconds):
        self.spent[kind] += seconds * self.slowness


@pytest.fixture
def fake(native, monkeypatch):
    fake, run, probe = FakeTime(), CpuBackend.run, StartSearch.advance

    def launch(self, kernel, variant, job, *arrays):
        run(self, [Launch(kernel, variant, job, arrays)])

    def timed_run(self, launches, designs=1):
        for i in range(len(launches[0].jobs)):
            for kernel, variant, packed, arrays in launches:
                timed_launch(self, kernel, variant, packed[i : i + 1], *arrays)

    def timed_launch(self, kernel, variant, job, *arrays):
        n, d, count = (int(job[name][0]) for name in ("n", "d", "count"))
        costs = cpu_costs(n, d, resolve("phi_p"))
        if kernel == "anneal":
            states = arrays[2].reshape(count, -1)  # each begins with its step
            before = states[:, 0].sum()
            launch(self, kernel, variant, job, *arrays)
            passes = (states[:, 0].sum() - before) / 2 or min(int(job["budget"][0]), n)
            return fake.spend("search", 1e-5 + passes * costs.move)
        if kernel == "score":
            fake.spend("score", count / int(job["units_per_design"][0]) * costs.score)
        elif kernel == "force":
            fake.spend(
                "search", costs.relax_call + count * jobs.FORCE_ROWS / int(job["stride"][0]) * costs.relax
            )
        elif kernel == "monte_carlo":
            fake.spend("search", 1e-5 + count * costs.candidate)
        launch(self, kernel, variant, job, *arrays)

    def timed_probe(self, budget):
        fake.spend("starts", 3e-4)
        return probe(self, budget)

    monkeypatch.setattr(time, "perf_counter", fake.now)
    monkeypatch.setattr(CpuBackend, "run", timed_run)
    monkeypatch.setattr(StartSearch, "advance", timed_probe)
    return fake


@pytest.mark.parametrize("slowness", [1, 7, 20])
@pytest.mark.parametrize(("n", "d", "limit"), [(2000, 5, 1.5), (300, 3, 0.5), (150, 2, 0.3), (60, 8, 0.2)])
@pytest.mark.slow
def test_a_busy_machine_ends_on_time_and_mostly_searches(fake, n, d, limit, slowness):
    fake.slowness = slowness
    result = anneal(n, d, time_limit=limit, rng=0, workers=2, backend="cpu")
    assert 0.9 * limit < fake.now() < 1.05 * limit
    assert fake.spent["search"] > 0.55 * limit
    assert (anneal(n, d, **result.settings).design == result.design).all()


@pytest.mark.parametrize(("n", "d", "limit"), [(10, 2, 0.05), (30, 3, 0.05), (200, 4, 0.1)])
def test_a_search_in_a_region_uses_its_time(fake, monkeypatch, n, d, limit):
    spend = fake.spend  # Python's part of a step far outweighs the kernel's
    monkeypatch.setattr(fake, "spend", lambda kind, seconds: spend(kind, seconds + 3e-4 * (kind == "search")))
    result = anneal(n, d, constraints="x1 < x2", time_limit=limit, chains=1, rng=0, backend="cpu")
    assert 0.6 * limit < fake.now() < 1.05 * limit
    assert (anneal(n, d, **result.settings).design == result.design).all()


@pytest.mark.slow
def test_a_stall_ends_the_run_with_a_design_that_replays(fake, monkeypatch):
    fake.slowness = 8  # less real work
    spend = fake.spend
    monkeypatch.setattr(
        fake, "spend", lambda kind, seconds: spend(kind, seconds * (50 if fake.now() > 0.5 else 1))
    )
    result = anneal(200, 8, time_limit=1, rng=0, workers=2, backend="cpu")
    assert result.stop_reason == "time_limit"
    assert result.value < result.history.criterion[0]
    assert (anneal(200, 8, **result.settings).design == result.design).all()


@pytest.mark.parametrize("search", [anneal, monte_carlo])
@pytest.mark.parametrize("start_up", [0.45, 2.0])
@pytest.mark.parametrize("remote", [False, True])
@pytest.mark.grid
def test_a_slow_start_up_is_named_with_the_time_that_is_needed(fake, monkeypatch, search, start_up, remote):
    fake.slowness = 8  # less real work

    def slow_select(*arguments):
        fake.spent["start-up"] = start_up
        return CpuBackend(1)

    monkeypatch.setattr(placing, "select", slow_select)
    monkeypatch.setattr(time, "time", fake.now)
    with ThreadPoolExecutor(1) as pool:
        options = {"rng": 0, "executor": pool if remote else None}
        with pytest.warns(UserWarning, match=f"start-up .* took {start_up:g} s") as caught:
            assert_latin(search(40, 6, time_limit=0.5, **options).design)
        assert (len(caught), caught[0].filename) == (1, __file__)
        assert fake.now() < max(start_up, 0.5) + 0.05
        advised = float(re.search(r"allow about ([\d.]+) s", str(caught[0].message))[1])
        fake.spent.clear()
        search(40, 6, time_limit=advised, **options)
    assert fake.spent["search"] > 0.3


def test_waiting_behind_another_job_counts_as_start_up(fake, monkeypatch):
    class Crowded(ThreadPoolExecutor):
        def submit(self, function, version, payload, nonce):
            fake.spent["queue"] += 3 * (payload[0] is tasks.search_range)
            return super().submit(function, version, payload, nonce)

    monkeypatch.setattr(time, "time", fake.now)
    with Crowded(1) as pool, pytest.warns(UserWarning, match="waiting for a worker.* took 3 s"):
        anneal(40, 6, time_limit=1, executor=pool, backend="cpu")
