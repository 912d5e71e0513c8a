"""Batches of rows that are each Latin on a coarser grid (Qian 2012)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from .. import _checks
from .._model.problem import Price, Problem, Restriction, Starts
from .._model.random import Stream

_CROWDING_PRICE = 1e12  # far more than any swap could gain


def _ranks(keys: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    ranks = np.empty(keys.shape, np.int32)
    np.put_along_axis(ranks, keys.argsort(axis=-1), np.arange(keys.shape[-1], dtype=np.int32), axis=-1)
    return ranks


def in_blocks(blocks: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """The (..., n) slots that lie in these blocks, and within each keep the order of the given ones."""
    return _ranks(blocks.astype(np.int64) * slots.shape[-1] + slots)


def _dealt_slots(levels: np.ndarray, slices: int, rng: np.random.Generator) -> np.ndarray:
    """(slices, blocks): the slot that each slice holds in each block, with its share of each level.

    ``levels`` are the slots' values, in rising order. A level that fills a part of two blocks goes to some
    slices in the first, and so must go to the others first in the second.
    """
    holders = rng.permuted(np.tile(np.arange(slices), (len(levels) // slices, 1)), axis=1)
    changes = np.flatnonzero(np.diff(levels)) + 1
    for first, end in zip(changes[:-1].tolist(), changes[1:].tolist(), strict=True):
        if first % slices and end % slices and first // slices < end // slices:
            served, block = holders[first // slices, first % slices :], holders[end // slices]
            block[:] = block[np.isin(block, served).argsort(kind="stable")]
            rng.shuffle(block[end % slices :])
    return (holders.argsort(axis=1) + np.arange(0, len(levels), slices)[:, None]).T


def check_slices(n: int, slices: int) -> None:
    if n % slices:
        below = n - n % slices
        raise ValueError(
            f"n = {n:,} does not divide into {slices:,} equal slices; "
            f"use n = {_checks.either([below or slices, below + slices])}"
        )


class Slices(Restriction):
    """Each slice has one slot in each block of a column.

    That would take rows out of a region, so there it is not ``exact``: swaps come as near to it as they can.
    """

    def __init__(self, problem: Problem, slices: int, seed: int, exact: bool) -> None:
        self._slices, self._discrete, self._dealt = slices, problem.discrete, {}
        if not exact:
            return
        self.block, self.slice_rows = slices, problem.free // slices
        rng, repeating = Stream.SLICES.of(seed), np.flatnonzero(problem.repeats_levels).tolist()
        self._dealt = {
            k: _dealt_slots(problem.base[k], slices, rng) for k in repeating if problem.initial is None
        }
        if problem.initial is not None:
            blocks = np.sort(problem.initial.reshape(problem.d, slices, -1) // slices)
            if (blocks != np.arange(self.slice_rows)).any():
                raise ValueError(
                    "initial does not go with slices unless each of its batches of rows is Latin"
                )

    def start(
        self, problem: Problem, starts: Starts, rngs: Iterable[np.random.Generator], seconds: float
    ) -> Starts:
        return self.mend(problem, starts)

    def mend(self, problem: Problem, starts: Starts) -> Starts:
        if not self.block:
            return starts
        slots = starts.slots
        blocks = _ranks(slots.reshape(*slots.shape[:-1], self.block, self.slice_rows))
        sliced = in_blocks(blocks.reshape(slots.shape), slots)
        for k, table in self._dealt.items():
            sliced[:, k] = np.take_along_axis(table[None], blocks[:, k], axis=-1).reshape(len(slots), -1)
        return starts._replace(slots=sliced)

    def price(self, x: np.ndarray, slots: np.ndarray) -> Price:
        parts = {k: [column // self._slices] for k, column in enumerate(slots)}
        for k in self._dealt if self.block else self._discrete:
            levels = np.unique(x[k], return_inverse=True)[1]
            parts[k] = [*parts[k], levels] if self.block else [levels]
        return _Crowding(parts, x.shape[1] // self._slices)


def within_blocks(problem: Problem, slots: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The nearest (d, n) slots to the ``wanted`` ones that keep the slices or the strength of ``slots``."""
    if problem.slice_rows:
        slices = next(restriction for restriction in problem.restrictions if restriction.slice_rows)
        return slices.mend(problem, Starts(wanted[None], problem.base[None])).slots[0]
    return in_blocks(slots // problem.block, wanted) if problem.block else wanted


class _Crowding(Price):
    """The price of rows of one slice that share a block or a level of a column."""

    def __init__(self, parts: dict[int, list[np.ndarray]], slice_rows: int) -> None:
        """``parts`` numbers each row's block, or level, in each column."""
        self._parts, self._slices = parts, np.arange(len(parts[0][0])) // slice_rows

    def changes(self, columns: Sequence[int], among: np.ndarray) -> np.ndarray:
        rows = self._rows[among]
        slices, total = self._slices[rows], np.zeros((len(rows), len(rows)))
        for part in (part for k in columns for part in self._parts[k]):
            own, size = part[rows], part.max() + 1
            counts = np.bincount(self._slices * size + part, minlength=(self._slices[-1] + 1) * size).reshape(
                -1, size
            )
            half = counts[slices[:, None], own] - counts[slices, own][:, None] + 1
            total += (half + half.T) * (slices[:, None] != slices) * (own[:, None] != own)
        return _CROWDING_PRICE * total

    def swapped(self, columns: Sequence[int], pair: np.ndarray) -> None:
        for part in (part for k in columns for part in self._parts[k]):
            part[self._rows[pair]] = part[self._rows[pair[::-1]]]
