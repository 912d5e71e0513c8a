"""The cpu backend: kernels/ as a compiled extension, with SIMD and threads."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._extension import native
from ..._model.criteria import Criterion
from ..compiled import jobs
from ..compiled.backend import CompiledBackend
from ..interface import Costs
from .costs import cpu_costs, orders_rows, stores_pairs

_THREAD_WORTH = 5e-5  # seconds of work that repay calling on another thread
_SORTED_PER_THREAD, _SORTED_AT_ONCE = 20_000, 8192  # keys; threads that sort must take turns at the GIL
_TERM_SECONDS, _VALUE_SECONDS = 1e-10, 1.5e-9  # one column of one pair, and one value moved
# The seconds for one item of each kernel that may be too brief to share.
_ITEM_WORK: dict[str, Callable[[dict[str, int]], float]] = {
    "score": lambda job: _TERM_SECONDS * job["unit_rows"] * job["n"] * job["d"],
    "force": lambda job: _TERM_SECONDS * jobs.FORCE_ROWS * job["n"] * job["d"],
    **dict.fromkeys(("move", "settle", "bound"), lambda job: _VALUE_SECONDS * job["n"]),
    **dict.fromkeys(("order_keys", "gather"), lambda job: _VALUE_SECONDS * min(job["n"], jobs.ORDER_ROWS)),
}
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

    def launch(self, kernel: str, variant: str, job: np.ndarray, *arrays: Any) -> None:
        threads = self.threads
        if threads > 1 and kernel in _ITEM_WORK and job["count"][0] > 1:
            fields = dict(zip(job.dtype.names or (), job.item(), strict=True))
            threads = min(threads, 1 + int(fields["count"] * _ITEM_WORK[kernel](fields) / _THREAD_WORTH))
        getattr(native, kernel)(self._build, variant, threads, job, *arrays)

    def sort(self, keys: np.ndarray, run: int) -> None:
        blocks, whole = [keys], keys.shape[1] // run * run
        if run < keys.shape[1]:
            blocks = [*keys[:, :whole].reshape(len(keys), -1, run), keys[:, whole:]]
        threads = min(self.threads, 1 + keys.size // _SORTED_PER_THREAD)
        if threads > 1:
            rows = max(1, _SORTED_AT_ONCE // run)
            blocks = [block[i : i + rows] for block in blocks for i in range(0, len(block), rows)]
        native.for_each(np.ndarray.sort, tuple(blocks), threads)

    def orders_rows(self, n: int, d: int) -> bool:
        return orders_rows(n, d)

    def wave(self, kernel: str, criterion: Criterion, n: int, d: int) -> int:
        return self.threads

    def candidate_seconds(self, n: int, d: int, criterion: Criterion) -> float:
        costs = cpu_costs(n, d, criterion)
        return costs.candidate * costs.lanes

    def force_parts(self, n: int) -> int:
        return 1

    def to_host(self, array: Any) -> np.ndarray:
        return array

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
        return np.ndarray(shape, dtype, raw, native.to_cache_line(raw))

    def scratch_words(self, criterion: Criterion, job: np.ndarray) -> int:
        return self.threads * jobs.round_up(
            jobs.team_words("monte_carlo", int(job["stride"][0]), int(job["d"][0]))
        )

    def unit_rows(self, n: int, d: int, ordered: bool) -> int:
        # Not by batch or threads: the units fix the order of the sum, and so the last digit.
        # Each stays short enough for the threads to end together.
        return 128 if ordered or n * d <= 100_000 else 32 if n * d <= 1_000_000 else jobs.TILE_ROWS

    def stores_pairs(self, n: int, d: int, steps_per_row: float) -> bool:
        return stores_pairs(n, d, steps_per_row)
