"""The cpu backend: kernels/ as a compiled extension, with SIMD and threads."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._extension import builds, native
from ..._machine import available_cores
from ..._model.criteria import Criterion
from ..compiled import jobs
from ..compiled.backend import CompiledBackend
from ..compiled.device import Launch
from ..interface import Costs
from .costs import cpu_costs, orders_rows, stores_pairs

# Seconds of work that repay another thread: to share one launch with it, and to call on it at all.
_SHARING_WORTH, _CALLING_WORTH = 4e-6, 3e-5
_EVEN_ENOUGH = 0.75  # threads take whole designs if that keeps this share of them busy
_SORTED_PER_THREAD, _SORTED_AT_ONCE = 20_000, 8192  # keys; threads that sort must take turns at the GIL
_TERM_SECONDS, _VALUE_SECONDS = 1e-10, 1.5e-9  # one column of one pair, and one value moved
# The seconds for one item of each kernel that may be too brief to share.
_ITEM_WORK: dict[str, Callable[[dict[str, int]], float]] = {
    "score": lambda job: _TERM_SECONDS * job["unit_rows"] * job["n"] * job["d"],
    "force": lambda job: _TERM_SECONDS * jobs.FORCE_ROWS * job["n"] * job["d"],
    "column": lambda job: _VALUE_SECONDS * job["piece_rows"] * job["phases"].bit_count(),
    "confine": lambda job: _TERM_SECONDS * jobs.FORCE_ROWS * job["d"] * job["faces"],
    "bands": lambda job: _VALUE_SECONDS * 8 * math.sqrt(job["n"]),
    **dict.fromkeys(
        ("order_keys", "gather", "bound"), lambda job: _VALUE_SECONDS * min(job["n"], jobs.ORDER_ROWS)
    ),
}
_PADDING = 16  # items of four bytes or more, which fill a cache line
_MOST_THREADS = 1024  # bounds the scratch memory, whatever `workers` says


def _on_cache_line(make: Callable[..., np.ndarray], shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    raw = make(math.prod(shape) + _PADDING, dtype)
    return np.ndarray(shape, dtype, raw, native.to_cache_line(raw))


class CpuBackend(CompiledBackend):
    name = "cpu"
    xp = np
    piece_rows = 4096

    def __init__(self, workers: int | None = None, build: str | None = None) -> None:
        self.threads = min(workers or available_cores(), _MOST_THREADS)
        self._build = build or builds[0]

    def costs(self, n: int, d: int, criterion: Criterion) -> Costs:
        return cpu_costs(n, d, criterion)

    def run(self, launches: list[Launch], designs: int = 1) -> None:
        threads = [self._threads_for(launch.kernel, launch.jobs) for launch in launches]
        most = max(threads)
        apart = designs > 1 and designs >= _EVEN_ENOUGH * most * math.ceil(designs / most)
        if apart:
            threads = [self.threads] * len(launches)
        program = [
            (kernel, variant, count, packed, arrays)
            for (kernel, variant, packed, arrays), count in zip(launches, threads, strict=True)
        ]
        native.run(self._build, program, designs if apart else 0)

    def _threads_for(self, kernel: str, packed: np.ndarray) -> int:
        if self.threads == 1 or kernel not in _ITEM_WORK:
            return self.threads
        job = dict(zip(packed.dtype.names or (), packed.item(0), strict=True))
        seconds = job["count"] * _ITEM_WORK[kernel](job)
        return min(self.threads, 1 + int(seconds / max(_SHARING_WORTH, _CALLING_WORTH / len(packed))))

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
        return orders_rows(*(self.imitated or (n, d)))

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
        return _on_cache_line(np.empty, shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        return _on_cache_line(np.zeros, shape, dtype)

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
