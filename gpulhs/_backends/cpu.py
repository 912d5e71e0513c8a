"""The cpu backend: kernels/ as a compiled extension, with SIMD and threads."""

from __future__ import annotations

import functools
import math
import os
from typing import Any

import numpy as np

from .._criteria import Criterion, Discrepancy
from .._extension import native
from . import jobs
from .base import Costs
from .compiled import CompiledBackend

_THREAD_WORTH = 1e-4  # seconds of work that repay starting a thread


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pairs_pay(n: int, d: int) -> bool:
    """A taken move writes a column of the stored pairs, which is slow once they outgrow the cache."""
    return n <= 4096 and d >= (4 if n <= 320 else 8 if n <= 1200 else 30)


@functools.lru_cache(256)
def nominal_costs(n: int, d: int, criterion: Criterion) -> Costs:
    """Fitted to two AVX2 cores. They ignore the real core count, so that the default effort does."""
    discrepancy = isinstance(criterion, Discrepancy)
    fold = criterion._weight * (0.05e-9 if discrepancy else 0.03e-9)  # one column of one pair
    finish = 0.1e-9 if discrepancy else 2.2e-9 if criterion._kernel == "PhiP" else 0.5e-9
    stored = (0.6e-9 if n <= 320 else 1.0e-9) * criterion._weight
    move = 35e-9 + n * (finish + (stored if pairs_pay(n, d) else 3 * fold * (d + 1)))
    pairs = n * (n + 8) / 2
    candidate = (1e-7 + 2e-9 * (n + 8) * d + pairs * fold * (d + 1) * (1 if discrepancy else 0.3)) / 2
    return Costs(move, candidate, (1e-7 + pairs * (3 * fold * (d + 1) + 2 * finish)) / 2, lanes=2)


class CpuBackend(CompiledBackend):
    name = "cpu"
    xp = np

    def __init__(self, workers: int | None = None, build: str = "best") -> None:
        self.threads = min(workers or available_cores(), 1024)
        self._build = build

    def costs(self, n: int, d: int, criterion: Criterion) -> Costs:
        return nominal_costs(n, d, criterion)

    def launch(self, kernel: str, criterion: Criterion, job: np.ndarray, *arrays: Any) -> None:
        threads, fields = self.threads, job[0]
        if kernel == "score":
            seconds = (
                1e-10 * int(fields["count"]) * int(fields["unit_rows"]) * int(fields["n"]) * int(fields["d"])
            )
            threads = min(threads, 1 + int(seconds / _THREAD_WORTH))
        getattr(native, kernel)(self._build, criterion._kernel, threads, job.tobytes(), *arrays)

    def to_host(self, array: Any) -> np.ndarray:
        return array

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
        return np.ndarray(shape, dtype, raw, -raw.__array_interface__["data"][0] % 64)

    def scratch_words(self, criterion: Criterion, job: np.ndarray) -> int:
        return self.threads * jobs.round_up(
            jobs.team_words("monte_carlo", int(job["stride"][0]), int(job["d"][0]))
        )

    def unit_rows(self, n: int, d: int) -> int:
        # Not by batch or threads: the units fix the order of the sum, and so the last digit.
        return 128 if n * d <= 100_000 else 32 if n * d <= 1_000_000 else jobs.TILE_ROWS

    def stores_pairs(self, n: int, d: int, steps_per_row: float) -> bool:
        # A short run takes a third of its moves, and each of those writes a column.
        return pairs_pay(n, d) and (n <= 320 or d >= 20 or steps_per_row > 200)
