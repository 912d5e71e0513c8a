"""What the host side of kernels/ needs of a processor: memory, and a way to launch."""

from __future__ import annotations

import contextlib
import copy
from abc import abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from ..._model.criteria import Criterion
from ..._model.problem import Problem
from ..interface import Backend
from .jobs import FORCE_ROWS, SORTED_KEYS


class Launch(NamedTuple):
    kernel: str
    variant: str  # a criterion's struct, or "float" or "double"
    jobs: np.ndarray  # one for each round. They have the same sizes
    arrays: tuple[Any, ...]


class Device(Backend):
    xp: Any  # the array module: NumPy or CuPy
    sorted_keys = SORTED_KEYS  # a longer column is moved in pieces, and sorted by `sort`
    piece_rows: int  # in one of those
    imitated: tuple[int, int] | None = None  # see `imitating`

    def imitating(self, n: int, d: int) -> Self:
        """A twin that treats any design as it would one of n x d, so that a tiny job tests its kernels."""
        twin = copy.copy(self)
        twin.imitated = n, d
        if n > self.sorted_keys:
            twin.sorted_keys, twin.piece_rows = 0, FORCE_ROWS
        return twin

    @abstractmethod
    def run(self, launches: list[Launch], designs: int = 1) -> None:
        """Make these launches in turn, round after round. It may return before they end.

        Each launch's items are those of so many designs, one after the other, which share nothing.
        """

    def launch(self, kernel: str, variant: str, job: np.ndarray, *arrays: Any) -> None:
        self.run([Launch(kernel, variant, job, arrays)])

    def wait(self) -> None:
        """Until all launches have ended."""

    def check_type(self, criterion: Criterion, d: int) -> type:
        """The type in which a cloud is scored."""
        return np.float64

    @abstractmethod
    def sort(self, keys: Any, run: int) -> None:
        """Sort each row of a 2-D array in place. Its runs of this length are already in order as wholes."""

    @abstractmethod
    def orders_rows(self, n: int, d: int) -> bool:
        """Whether it pays to order the rows in space, and skip the tiles that are out of reach."""

    @abstractmethod
    def force_parts(self, n: int) -> int:
        """Parts into which the other rows are cut, for enough items of work. It fixes a sum's order."""

    @abstractmethod
    def to_host(self, array: Any) -> np.ndarray: ...

    @abstractmethod
    def empty(self, shape: tuple[int, ...], dtype: Any) -> Any:
        """An array that starts on a cache line."""

    @abstractmethod
    def scratch_words(self, criterion: Criterion, job: np.ndarray) -> int:
        """Words of scratch memory that a Monte Carlo launch needs."""

    @abstractmethod
    def unit_rows(self, n: int, d: int, ordered: bool) -> int:
        """Rows in one unit of scoring, a multiple of TILE_ROWS."""

    @abstractmethod
    def stores_pairs(self, n: int, d: int, steps_per_row: float) -> bool:
        """Whether an O(n) move from stored pairs beats recomputing two rows."""

    def force_slices(self, n: int, d: int, criterion: Criterion) -> int:
        """Launches over which each part is spread, to keep them short."""
        return 1

    @abstractmethod
    def wave(self, kernel: str, criterion: Criterion, n: int, d: int) -> int:
        """Items that take the time of one. A launch of fewer would leave some of the processor idle."""

    @abstractmethod
    def candidate_seconds(self, n: int, d: int, criterion: Criterion) -> float:
        """The estimated time of one wave of candidates, which is the shortest Monte Carlo launch."""

    @abstractmethod
    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Any:
        """Likewise."""

    def zeros_beside(self, array: Any, shape: tuple[int, ...], dtype: Any) -> Any:
        """On the host if ``array`` is."""
        return self.zeros(shape, dtype)

    def upload(self, array: np.ndarray) -> Any:
        """A copy that starts on a cache line."""
        copy = self.empty(array.shape, array.dtype)
        copy[...] = self.xp.asarray(array)
        return copy

    def check_slots(self, slots: np.ndarray, problem: Problem) -> None:
        """A chance to distrust what the device returned."""

    def on_device(self) -> contextlib.AbstractContextManager[None]:
        """Surrounds every use of the backend's arrays."""
        return contextlib.nullcontext()
