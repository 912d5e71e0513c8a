"""What a search arranges: the values on offer in each column, below some fixed rows.

Centred and randomised designs, a user's start, discrete factors and growth differ only in here.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import random


class Starts(NamedTuple):
    slots: np.ndarray  # (batch, d, slots): each free row's slot, then each spare row's
    values: np.ndarray  # (batch, d, slots): each slot's value


@dataclass(frozen=True)
class Problem:
    """Slot s of column k has the value ``base[k, s] + width[k] * jitter``, rising with s."""

    fixed: np.ndarray  # (rows that stay, d)
    free: int  # rows to place
    base: np.ndarray  # (d, slots)
    width: np.ndarray  # (d,)
    counts: np.ndarray  # (d,): slots in use, at least `free`
    discrete: tuple[int, ...] = ()  # columns whose values are levels, and may be equal
    initial: np.ndarray | None = None  # (d, slots): the start of every chain
    # Every column's slots may be cut into blocks. A swap then stays within a block, or else within a slice.
    block: int = 0  # slots in each
    slice_rows: int = 0  # rows in each slice; those of one slice lie together
    labelled: bool = False  # whether its criterion tells rows apart by their groups

    @classmethod
    def grid(cls, n: int, d: int) -> Problem:
        """A new randomised design in the unit cube."""
        return cls(np.empty((0, d)), n, np.tile(np.arange(n) / n, (d, 1)), np.full(d, 1 / n), np.full(d, n))

    @property
    def n(self) -> int:
        return len(self.fixed) + self.free

    @property
    def d(self) -> int:
        return len(self.base)

    @property
    def trivial(self) -> bool:
        """Whether every arrangement gives the same set of points."""
        return self.base.shape[1] == 1 or (self.d == 1 and self.counts[0] == self.free and not self.labelled)

    @property
    def whole_grid(self) -> bool:
        """Whether this is a new design, with one value in each of n cells."""
        return not len(self.fixed) and self.initial is None

    @functools.cached_property
    def centred(self) -> bool:
        """Whether this is a new design whose values all lie in the middle of their cells or levels."""
        offsets = np.delete(self.base, self.discrete, axis=0) * self.n % 1
        return self.whole_grid and not self.width.any() and bool(np.allclose(offsets, 0.5))

    @property
    def evenly_filled(self) -> bool:
        """Whether every row is free, and every column's slots lie one in each cell."""
        if len(self.fixed) or self.discrete:
            return False
        return self.initial is None or bool((np.floor(self.base * self.n) == np.arange(self.n)).all())

    def starts(self, seed: int, indices: np.ndarray) -> Starts:
        """The candidates with these indices, which are also where those chains start."""
        size = self.base.shape[1]
        slots, jitter = random.candidates(seed, indices, size, self.d)
        if self.initial is not None:
            slots[:] = self.initial
        elif size > self.free:  # move the slots that a column does not have to the end
            unused = slots >= self.counts[:, None]
            slots = np.take_along_axis(slots, np.argsort(unused, axis=-1, kind="stable"), axis=-1)
        jitter *= self.width[:, None]
        jitter += self.base
        return Starts(slots, jitter)

    def designs(self, slots: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The (batch, n, d) designs in which the free rows take these slots."""
        batch, d, size = values.shape
        offsets = np.arange(0, values.size, size).reshape(batch, d, 1)
        columns = values.take(slots[:, :, : self.free] + offsets)
        if len(self.fixed):
            columns = np.concatenate(
                [np.broadcast_to(self.fixed.T, (batch, d, len(self.fixed))), columns], -1
            )
        return columns.transpose(0, 2, 1)

    def repeats_levels(self) -> np.ndarray:
        """Per column, whether some of its slots have one value."""
        return self.narrowest_windows() > 2

    def narrowest_windows(self) -> np.ndarray:
        """Per column, a distance in slots that reaches past any run of equal values."""
        windows = np.ones(self.d, np.int32)
        for k in self.discrete:
            windows[k] = 2 * np.unique(self.base[k, : self.counts[k]], return_counts=True)[1].max()
        return windows
