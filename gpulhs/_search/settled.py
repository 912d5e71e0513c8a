"""The columns that a search does not move: constants, and the labels of unordered factors."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._model.random import Stream
from .._space.constraints.region import Region
from .._structure.labels import arranged, groups_of
from .._structure.matching.levels import without_repeats
from .brief import Brief
from .slots import Slots


class Settled:
    def __init__(self, brief: Brief, region: Region | None, slots: Slots, old: np.ndarray) -> None:
        frame, rows, n = brief.domain.still, np.arange(brief.rows), len(old)
        self._moved, self._columns = frame.moved, [k for k in range(len(frame)) if k not in frame.moved]
        columns = np.array(self._columns, int)
        self._slots = rows[None].repeat(len(columns), axis=0) if slots.given is None else slots.given[columns]
        self._positions = np.concatenate([old[:, columns], slots.base[columns[:, None], self._slots].T])
        for name, value in brief.domain.held.items():
            position = brief.domain.frame.axis[name].position(np.array([value]))
            self._positions[n:, self._columns.index(frame.names.index(name))] = position

        self._unordered = unordered = [self._columns.index(k) for k in frame.unordered]
        # The groupings that the region restricts. Its points have their labels after the columns that move.
        self.bound = (
            [k - len(frame.moved) for k in region.restricted if k >= len(frame.moved)] if region else []
        )
        self.groups = groups = groups_of(frame, self._positions[:, unordered])
        if brief.slices:
            labels = np.vstack([groups.labels, rows * brief.slices // brief.rows])
            self.groups = groups = groups._replace(labels=labels, sizes=np.append(groups.sizes, brief.slices))
        if slots.given is None and len(groups.labels) and brief.rows:
            sample = (
                frame.labels_at(region.sample[len(frame.moved) :].T)[self.bound]
                if region and self.bound
                else np.empty((0, 0))
            )
            labels = arranged(groups, n, self.bound, sample, brief.seed)
            groups.labels[:, n:] = labels[:, labels[-1].argsort(kind="stable")] if brief.slices else labels
            # A combination of weighted levels may be so likely that it ought to be repeated.
            likeliest = math.prod(
                1.0 / size if own is None else own.max()
                for size, own in zip(groups.sizes, groups.shares, strict=False)
            )
            if not frame.moved and (
                likeliest * groups.labels.shape[1] <= 1 or all(axis.even for axis in frame.axes)
            ):
                free = [g for g in range(len(unordered)) if g not in self.bound]
                groups.labels[:] = without_repeats(
                    groups.labels, len(unordered), free, n, Stream.REPEATS.of(brief.seed)
                )
            own = groups.labels[: len(unordered), n:]
            self._slots[unordered] = own.argsort(kind="stable").argsort()
            self._positions[n:, unordered] = frame.positions_of(own)

    @property
    def labels(self) -> np.ndarray:
        """(unordered factors, n): their positions."""
        return self._positions[:, self._unordered].T

    def design(self, moved: np.ndarray) -> np.ndarray:
        """The (n, d) positions, given those of the columns that move."""
        return self._joined(moved, self._positions)

    def slots(self, moved: np.ndarray) -> np.ndarray:
        """Likewise the (d, free rows) slots."""
        return self._joined(moved.T, self._slots.T).T

    def call(self, function: Callable[[np.ndarray], Any], moved: np.ndarray) -> Any:
        return function(self.design(moved))

    def _joined(self, moved: np.ndarray, settled: np.ndarray) -> np.ndarray:
        if not self._columns:
            return moved
        whole = np.empty((len(moved), len(self._moved) + len(self._columns)), settled.dtype)
        whole[:, self._moved], whole[:, self._columns] = moved[:, : len(self._moved)], settled
        return whole
