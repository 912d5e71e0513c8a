"""What a search arranges: the values on offer in each column, below some fixed rows.

Centred and randomised designs, a user's start, discrete factors and growth differ only in here.
"""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from . import random
from .relaxation import Walls

_MISSED_PRICE = 10  # a design that misses 1 % of a restriction counts as about this many % worse


class Starts(NamedTuple):
    slots: np.ndarray  # (batch, d, slots): each free row's slot, then each spare row's
    values: np.ndarray  # (batch, d, slots): each slot's value


def starts_at(points: np.ndarray, ties: np.ndarray | None = None) -> Starts:
    """(batch, d, rows) values as ranks and sorted columns. Equal values take the order of ``ties``."""
    order = points.argsort(axis=-1, kind="stable") if ties is None else np.lexsort((ties, points))
    slots = np.empty(points.shape, np.int32)
    np.put_along_axis(slots, order, np.arange(points.shape[-1], dtype=np.int32), axis=-1)
    return Starts(slots, np.take_along_axis(points, order, axis=-1))


def points_at(starts: Starts) -> np.ndarray:
    return starts.values.take(flat_slots(starts))


def flat_slots(starts: Starts) -> np.ndarray:
    """As indices of the flattened values. Those are quicker to follow than NumPy's along an axis."""
    return starts.slots + _column_offsets(starts.values.shape)


@functools.lru_cache(4)
def _column_offsets(shape: tuple[int, ...]) -> np.ndarray:
    return np.arange(0, math.prod(shape), shape[-1]).reshape(*shape[:-1], 1)


class Grip(Protocol):
    """The host's hold on some clouds, which has the last word on each of their steps."""

    size: float  # the spacing of its rows, over that of as many in the whole cube
    dimensions: int  # in which they can move

    def moved(self, goals: np.ndarray, pull: float) -> np.ndarray:
        """The (clouds, d, free rows) values after moving towards the goals, and then towards their cells."""

    def settled(self) -> Starts:
        """The clouds as designs."""


class Price(ABC):
    """A part of what the host's swaps lower."""

    def offer(self, rows: np.ndarray) -> None:
        """The next swaps are among these rows of the design."""
        self._rows = rows

    @abstractmethod
    def changes(self, columns: Sequence[int], among: np.ndarray) -> np.ndarray:
        """A square matrix: the change if two of these offered rows swapped the columns."""

    def swapped(self, columns: Sequence[int], pair: np.ndarray) -> None:  # noqa: B027
        """Take note that this pair of the offered rows has swapped the columns."""


class Restriction:
    """Something that every design of a problem must keep to. A subclass overrides only what it needs.

    Points are (d, rows), and hold the columns of the problem.
    """

    # The kernels can keep a swap within a block of slots, or else within a slice of rows that lie together.
    block = slice_rows = 0
    on_host = False  # or else the host must make the swaps, and ask `allows` about each
    allows_relaxation = True  # which needs a `mend` or a `grip`, if it would break the restriction
    walls: Walls | None = None  # with these, a backend can do what its `grip` would do at every step
    grip_seconds = test_seconds = 0.0  # estimates, of one step of a `grip` and one call of `allows`

    def start(self, problem: Problem, starts: Starts, rngs: Iterable[Generator], seconds: float) -> Starts:
        """Random designs that keep to it, given some that may not. Each may take about ``seconds``."""
        return starts

    def mend(self, problem: Problem, starts: Starts) -> Starts:
        """The nearest designs that suit it, after a good start or a relaxation that took no heed of it."""
        return starts

    def grip(self, problem: Problem, starts: Starts, rngs: list[Generator]) -> Grip | None:
        return None

    def allows(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Whether each of these free rows may be its point."""
        return np.ones(len(rows), bool)

    def price(self, x: np.ndarray, slots: np.ndarray) -> Price | None:
        """For the host's swaps in the (d, n) design, whose free rows are in these slots."""
        return None

    def ties(self, d: int) -> np.ndarray:
        """(d, d): whether a swap of one column must take another along."""
        return np.eye(d, dtype=bool)

    def stepper(self, x: np.ndarray, rng: Generator) -> Callable[[float], None] | None:
        """For columns that no swap can move: a function of the progress, which moves a row of the design."""
        return None

    def missed(self, values: np.ndarray) -> float:
        """The share of it that a design with these sorted columns misses."""
        return 0.0


class Match(ABC):
    """A step of the match stage, which makes a design's distribution that of its space."""

    seconds = 0.0  # estimated, for one design
    chains = 0  # it has the time for so many designs; of more, only the winner is matched

    @abstractmethod
    def match(self, problem: Problem, x: np.ndarray, slots: np.ndarray, searched: bool) -> None:
        """Change the (d, n) design and its slots in place. One that was not ``searched`` is as it started."""

    def price(self, x: np.ndarray) -> Price | None:
        """For the search's swaps on the host, where it could not mend what they would do."""
        return None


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
    restrictions: tuple[Restriction, ...] = ()
    labelled: bool = False  # whether its criterion tells rows apart by their groups
    uniform: bool = True  # whether no column is discrete, or stands for a distribution or a normal score
    attracting: int = 0  # rows in its criterion's reference, which the kernels' swaps know nothing of
    held: np.ndarray = field(
        default_factory=lambda: np.empty((0, 0), int)
    )  # the last columns' slots, which stay
    matches: tuple[Match, ...] = ()
    shuns_shell: bool = False  # whether its swaps lower `Criterion.without_shell`

    @classmethod
    def grid(cls, n: int, d: int) -> Problem:
        """A new randomised design in the unit cube."""
        return cls(np.empty((0, d)), n, np.tile(np.arange(n) / n, (d, 1)), np.full(d, 1 / n), np.full(d, n))

    @functools.cached_property
    def n(self) -> int:
        return len(self.fixed) + self.free

    @functools.cached_property
    def d(self) -> int:
        return len(self.base)

    @property
    def moving(self) -> int:
        """The first columns, which a search may change."""
        return self.d - len(self.held)

    @functools.cached_property
    def block(self) -> int:
        return max((restriction.block for restriction in self.restrictions), default=0)

    @functools.cached_property
    def slice_rows(self) -> int:
        return max((restriction.slice_rows for restriction in self.restrictions), default=0)

    @functools.cached_property
    def vetted(self) -> bool:
        """Whether a restriction may forbid a swap."""
        return any(restriction.on_host for restriction in self.restrictions)

    @functools.cached_property
    def on_host(self) -> bool:
        return bool(self.attracting) or self.vetted

    @functools.cached_property
    def allows_relaxation(self) -> bool:
        if len(self.held) and not self.vetted:  # only a grip can hold a column still
            return False
        return all(restriction.allows_relaxation for restriction in self.restrictions)

    @functools.cached_property
    def walls(self) -> Walls | None:
        return next((restriction.walls for restriction in self.restrictions if restriction.walls), None)

    @functools.cached_property
    def trivial(self) -> bool:
        """Whether every arrangement gives the same set of points."""
        one_slot = self.n == 1 or (self.base.shape[1] == 1 and not self.on_host)
        return (
            one_slot or not self.moving or (self.d == 1 and self.counts[0] == self.free and not self.labelled)
        )

    @functools.cached_property
    def whole_grid(self) -> bool:
        """Whether this is a new design, with one value in each of n cells of the cube."""
        return not (len(self.fixed) or len(self.held) or self.on_host) and self.initial is None

    @functools.cached_property
    def centred(self) -> bool:
        """Whether this is a new design whose values all lie in the middle of their cells or levels."""
        if not self.whole_grid or self.width.any():
            return False
        return bool(np.allclose(np.delete(self.base, self.discrete, axis=0) * self.n % 1, 0.5))

    @functools.cached_property
    def evenly_filled(self) -> bool:
        """Whether every row is free, and every column's slots lie one in each cell."""
        if len(self.fixed) or self.discrete:
            return False
        return self.initial is None or bool((np.floor(self.base * self.n) == np.arange(self.n)).all())

    def starts(self, seed: int, indices: np.ndarray, seconds: float = 0.0) -> Starts:
        """The candidates with these indices, which are also where those chains start."""
        size = self.base.shape[1]
        slots, jitter = random.candidates(seed, indices, size, self.d)
        if self.initial is not None:
            slots[:] = self.initial
        elif size > self.free:  # move the slots that a column does not have to the end
            unused = slots >= self.counts[:, None]
            slots = np.take_along_axis(slots, np.argsort(unused, axis=-1, kind="stable"), axis=-1)
        if len(self.held):
            slots[:, self.moving :] = np.arange(size)
            slots[:, self.moving :, : self.free] = self.held
        jitter *= self.width[:, None]
        jitter += self.base
        starts = Starts(slots, jitter)
        for restriction in self.restrictions if self.initial is None else ():
            rngs = (random.Stream.START.of(seed, index) for index in indices.tolist())
            starts = restriction.start(self, starts, rngs, seconds)
        return starts

    def mended(self, starts: Starts) -> Starts:
        for restriction in self.restrictions:
            starts = restriction.mend(self, starts)
        return starts

    def grip(self, starts: Starts, rngs: list[Generator]) -> Grip | None:
        return next(filter(None, (r.grip(self, starts, rngs) for r in self.restrictions)), None)

    def matched(self, slots: np.ndarray, design: np.ndarray, searched: bool) -> tuple[np.ndarray, np.ndarray]:
        """The (d, free rows) slots and the (n, d) design after the match stage."""
        x, slots = design.T.copy(), slots.copy()
        for step in self.matches:
            step.match(self, x, slots, searched)
        return slots, x.T

    def priced(self, losses: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The losses of some designs, made worse by what they miss of the restrictions."""
        if not self.restrictions:
            return losses.copy()
        factors = 1 + _MISSED_PRICE * np.array([sum(r.missed(x) for r in self.restrictions) for x in values])
        return np.where(losses > 0, losses * factors, losses / factors)

    def tied_columns(self) -> list[list[int]]:
        """The sets of columns that a swap must exchange together."""
        tied = np.any([np.eye(self.d, dtype=bool), *(r.ties(self.d) for r in self.restrictions)], axis=0)
        while ((wider := tied @ tied) != tied).any():
            tied = wider
        return [np.flatnonzero(row).tolist() for row in np.unique(tied[: self.moving], axis=0)]

    def designs(self, slots: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The (batch, n, d) designs in which the free rows take these slots."""
        batch, d, _ = values.shape
        columns = points_at(Starts(slots[:, :, : self.free], values))
        if len(self.fixed):
            columns = np.concatenate(
                [np.broadcast_to(self.fixed.T, (batch, d, len(self.fixed))), columns], -1
            )
        return columns.transpose(0, 2, 1)

    @functools.cached_property
    def column_table(self) -> np.ndarray:
        """For each column, a `Column` of kernels/shared/jobs.h."""
        return np.array([self.counts, self.narrowest_windows, self.repeats_levels], np.int32).T.copy()

    @functools.cached_property
    def repeats_levels(self) -> np.ndarray:
        """Per column, whether some of its slots have one value."""
        return self.narrowest_windows > 2

    @functools.cached_property
    def narrowest_windows(self) -> np.ndarray:
        """Per column, a distance in slots that reaches past any run of equal values."""
        windows = np.ones(self.d, np.int32)
        for k in self.discrete:
            windows[k] = 2 * np.unique(self.base[k, : self.counts[k]], return_counts=True)[1].max()
        return windows
