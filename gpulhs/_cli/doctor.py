"""``gpulhs doctor``: the state of each backend."""

from __future__ import annotations

import importlib.metadata
import platform
from argparse import Namespace
from collections.abc import Callable

from .. import _extension
from .._backends.choice import select
from .._backends.cpu.backend import available_cores
from .._backends.cuda import devices
from .._backends.interface import DeviceError, NoGpu
from .._backends.self_check import self_check
from .._model import criteria
from .._version import __version__


def doctor(args: Namespace) -> int:
    """Exits with 1 if something is broken. A machine with no GPU is not."""
    packages = ["numpy", "scipy", *devices.cupy_distributions()]
    print(f"gpulhs {__version__}, Python {platform.python_version()}, {platform.platform()}")
    print(", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages))
    print("numpy: usable; it is the reference for the self-check")
    details = (
        f" ({_extension.native.instruction_set()}, {available_cores()} cores)" if _extension.native else ""
    )
    healthy = [_report(f"cpu{details}", lambda: _check("cpu"))]
    healthy.append(_report("cuda", lambda: _check_gpus(healthy)))
    return 0 if all(healthy) else 1


def _report(label: str, check: Callable[[], str]) -> bool:
    try:
        print(f"{label}: {check()}", flush=True)
    except DeviceError as error:
        print(f"{label}: not usable: {error}", flush=True)
        return isinstance(error, NoGpu)
    return True


def _check(name: str) -> str:
    for criterion in map(criteria.resolve, criteria.BY_NAME):
        assert isinstance(criterion, criteria.Criterion)
        self_check(select(name, None, criterion), criterion)
    return "usable; the self-check passed for every criterion"


def _check_gpus(healthy: list[bool]) -> str:
    cupy, count = devices.load_cupy()
    for index in range(count):
        name = f"cuda:{index}"
        healthy.append(_report(name, lambda: f"{_check(name)} on {devices.device_name(cupy, index)}"))  # noqa: B023
    runtime = cupy.cuda.runtime
    return f"{count} found; driver {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}"
