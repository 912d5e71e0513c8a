"""The cpu backend: kernels/ as a compiled extension, with SIMD and threads."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from ..._extension import native
from ..._model.criteria import Criterion
from ..compiled import jobs
from ..compiled.backend import CompiledBackend
from ..interface import Costs
from .costs import cpu_costs, stores_pairs

_THREAD_WORTH = 1e-4  # seconds of work that repay starting a thread
_SCORE_TERM_SECONDS = 1e-10  # one column of one pair, in float64
_MOST_THREADS = 1024  # bounds the scratch memory, whatever `workers` says


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class CpuBackend(CompiledBackend):
    name = "cpu"
    xp = np

    def __init__(self, workers: int | None = None, build: str = "best") -> None:
        self.threads = min(workers or available_cores(), _MOST_THREADS)
        self._build = build

    def costs(self, n: int, d: int, criterion: Criterion) -> Costs:
        return cpu_costs(n, d, criterion)

    def launch(self, kernel: str, criterion: Criterion, job: np.ndarray, *arrays: Any) -> None:
        threads, fields = self.threads, job[0]
        if kernel == "score":
            terms = math.prod(int(fields[name]) for name in ("count", "unit_rows", "n", "d"))
            seconds = _SCORE_TERM_SECONDS * terms
            threads = min(threads, 1 + int(seconds / _THREAD_WORTH))
        getattr(native, kernel)(self._build, criterion.kernel, threads, job.tobytes(), *arrays)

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
        # Each stays short enough for the threads to end together.
        return 128 if n * d <= 100_000 else 32 if n * d <= 1_000_000 else jobs.TILE_ROWS

    def stores_pairs(self, n: int, d: int, steps_per_row: float) -> bool:
        return stores_pairs(n, d, steps_per_row)
