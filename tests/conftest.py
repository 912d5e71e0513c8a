import functools
import os
import shlex
import signal
import sys
from pathlib import Path

import pytest
from emulator import cupy as stand_in

from gpulhs import _extension
from gpulhs._backends import choice
from gpulhs._backends.cuda import devices
from gpulhs._backends.interface import DeviceError
from gpulhs._cli import main
from gpulhs._model.criteria import resolve
from gpulhs._search.budget import effort

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for xdist's workers, which fill the cores themselves
_checked_on_emulator = set()


@functools.cache
def _why_no_gpu():
    try:
        devices.load_cupy()
    except DeviceError as error:
        return str(error)


@pytest.fixture(autouse=True)
def _warn_afresh(monkeypatch):
    monkeypatch.setattr(choice, "_said", set())


@pytest.fixture
def brief(monkeypatch):
    """A small share of the default effort, for a test that does not judge how good a design is."""
    monkeypatch.setattr(effort, "_BASE_SECONDS", effort._BASE_SECONDS / 30)


@pytest.fixture
def ctrl_c():
    """Presses Ctrl-C when called. A background job ignores that signal, so Python's handler is put back."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def native():
    if _extension.native is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(_extension.absence)
    return _extension.native


@pytest.fixture
def emulated(monkeypatch):
    """Two emulated GPUs behind `import cupy`. Gives the stand-in's state."""
    monkeypatch.setitem(sys.modules, "cupy", stand_in)
    monkeypatch.setattr(stand_in, "state", stand_in.State())
    monkeypatch.setattr(devices, "_devices", {})
    monkeypatch.setattr(devices, "_checked", _checked_on_emulator)
    return stand_in.state


@pytest.fixture
def checked(emulated):
    """Does the self-check of a criterion now, so that it is neither watched, counted nor broken later."""

    def check(name):
        for work in ("scores", "candidates", "swaps"):
            choice.select("cuda", None, None).prepare(work, 1, 1, resolve(name))
        devices._devices.clear()
        emulated.launches = []

    return check


def _backend(request):
    if request.param == "gpu" and _why_no_gpu():
        pytest.skip(f"no GPU: {_why_no_gpu()}")
    if request.param == "emulated":
        request.getfixturevalue("emulated")
    if request.param in ("cpu", "portable", "avx2"):
        request.getfixturevalue("native")
    if request.param in ("portable", "avx2"):
        if request.param not in _extension.builds:
            wanted = os.environ.get("CI") and request.param == "portable"
            (pytest.fail if wanted else pytest.skip)(
                f"no {request.param} kernels; install with GPULHS_BUILDS=all"
            )
        narrower = functools.partial(choice.CpuBackend, build=request.param)
        request.getfixturevalue("monkeypatch").setattr(choice, "CpuBackend", narrower)
        return "cpu"
    return "cuda" if request.param in ("emulated", "gpu") else request.param


_COMPILED = ["cpu", "emulated", pytest.param("gpu", marks=pytest.mark.gpu)]
# The same source with fewer lanes. An editable install builds these only when it is asked to.
_COMPILED += [pytest.param(build, marks=pytest.mark.slow) for build in ("avx2", "portable")]
backend = pytest.fixture(_backend, params=["numpy", *_COMPILED], name="backend")
compiled = pytest.fixture(_backend, params=_COMPILED, name="compiled")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsysbinary):
    """Runs a command in a scratch folder, and gives its output and its messages."""
    monkeypatch.chdir(tmp_path)
    Path("ab.toml").write_text("a = [0, 1]\nb = { low = 0, high = 1 }")

    def run(command, status=0):
        try:
            code = main(shlex.split(command))
        except SystemExit as stop:
            code = stop.code
        out, err = capsysbinary.readouterr()
        assert code == status, err
        return out, err.decode()

    return run
