"""``gpulhs doctor``: the state of each backend."""

from __future__ import annotations

import functools
import importlib.metadata
import itertools
import platform
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import cast

from .. import _extension
from .._backends.choice import select
from .._backends.compiled.backend import CompiledBackend
from .._backends.compiled.self_check import CHECKS
from .._backends.cuda import devices
from .._backends.interface import DeviceError, NoGpu
from .._machine import available_cores
from .._model import criteria
from .._version import __version__
from .speeds import timings

_CHECKED_SIZES = (100, 3), (1_000_000, 3)  # each takes its own way through the kernels
_TIMED_CRITERIA, _TIMED_SIZES = ("c2", "phi_p"), ((100, 10), (1000, 10))
_TIMINGS_PER_CASE = 3
_BENCHMARK_SECONDS, _LONGEST_TIMING = 20.0, 0.3  # in all, which leaves time to compile; and for one figure


def doctor(args: Namespace) -> int:
    """Exits with 1 if something is broken. A machine with no GPU is not."""
    packages = ["numpy", "scipy", *devices.cupy_distributions()]
    print(f"gpulhs {__version__}, Python {platform.python_version()}, {platform.platform()}")
    print(", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages))
    print("numpy: usable; it is the reference for the self-check")
    details = f" ({_extension.builds[0]}, {available_cores()} cores)" if _extension.native else ""
    # Compiling for every criterion would leave a benchmark no time on a new GPU.
    checkup = _Checkup(_TIMED_CRITERIA if args.benchmark else list(criteria.BY_NAME))
    checkup.report(f"cpu{details}", functools.partial(checkup.check, "cpu"))
    checkup.report("cuda", checkup.check_gpus)
    if args.benchmark:
        _benchmark(checkup)
    return 0 if checkup.healthy else 1


def _criterion(name: str) -> criteria.Criterion:
    criterion = criteria.resolve(name)
    assert isinstance(criterion, criteria.Criterion)
    return criterion


class _Checkup:
    def __init__(self, names: Sequence[str]) -> None:
        self._criteria = names
        self.healthy, self.usable = True, ["numpy"]

    def report(self, label: str, check: Callable[[], str]) -> None:
        try:
            print(f"{label}: {check()}", flush=True)
        except DeviceError as error:
            print(f"{label}: not usable: {error}", flush=True)
            self.healthy &= isinstance(error, NoGpu)

    def check(self, name: str) -> str:
        for criterion in map(_criterion, self._criteria):
            backend = cast(CompiledBackend, select(name, None, criterion))
            for work, (n, d) in itertools.product(CHECKS, _CHECKED_SIZES):
                backend.check(work, n, d, criterion)
        self.usable.append(name)
        covered = (
            "every criterion"
            if len(self._criteria) == len(criteria.BY_NAME)
            else " and ".join(self._criteria)
        )
        return f"usable; the self-check passed for {covered}"

    def check_gpus(self) -> str:
        cupy, count = devices.load_cupy()

        def check_card(index: int) -> str:
            return f"{self.check(f'cuda:{index}')} on {devices.device_name(cupy, index)}"

        for index in range(count):
            self.report(f"cuda:{index}", functools.partial(check_card, index))
        runtime = cupy.cuda.runtime
        return f"{count} found; driver {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}"


def _benchmark(checkup: _Checkup) -> None:
    """A Markdown table, which reads as well in a terminal as in a bug report."""
    cases = list(itertools.product(checkup.usable, _TIMED_SIZES, _TIMED_CRITERIA))
    seconds = min(_LONGEST_TIMING, _BENCHMARK_SECONDS / (2 * _TIMINGS_PER_CASE * len(cases)))
    row = "| {:7} | {:9} | {:9} | {:30} | {:>11} | {:>11} | {:>5} |".format
    print("\n" + row("backend", "n x d", "criterion", "microseconds for", "measured", "predicted", "ratio"))
    print(row(*["---"] * 7))
    for name, (n, d), criterion in cases:
        try:
            backend = select(name, None, _criterion(criterion))
            for work, measured, predicted in timings(backend, n, d, _criterion(criterion), seconds):
                figures = f"{1e6 * measured:,.3f}", f"{1e6 * predicted:,.3f}", f"{measured / predicted:.2f}"
                print(row(name, f"{n} x {d}", criterion, work, *figures), flush=True)
        except (DeviceError, MemoryError) as error:
            print(row(name, f"{n} x {d}", criterion, f"failed: {error}", "", "", ""), flush=True)
            checkup.healthy = False
    print("\nPredictions for the cpu backend are for two cores.")
