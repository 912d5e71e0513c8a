"""What can go wrong with a GPU, and that the emulator notices what can go wrong in our code."""

import contextlib
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from emulator import cupy
from emulator.machine import BACKWARD, CompileException, KernelFault
from oracles import P, assert_close, assert_latin, expected

from gpulhs import anneal, monte_carlo, sample, score
from gpulhs._backends import choice
from gpulhs._backends.cuda import backend as cuda
from gpulhs._backends.cuda import devices
from gpulhs._backends.cuda.source import source
from gpulhs._cli import main
from gpulhs._model.criteria import resolve
from gpulhs._model.schedule import TRACE
from gpulhs._runtime import hardware as placing
from gpulhs._search.budget import division as planning

JOB = {"criterion": "c2", "relax": 2, "steps": 300, "chains": 4, "rng": 0}


@pytest.fixture
def unchecked(emulated, monkeypatch):
    """A GPU at its first use, which "auto" wants for the smallest job."""
    monkeypatch.setattr(devices, "_checked", set())
    monkeypatch.setattr(choice, "_GPU_WORTH", 0)
    monkeypatch.setattr(placing, "GPU_CHAINS", 1)
    monkeypatch.setattr(planning, "GPU_CHAINS", 1)
    return emulated


def wrong_scores(name, arguments):
    if name.startswith("score"):
        arguments[-1]._data[...] *= 1.001


def stuck_schedule(name, arguments):
    if name.startswith("anneal"):
        arguments[-1]._data.view(TRACE)["temperature"] = arguments[0]["t0"]


def wrong_forces(name, arguments):
    if name.startswith("force"):
        arguments[-1]._data[:, -1] = 0  # the last part of the other rows is lost


def no_move(name, arguments):
    if name.startswith("column"):
        arguments[3]._data[:, 0] *= 0.5  # the first column


def compiling(error):
    return lambda state, patch: setattr(state, "compile_error", error)


def failing_import(state, patch):
    def find_spec(name, *_):
        if name == "cupy":
            raise PermissionError(13, "Permission denied", "cache")

    patch.delitem(sys.modules, "cupy")
    patch.setattr(sys, "meta_path", [SimpleNamespace(find_spec=find_spec), *sys.meta_path])


FAULTS = {
    "no CuPy": (
        lambda state, patch: patch.setitem(sys.modules, "cupy", None),
        "CuPy is not installed.*cuda13 extra",
        0,
    ),
    "no driver": (
        lambda state, patch: setattr(state, "driver", 0),
        "no NVIDIA driver.*install the driver",
        0,
    ),
    "two CuPys": (
        lambda state, patch: patch.setattr(devices, "cupy_distributions", lambda: ["cupy", "cupy-cuda12x"]),
        "two CuPy.*uninstall",
        1,
    ),
    "no NVRTC": (compiling(RuntimeError("failed to load libnvrtc.so.13")), "without NVRTC.*extra", 1),
    "no NVRTC, as a loader says it": (
        compiling(ImportError("libnvrtc.so.13 not found")),
        "without NVRTC.*extra",
        1,
    ),
    "no headers": (
        compiling(RuntimeError("Failed to find CUDA headers.")),
        "without CUDA's headers.*extra",
        1,
    ),
    "a header is missing": (
        compiling(CompileException('catastrophic error: cannot open source file "cuda_fp16.h"')),
        "without CUDA's headers.*extra",
        1,
    ),
    "an old card": (
        compiling(CompileException("nvrtc: error: invalid value for --gpu-architecture (-arch)")),
        "not supported.*cuda12 extra",
        1,
    ),
    "compile error": (compiling(CompileException("bad " * 9999)), r"did not compile.{,400}report", 1),
    "no cache": (compiling(PermissionError(13, "Permission denied", "cache")), "CUPY_CACHE_DIR", 1),
    "no cache at import": (failing_import, "CUPY_CACHE_DIR", 1),
    "a fault of no known kind": (compiling(KeyError("sm_200")), "GPU 0 failed.*sm_200.*report", 1),
    "no room for a kernel": (
        lambda state, patch: setattr(state, "load_error", cupy.CUDADriverError("CUDA_ERROR_OUT_OF_MEMORY")),
        "too little free memory",
        1,
    ),
    "wrong answers": (
        lambda state, patch: setattr(state, "after_launch", wrong_scores),
        "self-check failed: a score",
        1,
    ),
    **{
        fault.__name__: (
            lambda state, patch, fault=fault: setattr(state, "after_launch", fault),
            f"failed: {what}",
            1,
        )
        for fault, what in (
            (stuck_schedule, "the schedule"),
            (wrong_forces, "a force"),
            (no_move, "a step of"),
        )
    },
    "no memory": (lambda state, patch: setattr(state, "memory", 0), "too little free memory", 1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_cuda_raises_and_auto_goes_on(unchecked, native, monkeypatch, capsys, fault):
    cause, message, warned = FAULTS[fault]
    cause(unchecked, monkeypatch)
    with pytest.raises(RuntimeError, match=message):
        anneal(10, 3, backend="cuda", **JOB)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert [anneal(10, 3, **JOB).backend for _ in range(2)] == ["cpu", "cpu"]
    assert len(caught) == warned
    choice._said.clear()
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_close(score(np.tile(P, (9, 1)), "c2"), expected(P, "c2"))
    assert len(caught) <= warned
    if fault != "two CuPys":  # whose versions the doctor would look up
        monkeypatch.setattr(choice.CpuBackend, "check", lambda *_: None)  # which test_doctor runs
        assert main(["doctor"]) == warned
        assert "not usable" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("kernel", "work", "n", "d"),
    [
        *(
            (f"{kernel}_kernel<float>", "relaxation", 60_000, 3)
            for kernel in ("order_keys", "gather", "bound")
        ),
        *((f"{kernel}_kernel<double>", "scores", 60_000, 3) for kernel in ("order_keys", "gather", "bound")),
        ("confine_kernel<float>", "walls", 50, 3),
        ("bands_kernel<float>", "relaxation", 50, 3),
        ("anneal_kernel<Phi50, false>", "swaps", 200, 40),
        ("monte_carlo_kernel<Phi50, false>", "candidates", 200, 200),
    ],
)
@pytest.mark.grid("work")
def test_the_self_check_sees_the_kernels_of_large_and_walled_designs(unchecked, kernel, work, n, d):
    def spoil(name, arguments):
        if name == kernel:
            output = arguments[-2 if name.startswith(("confine", "anneal")) else -1]._data
            output[...] = np.inf if name.startswith("monte") else np.roll(output, 1, axis=-1) * 2

    card, criterion = choice.select("cuda", 1, None), resolve("phi_p")
    unchecked.after_launch = spoil
    with pytest.raises(RuntimeError, match=r"self-check failed|not a permutation"):
        card.prepare(work, n, d, criterion)
    unchecked.after_launch = None
    card.prepare(work, n, d, criterion)


def test_a_search_within_walls_checks_them(unchecked):
    unchecked.after_launch = lambda name, arguments: (
        name.startswith("confine") and arguments[-2]._data.fill(0)
    )
    with pytest.raises(RuntimeError, match="self-check failed: a row within its walls"):
        anneal(20, 3, constraints="x1 + x2 <= 1", relax=2, steps=0, backend="cuda")


def test_auto_takes_the_gpu_only_for_a_job_that_is_worth_it(emulated, native):
    assert anneal(10, 3, **JOB).backend == "cpu"
    assert monte_carlo(100, 10, criterion="c2", time_limit=0.3).backend == "cuda"


@pytest.mark.slow
def test_doctor(emulated, native, capsys):
    emulated.devices = 1
    assert main(["doctor"]) == 0
    assert (
        "cuda:0: usable; the self-check passed for every criterion on Emulated GPU (sm_75)"
        in capsys.readouterr().out
    )


@pytest.mark.parametrize(
    ("search", "effort"), [(anneal, {"steps": 10**5, "chains": 2}), (monte_carlo, {"candidates": 10**5})]
)
@pytest.mark.grid
def test_a_device_lost_in_mid_run(unchecked, native, search, effort):
    def lose(name, arguments):
        unchecked.lost = sum(launch.name.startswith(search.__name__) for launch in unchecked.launches) >= 3

    search(20, 6, criterion="c2", backend="cuda", **dict.fromkeys(effort, 2))  # the self-check
    unchecked.launches, unchecked.after_launch = [], lose
    with pytest.raises(RuntimeError, match=r"GPU 0 failed.*restart Python") as caught:
        search(20, 6, criterion="c2", rng=0, backend="cuda", **effort)
    with warnings.catch_warnings(action="ignore"):  # scoring the design may try the GPU once more
        rescued = caught.value.result
        assert_latin(rescued.design)
        assert rescued.value < rescued.history.criterion[0]

    choice._said.clear()
    unchecked.launches, unchecked.lost = [], False
    with pytest.warns(UserWarning, match="goes on without the GPU"):
        result = search(20, 6, criterion="c2", rng=0, **effort)
    assert result.backend == "cpu"
    assert result.value <= rescued.value


def test_out_of_memory_shrinks_the_batch(emulated):
    batch = np.random.default_rng(0).random((200, 9, 3))

    def jobs():
        annealed = anneal(20, 3, backend="cuda", **JOB | {"chains": 12})
        best = monte_carlo(5, 2, criterion="c2", candidates=20_000, rng=0, backend="cuda")
        return (
            annealed.design.tolist(),
            annealed.chain_values.tolist(),
            best.design.tolist(),
            score(batch, "c2", backend="cuda").tolist(),
        )

    roomy = jobs()
    emulated.memory = 40_000
    assert jobs() == roomy


LARGE_JOBS = {
    "relax": lambda **where: anneal(700, 3, relax=2, steps=0, chains=1, **where),
    "swaps": lambda **where: anneal(700, 3, relax=0, steps=32, chains=1, **where),
    "monte_carlo": lambda **where: monte_carlo(700, 3, candidates=3, **where),
    "score": lambda **where: score(sample(700, 3), "phi_p", **where),
}


@pytest.mark.parametrize("job", LARGE_JOBS)
def test_a_card_too_full_for_one_design_says_what_it_needs(emulated, native, job):
    LARGE_JOBS[job](backend="cuda")  # the self-check
    emulated.peak = 0
    LARGE_JOBS[job](backend="cuda")
    work = {"relax": "relaxation", "monte_carlo": "candidates", "score": "scores"}.get(job, job)
    assert emulated.peak <= choice.select("cuda", 1, None)._bytes_for(work, 700, 3) < 5 * emulated.peak
    emulated.memory = 10_000
    with pytest.raises(RuntimeError, match=r"too little free memory.*needs up to \d+ MB") as caught:
        LARGE_JOBS[job](backend="cuda")
    assert isinstance(caught.value, MemoryError)


def test_auto_goes_on_without_a_full_card_and_comes_back_to_it(emulated, native, monkeypatch):
    monkeypatch.setattr(choice, "_GPU_WORTH", 0)
    monkeypatch.setattr(placing, "_GPU_STEP_SECONDS", 0)
    assert LARGE_JOBS["relax"]().backend == "cuda"
    emulated.memory = 10_000
    with pytest.warns(UserWarning, match="goes on without the GPU.*needs up to"):
        assert_latin(LARGE_JOBS["relax"]().design)
    emulated.memory = np.inf
    assert LARGE_JOBS["relax"]().backend == "cuda"


def test_a_design_that_is_no_permutation_is_refused(emulated):
    def spoil(name, arguments):
        if name.startswith("anneal"):
            arguments[-2]._data[:, 0, 1] = arguments[-2]._data[:, 0, 0]

    score(P, "c2", backend="cuda")
    emulated.after_launch = spoil
    with pytest.raises(RuntimeError, match="not a permutation") as caught:
        anneal(10, 3, backend="cuda", **JOB)
    assert_latin(caught.value.result.design)


def test_a_card_that_is_not_there(emulated):
    with pytest.raises(ValueError, match="this machine has 2"):
        anneal(10, 3, backend="cuda:2")


@pytest.mark.parametrize(
    ("line", "replacement", "n", "fault"),
    [
        ("team.sync();  // for the swap", "", 40, "races|never reach"),
        ("__syncthreads();  // for every warp's part", "", 260, "races"),
        (
            "team.sync();  // for the swap",
            "if (team.rank) team.sync();",
            40,
            "some lanes of a warp never reach",
        ),
        (
            "if (team.index >= job.count) return;",
            "if (threadIdx.x >= 96) return;",
            260,
            "some warps of a block never reach",
        ),
    ],
)
@pytest.mark.grid
def test_a_missing_barrier_fails(emulated, checked, monkeypatch, line, replacement, n, fault):
    checked("c2")
    assert line in source()
    monkeypatch.setattr(cuda, "source", lambda: source().replace(line, replacement))
    emulated.watched, emulated.order = True, BACKWARD
    with pytest.raises(KernelFault, match=fault):
        anneal(n, 3, backend="cuda", **JOB | {"relax": 0, "steps": 32, "chains": 1})


@pytest.mark.parametrize("mistake", ["team.index", "team.seat"])
@pytest.mark.slow
def test_blocks_that_share_global_scratch_fail(emulated, checked, monkeypatch, mistake):
    checked("c2")
    line = "scratch + team.index * candidate_words(job)"
    assert line in source()
    monkeypatch.setattr(cuda, "source", lambda: source().replace(line, line.replace("team.index", mistake)))
    emulated.watched = True
    with (
        contextlib.nullcontext()
        if mistake == "team.index"
        else pytest.raises(KernelFault, match="between blocks")
    ):
        monte_carlo(8, 500, criterion="c2", candidates=9, rng=0, backend="cuda")
        launches = [launch for launch in emulated.launches if "monte_carlo_kernel<C2, false" in launch.name]
        assert launches[-1].blocks == 2  # any before it were the self-check's


def test_an_old_cupy_is_named(emulated, monkeypatch):
    monkeypatch.setattr(cupy, "__version__", "14.0.1")
    with pytest.warns(UserWarning, match="anew in every process; upgrade") as caught:
        score(P, "c2", backend="cuda"), score(P, "c2", backend="cuda")
    assert len(caught) == 1


@pytest.mark.slow
def test_doctor_times_each_backend(emulated, native, capsys, monkeypatch):
    emulated.devices = 1
    doctor = sys.modules["gpulhs._cli.doctor"]
    monkeypatch.setattr(doctor, "_TIMED_SIZES", [(40, 3)])
    monkeypatch.setattr(doctor, "_LONGEST_TIMING", 0.003)
    assert main(["doctor", "--benchmark"]) == 0
    rows = [line.split("|")[1:-1] for line in capsys.readouterr().out.splitlines() if "40 x 3" in line]
    assert [row[0].strip() for row in rows] == ["numpy"] * 6 + ["cpu"] * 6 + ["cuda:0"] * 6
    for row in rows:
        measured, predicted, ratio = (float(cell.replace(",", "")) for cell in row[-3:])
        assert ratio == pytest.approx(measured / predicted, rel=0.02, abs=0.01)


@pytest.mark.parametrize(
    ("d", "fault"), [(3, "past the end of shared memory"), (500, "past the end of a global array")]
)
def test_a_short_scratch_buffer_fails(emulated, monkeypatch, d, fault):
    score(P, "c2", backend="cuda")
    words = cuda.jobs.team_words
    monkeypatch.setattr(cuda.jobs, "team_words", lambda *arguments: max(0, words(*arguments) - 32))
    with pytest.raises(KernelFault, match=fault):
        monte_carlo(32, d, criterion="c2", candidates=9, rng=0, backend="cuda")


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda call: call["args"].__setitem__(1, 32), "has 8 bytes, and its parameter 4"),
        (lambda call: call["args"].pop(), "6 arguments were passed for 7"),
        (lambda call: call["args"].__setitem__(3, np.zeros(64)), "host array"),
        (lambda call: call["args"].__setitem__(3, call["args"][3].transpose(0, 2, 1)), "not contiguous"),
        (lambda call: call.update(grid=(0,)), "past the limits"),
        (lambda call: call.update(block=(512,)), "past the limits"),
        (lambda call: call.update(shared_mem=70_000), "past the limit"),
    ],
)
def test_a_wrong_launch_fails(emulated, monkeypatch, change, fault):
    launch = cupy.RawKernel.__call__

    def changed(self, grid, block, args, shared_mem):
        call = {"grid": grid, "block": block, "args": list(args), "shared_mem": shared_mem}
        change(call)
        launch(self, **call)

    monkeypatch.setattr(cupy.RawKernel, "__call__", changed)
    with pytest.raises(KernelFault, match=fault):
        score(P, "c2", backend="cuda")
