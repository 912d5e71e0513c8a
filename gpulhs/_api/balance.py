"""Arranging columns of labels so that each pair of labels, from any two columns, occurs equally often.

Columns are placed one by one, and each is improved by swaps against those before it (after Xu 2002).
"""

from __future__ import annotations

import itertools
import math

import numpy as np

_SEEN_ROWS = 96  # among which one step looks for the best swap
_STEPS, _ROWS_PER_STEP = 3000, 4  # for further tries after the first; a large design gets more
_MOST_STEPS = 40_000
_PATIENCE = 12  # steps with no gain
_TRIES = 6  # for one column, before the next is placed
_TABU = 2  # steps for which a row that has moved stays


def balanced(old: np.ndarray, new: np.ndarray, sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``new``, (columns, rows), with each column reordered to suit itself and the ``old`` rows."""
    grid = np.empty((len(sizes), 0), int)
    if not old.shape[1] and (copies := new.shape[1] // math.prod(sizes.tolist())):
        grid = np.tile(np.indices(sizes.tolist()).reshape(len(sizes), -1), copies)  # balanced as it is
        spare = (
            np.bincount(x, minlength=size) - grid.shape[1] // size for x, size in zip(new, sizes, strict=True)
        )
        new = np.array([np.repeat(np.arange(len(counts)), counts) for counts in spare])
    if new.shape[1] and len(sizes) > 1:
        new = _Search(old, new, sizes, rng).best()
    return rng.permutation(np.concatenate([grid, new], axis=1), axis=1)


class _Search:
    def __init__(self, old: np.ndarray, new: np.ndarray, sizes: np.ndarray, rng: np.random.Generator) -> None:
        self._x, self._old = np.concatenate([old, new], axis=1), old.shape[1]
        self._sizes, self._rng = sizes, rng
        self._steps_left = min(_STEPS + new.size // _ROWS_PER_STEP, _MOST_STEPS)

    def best(self) -> np.ndarray:
        order = np.argsort(-self._sizes, kind="stable").tolist()  # many labels are the hardest to place
        best, least = self._x.copy(), math.inf
        while least and (self._steps_left > 0 or least == math.inf):
            excess = sum(self._place(g, order[:turn]) for turn, g in enumerate(order) if turn)
            if excess < least:
                best, least = self._x.copy(), excess
        return best[:, self._old :]

    def _place(self, g: int, others: list[int]) -> float:
        free = self._x[g, self._old :]
        best, least = free.copy(), math.inf
        for _ in range(_TRIES):
            self._deal(free, others[0])
            if (excess := self._descend(g, others)) < least:
                best, least = free.copy(), excess
            if not least or self._steps_left <= 0:
                break
        free[:] = best
        return least

    def _deal(self, free: np.ndarray, beside: int) -> None:
        """Hand out the labels in turn to the rows of each label of another column."""
        ordered, rng = np.sort(free), self._rng
        rounds = np.arange(len(free)) - np.searchsorted(ordered, ordered)
        counts = np.bincount(ordered)
        turns = np.lexsort((rng.random(len(counts))[ordered], -counts[ordered], rounds))
        free[np.lexsort((rng.random(len(free)), self._x[beside, self._old :]))] = ordered[turns]

    def _descend(self, g: int, others: list[int]) -> float:
        """Returns how far the counts' sum of squares stays above that of even counts."""
        x, rng, size, n = self._x[g], self._rng, self._sizes[g], self._x.shape[1]
        widths = self._sizes[others]
        # Every label of the other columns gets a number of its own.
        beside = self._x[others] + (np.cumsum(widths) - widths)[:, None]
        counts = np.bincount((x * widths.sum() + beside).ravel(), minlength=size * widths.sum()).reshape(
            size, -1
        )
        share, extra = np.divmod(n, size * widths)
        excess = int((counts**2).sum() - (size * widths * share**2 + extra * (2 * share + 1)).sum())
        best, least, idle, moved = x.copy(), excess, 0, np.full(n, -_TABU - 1)
        for step in itertools.count():
            self._steps_left -= 1
            if not least or idle > _PATIENCE * (self._steps_left > 0):
                break
            rows = self._old + rng.choice(n - self._old, min(n - self._old, _SEEN_ROWS), replace=False)
            labels, theirs = x[rows], beside[:, rows]
            crowding = counts[:, theirs].sum(axis=1)[labels]  # of row i's label, at row j
            gains = crowding - crowding.diagonal()
            changes = 2.0 * (gains + gains.T) + 4 * (theirs[:, :, None] != theirs[:, None]).sum(axis=0)
            stays = step - moved[rows] <= _TABU
            changes[(labels[:, None] == labels) | stays | stays[:, None]] = np.inf
            i, j = np.unravel_index(changes.argmin(), changes.shape)
            idle += 1
            if changes[i, j] == np.inf:
                continue
            for label, leaves, joins in ((labels[i], i, j), (labels[j], j, i)):
                counts[label, theirs[:, leaves]] -= 1
                counts[label, theirs[:, joins]] += 1
            x[rows[[i, j]]], moved[rows[[i, j]]] = labels[[j, i]], step
            if (excess := excess + int(changes[i, j])) < least:
                best[:], least, idle = x, excess, 0
        x[:] = best
        return least
