"""The cuda backend: kernels/ through CuPy's RawModule, on one device."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._model.criteria import Criterion, Discrepancy
from ..._model.problem import Problem
from ..compiled import jobs
from ..compiled.backend import CompiledBackend
from ..interface import Backend, Costs, DeviceError, near_rows
from .shape import WARP, Shape, shape_for, team_size, warps_shape
from .source import force_variant, name_expression, source

_CHAIN_CELLS = 2**24  # values in all default chains together; the host prepares each one
# Instruction counts and a card's rates. None has been fitted to a real GPU.
_HERTZ = 1.5e9
_CYCLES_PER_INSTRUCTION = 4  # of one warp, which waits for each result
_MOVE_INSTRUCTIONS = 400  # to propose a move, add up over the team, and decide
_ROW_INSTRUCTIONS = 40  # for each other row of a move, beside its columns
_PAIR_INSTRUCTIONS = 8  # for each pair of a score, beside its columns
_VALUE_INSTRUCTIONS = 80  # to make one value of a candidate
_FORCE_FOLDS, _FORCE_ISSUE = 1.5, 2  # a force's work beside a score's; warp instructions issued in a cycle
_WARP_REACH = 3  # a warp's 32 rows reach this many times the tiles that a CPU's 8 do
_RELAX_SECONDS, _SORT_SECONDS = 3e-4, 2e-9  # the launches of one step; sorting one value
_FORCE_TEAMS = 1024  # for one design: enough to give each multiprocessor of any card several
# A tree gives one warp to 32 rows, so fewer rows than this would leave a card idle.
_FEWEST_ORDERED_ROWS, _ORDERED_ROWS_PER_CORNER = 32768, 64


class CudaBackend(CompiledBackend):
    def __init__(self, cupy: Any, index: int) -> None:
        self.xp, self.index, self.name = cupy, index, "cuda"
        self.attributes = dict(cupy.cuda.Device(index).attributes)
        self._kernels: dict[str, Any] = {}
        self.beside: Backend = self  # whoever opens the device says what runs on the host

    @property
    def host(self) -> Backend:
        return self.beside

    @contextlib.contextmanager
    def on_device(self) -> Iterator[None]:
        """Make the device current, and give CUDA's errors a remedy."""
        try:
            with self.xp.cuda.Device(self.index):
                yield
        except DeviceError:
            raise
        except RuntimeError as error:
            raise DeviceError(
                f"GPU {self.index} failed ({error}); after a reset or a lost device only a new process can "
                "use it again, so restart Python or use backend='cpu'"
            ) from error

    def kernel(self, kernel: str, variant: str) -> Any:
        """Compiled on first use, one template at a time. CuPy keeps the binary on disk."""
        name = name_expression(kernel, variant)
        if name not in self._kernels:
            try:
                with self.xp.cuda.Device(self.index):
                    function = self.xp.RawModule(code=source(), name_expressions=[name]).get_function(name)
                    function.max_dynamic_shared_size_bytes = self.attributes["MaxSharedMemoryPerBlockOptin"]
            except Exception as error:
                raise DeviceError(_compile_failure(name, error)) from error
            self._kernels[name] = function
        return self._kernels[name]

    def shape(self, kernel: str, variant: str, n: int, d: int, stride: int) -> Shape:
        registers = self.kernel(kernel, variant).num_regs
        return shape_for(self.attributes, registers, n, jobs.team_words(kernel, stride, d))

    def _grid(self, kernel: str, variant: str, job: np.ndarray) -> tuple[Shape, int]:
        n, d, stride, count = (int(job[name][0]) for name in ("n", "d", "stride", "count"))
        if kernel == "force" or (kernel == "score" and job["box_stride"][0]):  # a lane has a row of its own
            shape = warps_shape(self.attributes, count)
        elif kernel in ("score", "monte_carlo", "anneal"):
            shape = self.shape(kernel, variant, n, d, stride)
        else:
            shape = Shape(team_size(n), 1, 0, 0)
        teams = min(count, shape.resident_teams(self.attributes)) if kernel == "monte_carlo" else count
        return shape, math.ceil(teams / shape.teams_per_block)

    def launch(self, kernel: str, variant: str, job: np.ndarray, *arrays: Any) -> None:
        if kernel == "force":
            variant = force_variant(variant, int(job["d"][0]))
        shape, blocks = self._grid(kernel, variant, job)
        arguments = (job, np.int32(shape.team_size), np.int32(shape.team_words), *arrays)
        self.kernel(kernel, variant)((blocks,), (shape.block,), arguments, shared_mem=shape.shared_bytes)
        # Queued launches would share the watchdog's limit, and hide their time from the batcher.
        self.xp.cuda.get_current_stream().synchronize()

    def sort(self, keys: Any, run: int) -> None:
        keys.sort(axis=-1)

    def orders_rows(self, n: int, d: int) -> bool:
        return n >= max(_FEWEST_ORDERED_ROWS, _ORDERED_ROWS_PER_CORNER * 2**d)

    def force_parts(self, n: int) -> int:
        bands = math.ceil(n / jobs.FORCE_ROWS)
        return max(1, min(math.ceil(_FORCE_TEAMS / bands), bands))

    def to_host(self, array: Any) -> np.ndarray:
        return array.get()

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any:
        return self.xp.empty(shape, dtype)

    def scratch_words(self, criterion: Criterion, job: np.ndarray) -> int:
        shape, blocks = self._grid("monte_carlo", criterion.kernel, job)
        words = jobs.team_words("monte_carlo", int(job["stride"][0]), int(job["d"][0]))
        return 0 if shape.team_words else blocks * shape.teams_per_block * words

    def unit_rows(self, n: int, d: int, ordered: bool) -> int:
        if ordered:
            return WARP
        return jobs.round_up(n, jobs.TILE_ROWS) if team_size(n) == WARP else jobs.TILE_ROWS

    def stores_pairs(self, n: int, d: int, steps_per_row: float) -> bool:
        # Stored pairs live in global memory, while two rows are recomputed from shared memory.
        return d >= 32 and n <= 256

    def costs(self, n: int, d: int, criterion: Criterion) -> Costs:
        stride, units = jobs.round_up(n), self.attributes["MultiProcessorCount"]
        lanes = self.shape("anneal", criterion.kernel, n, d, stride).resident_teams(self.attributes)
        fold = criterion.weight * (5 if isinstance(criterion, Discrepancy) else 3)
        sweep = math.ceil(n / team_size(n)) * (2 * fold * d + _ROW_INSTRUCTIONS)
        move = (_MOVE_INSTRUCTIONS + sweep) * _CYCLES_PER_INSTRUCTION / _HERTZ
        operations = n * (n + WARP) / 2 * (fold * d + _PAIR_INSTRUCTIONS)
        candidate = (operations + _VALUE_INSTRUCTIONS * stride * d) / (WARP * _HERTZ * units)
        rate = WARP * _HERTZ * units  # float32 instructions a second; float64 is a warp's width slower
        scored = pushed = 1.0  # shares of all pairs
        if criterion.local and self.orders_rows(n, d):
            scored = min(1, _WARP_REACH * near_rows(n, d, criterion.margin(n, d, False)) / n)
            pushed = min(1, _WARP_REACH * near_rows(n, d, criterion.force_margin(d)) / n)
        forces = pushed * n * n * (_FORCE_FOLDS * fold * d + _PAIR_INSTRUCTIONS) / (_FORCE_ISSUE * rate)
        relax = _SORT_SECONDS * n * d + forces
        rebuild = n * (_MOVE_INSTRUCTIONS + sweep / 2) * _CYCLES_PER_INSTRUCTION / _HERTZ
        lanes = max(1, min(lanes, _CHAIN_CELLS // (stride * d)))
        return Costs(
            move, candidate, scored * operations * WARP / rate, relax, _RELAX_SECONDS, rebuild, lanes
        )

    def check_slots(self, slots: np.ndarray, problem: Problem) -> None:
        ordered = np.sort(slots, axis=-1)
        if (
            (ordered[..., 0] < 0).any()
            or (ordered[..., -1] >= problem.counts).any()
            or not np.diff(ordered).all()
        ):
            raise DeviceError(
                f"GPU {self.index} returned a design that is not a permutation of its columns; use "
                "backend='cpu', and report the output of `gpulhs doctor`"
            )


def _compile_failure(name: str, error: Exception) -> str:
    text = str(error).strip()
    if type(error).__name__ != "CompileException" and "nvrtc" in text.lower():
        return f"NVRTC, CUDA's compiler, cannot be loaded ({text}); install the cuda12 or cuda13 extra"
    return (
        f"{name} did not compile for this GPU ({text}); cards older than sm_75 need the cuda12 extra, and "
        "otherwise please report the output of `gpulhs doctor`"
    )
