"""The cuda backend: kernels/ through CuPy's RawModule, on the calling thread's current device."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import _checks, _gpu_arrays
from ..._model.criteria import Criterion, Energy
from ..._model.problem import Problem
from ..batches import LAUNCH_SECONDS
from ..compiled import jobs
from ..compiled.backend import CompiledBackend
from ..compiled.device import Launch
from ..interface import Backend, Chains, ChainSetup, Clouds, CloudSetup, Costs, DeviceError, Work
from . import costs
from .faults import diagnose
from .shape import WARP, Shape, column_shape, shape_for, team_size, warps_shape
from .source import force_variant, memory_variant, name_expression, source

_FORCE_TEAMS = 1024  # for one design: enough to give each multiprocessor of any card several
_FORCE_WAVE = 8  # warps on a multiprocessor, which is all that fit with a row in registers
_USUAL_REGISTERS = 128  # for plans, and for choosing a kernel's memory space, which come before compiling
_STORED_COLUMNS = 32  # stored pairs live in global memory, so they must save a chain this many columns
_LONGEST_TEAM_SECONDS = 0.5  # a unit of scoring that would take longer must not meet a display's watchdog
# For each value: in a score, a candidate or a chain; in a cloud with its keys and ranks; in a sum of forces.
_VALUE_BYTES, _RELAXED_BYTES, _SUM_BYTES = 32, 88, 8
_KEPT_BYTES = 2**26  # CuPy's pool may keep this much after a call, which spares the next one allocating


class CudaBackend(CompiledBackend):
    piece_rows = 1024  # four for each thread, and 100 blocks at 10,000 x 10

    def __init__(self, cupy: Any, index: int, checked: set[tuple[Any, ...]]) -> None:
        """``checked`` lists the work that has passed the self-check on this card."""
        self.xp, self.index, self.name = cupy, index, "cuda"
        self.attributes = dict(cupy.cuda.Device(index).attributes)
        self._kernels: dict[str, Any] = {}
        self._checked, self._checking = checked, threading.Lock()
        self._needed_bytes = 0  # for one design of the latest work
        self.beside: Backend = self  # whoever opens the device says what runs on the host

    @property
    def host(self) -> Backend:
        return self.beside

    @contextlib.contextmanager
    def on_device(self) -> Iterator[None]:
        """Give every fault a remedy. Any array operation may be CuPy's first, and so compile."""
        try:
            yield
        except DeviceError:
            raise
        except Exception as error:
            if isinstance(error, MemoryError) and not isinstance(error, self.xp.cuda.memory.OutOfMemoryError):
                raise  # the host's own
            raise diagnose(self.index, error, self._needed_bytes) from error

    def kernel(self, kernel: str, variant: str) -> Any:
        """Compiled on first use, one template at a time. CuPy keeps the binary on disk."""
        name = name_expression(kernel, variant)
        if name not in self._kernels:
            with self.on_device():
                function = self.xp.RawModule(code=source(), name_expressions=[name]).get_function(name)
                function.max_dynamic_shared_size_bytes = self.attributes["MaxSharedMemoryPerBlockOptin"]
            self._kernels[name] = function
        return self._kernels[name]

    def prepare(self, work: Work, n: int, d: int, criterion: Criterion) -> None:
        """Compile the kernels of this work and no others, and check them, once in a process."""
        if self.imitated:  # this is the check itself
            return
        self._needed_bytes = self._bytes_for(work, n, d)
        key = self.index, work, criterion.variant, *self._choices(work, n, d, criterion)
        with self._checking:
            if key not in self._checked:
                self.check(work, n, d, criterion)
                self._checked.add(key)

    def _choices(self, work: Work, n: int, d: int, criterion: Criterion) -> tuple[Any, ...]:
        """All else that decides which kernels this work runs, and which way through them."""
        ordered = criterion.local and self.orders_rows(n, d)
        if work == "scores":
            return (ordered,)
        if work == "candidates":
            return (self._in_shared_memory("monte_carlo", n, d, jobs.round_up(n)),)
        if work == "swaps":
            return self._in_shared_memory("anneal", n, d, jobs.round_up(n)), self.stores_pairs(n, d, 0)
        return ordered, force_variant("", d), criterion.reference is None, n > self.sorted_keys

    def _bytes_for(self, work: Work, n: int, d: int) -> int:
        """A bound on the memory for one design."""
        values = jobs.round_up(n, 2 * jobs.FORCE_ROWS) * (d + 1)
        if work in ("relaxation", "walls"):  # each part of the forces has its own sums
            return values * (_RELAXED_BYTES + _SUM_BYTES * self.force_parts(n))
        return values * _VALUE_BYTES

    def chains(self, setup: ChainSetup) -> Chains:
        self.prepare("swaps", setup.problem.n, setup.problem.d, setup.criterion)
        return super().chains(setup)

    def clouds(self, setup: CloudSetup) -> Clouds:
        self.prepare("relaxation", setup.problem.n, setup.problem.d, setup.criterion)
        if setup.walls:
            self.prepare("walls", setup.problem.n, setup.problem.d, setup.criterion)
        return super().clouds(setup)

    def screen(
        self, problem: Problem, criterion: Criterion, seed: int, first: int, count: int, incumbent: Energy
    ) -> np.ndarray:
        if self._screens(problem, criterion):
            self.prepare("candidates", problem.n, problem.d, criterion)
        return super().screen(problem, criterion, seed, first, count, incumbent)

    def _in_shared_memory(self, kernel: str, n: int, d: int, stride: int) -> bool:
        words, hot = jobs.team_words(kernel, stride, d), jobs.hot_words(kernel, stride, d)
        return bool(shape_for(self.attributes, _USUAL_REGISTERS, n, words, hot).team_words)

    def _team_shape(self, kernel: str, struct: str, n: int, d: int, stride: int) -> tuple[str, Shape]:
        """The variant and the shape of a search kernel, whose teams have working memory."""
        words, hot = jobs.team_words(kernel, stride, d), jobs.hot_words(kernel, stride, d)
        shared = self._in_shared_memory(kernel, n, d, stride)
        if self.imitated:
            rows, columns = self.imitated
            shared &= self._in_shared_memory(kernel, rows, columns, jobs.round_up(rows))
        variant = memory_variant(struct, shared)
        return variant, shape_for(
            self.attributes, self.kernel(kernel, variant).num_regs, n, words, hot, shared
        )

    def _grid(self, kernel: str, variant: str, job: np.ndarray) -> tuple[str, Shape, int]:
        n, d, stride, teams = (int(job[name][0]) for name in ("n", "d", "stride", "count"))
        small_score = kernel == "score" and (job["box_stride"][0] or team_size(n) == WARP)
        if kernel in ("monte_carlo", "anneal"):
            variant, shape = self._team_shape(kernel, variant, n, d, stride)
        elif kernel in ("force", "confine", "bands") or small_score:
            shape = warps_shape(self.attributes, teams)
        elif kernel == "column":
            shape = column_shape(n, sorts=bool(job["phases"][0] & jobs.SORT))
        else:
            shape = Shape(team_size(n), 1, 0, 0)
        if kernel == "monte_carlo":  # each team takes one candidate after another
            teams = min(teams, shape.resident_teams(self.attributes))
        if kernel == "force":
            variant = force_variant(variant, d)
        return variant, shape, math.ceil(teams / shape.teams_per_block)

    def run(self, launches: list[Launch], designs: int = 1) -> None:
        ready = []
        for kernel, variant, packed, arrays in launches:
            if kernel == "score":
                variant = f"{variant}, {jobs.real_name(arrays[0])}"
            variant, shape, blocks = self._grid(kernel, variant, packed)
            others = (np.int32(shape.team_size), np.int32(shape.team_words), *arrays)
            ready.append(
                (self.kernel(kernel, variant), (blocks,), (shape.block,), packed, others, shape.shared_bytes)
            )
        for i in range(len(launches[0].jobs)):
            for function, grid, block, packed, others, shared_bytes in ready:
                function(grid, block, (packed[i : i + 1], *others), shared_mem=shared_bytes)

    def wait(self) -> None:
        """Queued launches share the watchdog's limit, so a caller waits after each `LAUNCH_SECONDS`."""
        self.xp.cuda.get_current_stream().synchronize()

    def check_type(self, criterion: Criterion, d: int) -> type:
        return np.float32 if costs.checks_in_float32(criterion, d) else np.float64

    def wave(self, kernel: str, criterion: Criterion, n: int, d: int) -> int:
        if kernel == "monte_carlo":
            shape = self._team_shape(kernel, criterion.kernel, n, d, jobs.round_up(n))[1]
            return shape.resident_teams(self.attributes)
        # One team keeps a multiprocessor's few float64 units busy.
        return self.attributes["MultiProcessorCount"] * (_FORCE_WAVE if kernel == "force" else 1)

    def candidate_seconds(self, n: int, d: int, criterion: Criterion) -> float:
        return self.costs(n, d, criterion).candidate * self.wave("monte_carlo", criterion, n, d)

    def sum_terms(self, designs: Any, criterion: Criterion, first_row: int, rough: bool) -> Energy:
        _, n, d = designs.shape
        too_long = (
            costs.float64_seconds(self.attributes, jobs.TILE_ROWS * n, d, criterion) > _LONGEST_TEAM_SECONDS
        )
        if too_long and self.host is not self:
            return self.host.sum_terms(_checks.floats("designs", designs), criterion, first_row, rough)
        self.prepare("scores", n, d, criterion)
        return super().sum_terms(designs, criterion, first_row, rough)

    def adopt(self, array: Any) -> Any:
        """Designs that are on this card, as a CuPy array of shape (batch, n, d) that lies in the cube."""
        with self.on_device():
            x = _gpu_arrays.as_cupy(self.xp, array)
            self.xp.cuda.runtime.deviceSynchronize()  # its maker may still be at work, on any stream
            real = x.dtype.kind in "iuf"
            inside = real and (not x.size or (float(x.min()) >= 0 and float(x.max()) <= 1))
        if not real:
            raise TypeError(f"designs must hold real numbers, not {x.dtype}")
        if not inside:
            _checks.inside_cube("designs", _checks.floats("designs", x))
        return x if x.ndim == 3 else x[None]

    def release(self) -> None:
        with contextlib.suppress(Exception):  # a lost device has nothing to give back
            if (pool := self.xp.get_default_memory_pool()).free_bytes() > _KEPT_BYTES:
                pool.free_all_blocks()
                self.xp.get_default_pinned_memory_pool().free_all_blocks()

    def sort(self, keys: Any, run: int) -> None:
        for i in range(len(keys)):  # CuPy has a radix sort for one dimension only
            keys[i].sort()

    def orders_rows(self, n: int, d: int) -> bool:
        return costs.orders_rows(*(self.imitated or (n, d)))

    def force_parts(self, n: int) -> int:
        bands = math.ceil(n / jobs.FORCE_ROWS)
        return max(1, min(math.ceil(_FORCE_TEAMS / bands), bands))

    def force_slices(self, n: int, d: int, criterion: Criterion) -> int:
        return math.ceil(
            costs.force_team_seconds(n / self.force_parts(n), d, criterion) / (LAUNCH_SECONDS / 2)
        )

    def to_host(self, array: Any) -> np.ndarray:
        return array.get()

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return self.xp.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return self.xp.zeros(shape, dtype)

    def zeros_beside(self, array: Any, shape: tuple[int, ...], dtype: Any) -> Any:
        """Copying on the card would compile CuPy's own kernels."""
        return (np if isinstance(array, np.ndarray) else self.xp).zeros(shape, dtype)

    def upload(self, array: np.ndarray) -> Any:
        return self.xp.asarray(array)

    def scratch_words(self, criterion: Criterion, job: np.ndarray) -> int:
        _, shape, blocks = self._grid("monte_carlo", criterion.kernel, job)
        words = jobs.team_words("monte_carlo", int(job["stride"][0]), int(job["d"][0]))
        return 0 if shape.team_words else blocks * shape.teams_per_block * words

    def unit_rows(self, n: int, d: int, ordered: bool) -> int:
        if ordered:
            return WARP
        return jobs.round_up(n, jobs.TILE_ROWS) if team_size(n) == WARP else jobs.TILE_ROWS

    def stores_pairs(self, n: int, d: int, steps_per_row: float) -> bool:
        n, d = self.imitated or (n, d)
        return d >= _STORED_COLUMNS and team_size(n) == WARP

    def costs(self, n: int, d: int, criterion: Criterion) -> Costs:
        words, hot = (count("anneal", jobs.round_up(n), d) for count in (jobs.team_words, jobs.hot_words))
        chain = shape_for(self.attributes, _USUAL_REGISTERS, n, words, hot)
        return costs.cuda_costs(self.attributes, chain, n, d, criterion)

    def check_slots(self, slots: np.ndarray, problem: Problem) -> None:
        highest = slots.view(np.uint32).max(axis=-1)  # so that a negative one counts as too high
        if (highest >= problem.counts).any() or _has_repeats(slots, int(highest.max()) + 1):
            raise DeviceError(
                f"GPU {self.index} returned a design that is not a permutation of its columns; use "
                "backend='cpu', and report the output of `gpulhs doctor`"
            )


def _has_repeats(slots: np.ndarray, size: int) -> bool:
    """Within any column. Marking takes less time than sorting."""
    columns = slots.reshape(-1, slots.shape[-1])
    marks = np.zeros((len(columns), size), bool)
    for marked, column in zip(marks, columns, strict=True):
        marked[column] = True
    return np.count_nonzero(marks) != slots.size
