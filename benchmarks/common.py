"""What the benchmark scripts share: options, timing, checks and the report."""

from __future__ import annotations

import argparse
import contextlib
import importlib.metadata
import multiprocessing
import platform
import re
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import gpulhs
from gpulhs._machine import available_cores

T = TypeVar("T")
_DISCREPANCIES = {"c2": "CD", "wrap_around": "WD", "mixture": "MD"}


def options(description: str | None, **extra: dict[str, Any]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--backend", default="cpu", help="a CUDA backend is timed beside the CPU (default: cpu)"
    )
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that the script works")
    parser.add_argument("--output", type=Path, help="also write the tables to this Markdown file")
    for name, keywords in extra.items():
        parser.add_argument(f"--{name}", **keywords)
    return parser.parse_args()


def backends(args: argparse.Namespace) -> list[str]:
    """The backends to time, each warmed up so that compilation stays out of the figures."""
    names = [args.backend, "cpu"] if args.backend.startswith("cuda") else [args.backend]
    for name in names:
        for criterion in ("c2", "phi_p", gpulhs.PhiP(10), "wrap_around", "mixture", "smooth", "maxpro"):
            gpulhs.anneal(20, 3, criterion=criterion, relax=2, steps=64, chains=2, backend=name)
    return names


def timed(function: Callable[..., T], *args: Any, **keywords: Any) -> tuple[T, float]:
    began = time.perf_counter()
    return function(*args, **keywords), time.perf_counter() - began


def median_seconds(repeats: int, function: Callable[..., Any], *args: Any, **keywords: Any) -> float:
    return statistics.median(timed(function, *args, **keywords)[1] for _ in range(repeats))


def independent_score(x: np.ndarray, criterion: Any) -> float:
    """By NumPy and SciPy alone."""
    if criterion in _DISCREPANCIES:
        return float(np.sqrt(qmc.discrepancy(x, method=_DISCREPANCIES[criterion])))
    if criterion == "smooth":
        pairs = np.ones((len(x), len(x)))
        for z in x.T - 0.5:
            t, bowl = abs(z[:, None] - z), z**2 - 1 / 12
            pairs *= 1 + np.outer(z, z) / 2 + 2 * np.outer(bowl, bowl) + (t**2 - t + 1 / 6) / 8
        return float(np.sqrt((pairs - 1).mean()))
    if criterion == "maxpro":
        logs = sum(np.log(pdist(column[:, None])) for column in x.T)
        return float(np.exp(-2 * logs).mean() ** (1 / x.shape[1]))
    if criterion == "mindist":
        return float(KDTree(x).query(x, 2, workers=-1)[0][:, 1].min())
    p, distances = getattr(criterion, "p", 50), pdist(x)
    return float(((distances.min() / distances) ** p).sum() ** (1 / p) / distances.min())


def check(result: gpulhs.Result) -> gpulhs.Result:
    """Stop the benchmark unless the design is Latin and has the value that it claims."""
    x, n = result.unit, len(result.unit)
    if not (np.sort(np.floor(x * n), axis=0) == np.arange(n)[:, None]).all():
        raise SystemExit(f"not a Latin hypercube: {result}")
    affordable = n <= 3000 or result.criterion == "mindist"
    if affordable and not np.isclose(result.value, independent_score(x, result.criterion), rtol=1e-5, atol=0):
        raise SystemExit(f"SciPy gives another value: {result}")
    return result


def _measure(search: str, n: int, d: int, keywords: dict[str, Any]) -> tuple[gpulhs.Result, float, str]:
    function = getattr(gpulhs, search)
    function(
        4, 2, **keywords | {"time_limit": 1.0, "steps" if search == "anneal" else "candidates": 9}
    )  # loads the kernels
    result, seconds = timed(function, n, d, **{"rng": 0} | keywords)
    peak = "not measured"
    if sys.platform == "linux":  # getrusage would report the parent's peak, if that was higher
        with open("/proc/self/status") as status:
            peak = f"{int(next(line for line in status if line.startswith('VmHWM')).split()[1]) / 1e3:.0f} MB"
    if cupy := sys.modules.get("cupy") if result.backend.startswith("cuda") else None:
        peak += f", GPU {cupy.get_default_memory_pool().total_bytes() / 1e6:.0f} MB"
    return result, seconds, peak


def alone(search: str, n: int, d: int, **keywords: Any) -> tuple[gpulhs.Result, float, str]:
    """The result, seconds and peak memory of a search in a process of its own, imports included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result, seconds, peak = pool.submit(_measure, search, n, d, keywords).result()
    return check(result), seconds, peak


def seconds_to_reach(
    target: float, maximize: bool, search: Callable[[int, int], gpulhs.Result], seeds: int, steps: int = 64
) -> tuple[float, int]:
    """The median time of the least effort whose median result is as good as the target, and that effort.

    ``search(steps, seed)`` is a whole call. Efforts rise by 15 %, and the timed calls are new ones.
    """
    sign = -1 if maximize else 1
    while statistics.median(sign * search(steps, seed).value for seed in range(seeds)) > sign * target:
        steps = int(steps * 1.15)
        if steps > 10**8:
            return float("inf"), steps
    return statistics.median(timed(search, steps, seed)[1] for _ in range(3) for seed in range(seeds)), steps


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


class Report:
    """Prints Markdown tables as they are made, under the hardware and the versions."""

    def __init__(self, args: argparse.Namespace, *packages: str) -> None:
        self._path, self._text = args.output, ""
        versions = ", ".join(
            f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "scipy", *packages)
        )
        self.say(
            f"{_hardware(args.backend)}; Python {platform.python_version()}, "
            f"gpulhs {gpulhs.__version__}, {versions}."
            + (" Quick mode: the figures mean nothing." if args.quick else "")
        )

    def say(self, text: str) -> None:
        print(text + "\n", flush=True)
        self._text += text + "\n\n"
        if self._path:
            self._path.write_text(self._text, encoding="utf-8")

    def table(self, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)]
        self.say(f"### {title}\n\n" + "\n".join(lines))


def _hardware(backend: str) -> str:
    name = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, TypeError):
        name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    text = f"{name}, {available_cores()} cores"
    if backend.startswith("cuda"):
        from gpulhs._backends.cuda.devices import device_name, load_cupy

        cupy, count = load_cupy()
        text += f", {', '.join(device_name(cupy, i) for i in range(count))} with CuPy {cupy.__version__}"
    return text
