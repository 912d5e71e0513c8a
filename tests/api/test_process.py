"""Imports, threads, forks, signals and terminals."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import assert_close, assert_latin, expected

import gpulhs
from gpulhs import _extension, anneal, monte_carlo
from gpulhs._model import random
from gpulhs._runtime import progress as monitor

SEEDED = "gpulhs.anneal(20, 3, steps=2000, chains=4, rng=1, backend='cpu').design.tobytes().hex()"


def run_python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, timeout=120
    ).stdout


def test_import_is_light():
    code = "import gpulhs, sys; print(list({'cupy', 'scipy.stats', 'matplotlib'} & set(sys.modules)))"
    assert run_python(code) == "[]\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_seed_holds_in_a_new_process_and_after_fork(native):
    code = f"import gpulhs, os\nprint({SEEDED}, flush=True)\nif os.fork(): os.wait()\nelse: print({SEEDED})"
    assert run_python(code).split() == [eval(SEEDED, {"gpulhs": gpulhs})] * 2


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.slow
def test_threads_outlive_a_narrow_loop_and_end_when_idle(native):
    code = """import gpulhs, os, time
def threads(): return set(os.listdir("/proc/self/task"))
def search(workers): gpulhs.monte_carlo(30, 3, candidates=2000, workers=workers, backend="cpu")
before = threads()
search(6); wide = threads() - before
search(2); search(6); again = threads() - before
for _ in range(100): threads() - before and time.sleep(0.1)
print(len(wide), again == wide, threads() == before)"""
    assert run_python(code) == "5 True True\n"


def test_calls_from_several_threads(native):
    def design(seed):
        return anneal(30, 5, steps=20_000, rng=seed, backend="cpu").design.tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(design, range(8))) == [design(seed) for seed in range(8)]


def test_the_floating_point_mode_is_restored(native):
    anneal(10, 2, steps=100, chains=1, backend="cpu")
    assert np.float64(1e-300) * 1e-20 > 0


def test_numpy_serves_without_the_extension_and_says_so_once(monkeypatch):
    monkeypatch.setattr(_extension, "native", None)
    monkeypatch.setattr(random, "native", None)
    with pytest.warns(UserWarning, match="numpy backend") as caught:
        results = [anneal(10, 2, steps=50) for _ in range(2)]
    assert (len(caught), results[1].backend) == (1, "numpy")
    with pytest.raises(RuntimeError, match="backend='cpu' cannot be used"):
        anneal(10, 2, backend="cpu")


@pytest.mark.parametrize(
    ("search", "effort"), [(anneal, {"steps": 10**12, "chains": 2}), (monte_carlo, {"candidates": 10**12})]
)
@pytest.mark.grid
def test_ctrl_c_carries_the_best_so_far(backend, search, effort, monkeypatch, ctrl_c):
    ticks = []

    def tick(self, done):
        ticks.append(done)
        if len(ticks) == 3:
            ctrl_c()

    monkeypatch.setattr(monitor.Monitor, "tick", tick)
    with pytest.raises(KeyboardInterrupt) as caught:
        search(20, 6, criterion="c2", rng=0, backend=backend, **effort)
    result = caught.value.result
    assert_latin(result.design)
    assert_close(result.value, expected(result.design, "c2"))
    assert result.stop_reason == "interrupted"
    assert result.value < result.history.criterion[0]


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, None, True), (False, None, False), (False, True, True), (True, False, False)],
)
def test_progress_bar(capsys, monkeypatch, terminal, progress, shown):
    monkeypatch.setattr(monitor, "_BAR_DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    anneal(10, 3, steps=100, progress=progress)
    captured = capsys.readouterr()
    assert ("%|" in captured.err, captured.out) == (shown, "")
