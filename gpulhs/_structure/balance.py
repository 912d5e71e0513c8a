"""Arranging columns of labels so that each pair of labels, from any two columns, occurs equally often.

Orthogonal arrays fill what rows they can. For the rest, columns are placed one by one, and each is improved
by swaps against those before it (after Xu 2002).
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .arrays import disjoint_copies, linear_array

_SEEN_ROWS = 64  # among which one step looks for the best swap
_STEPS, _ROWS_PER_STEP = 1500, 4  # for further tries after the first; a large design gets more
_MOST_STEPS = 5000
_PATIENCE = 12  # steps with no gain
_TRIES = 6  # for one column, before the next is placed
_TABU = 2  # steps for which a row that has moved stays


def balanced(
    old: np.ndarray, new: np.ndarray, sizes: np.ndarray, rng: np.random.Generator, weighted: bool = False
) -> np.ndarray:
    """``new``, (columns, rows), with each column reordered to suit itself and the ``old`` rows.

    If labels are ``weighted``, a pair occurs as often as the product of their shares says.
    """
    if len(sizes) < 2:
        return rng.permutation(new, axis=1)
    even = all(np.ptp(np.bincount(x, minlength=size)) <= 1 for x, size in zip(new, sizes, strict=True))
    arrays = _whole_arrays(sizes.tolist(), new.shape[1], rng) if even and not old.shape[1] else []
    best, least = new, math.inf
    for kept in (arrays, arrays[:-1])[: 1 + bool(arrays)]:  # a few rows may not balance by themselves
        done = np.concatenate([new[:, :0], *kept], axis=1)
        spare = (np.bincount(x) - len(y) // size for x, y, size in zip(new, done, sizes, strict=True))
        rest, excess = _Search(
            old, np.array([np.repeat(np.arange(len(c)), c) for c in spare]), sizes, rng, weighted
        ).best()
        if excess < least:
            best, least = np.concatenate([done, rest], axis=1), excess
        if not least:
            break
    return rng.permutation(best, axis=1)


def _whole_arrays(sizes: list[int], rows: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Exactly balanced arrays that fill as many of the rows as they can: all combinations, and then fewer."""
    copies, rows = divmod(rows, math.prod(sizes))
    arrays = [np.indices(sizes).reshape(len(sizes), -1)] * copies if copies else []
    if (array := linear_array(sizes, rows, rng)) is not None:
        arrays += disjoint_copies(array, sizes, rows // array.shape[1], rng)
    return arrays


class _Search:
    def __init__(
        self, old: np.ndarray, new: np.ndarray, sizes: np.ndarray, rng: np.random.Generator, weighted: bool
    ) -> None:
        self._x, self._old = np.concatenate([old, new], axis=1), old.shape[1]
        self._sizes, self._rng, self._weighted = sizes, rng, weighted
        # These of both labels weight a pair's squared count, which makes the sum Pearson's chi-square.
        counts = [np.bincount(x, minlength=size).clip(1) for x, size in zip(self._x, sizes, strict=True)]
        self._rarities = [count.mean() / count if weighted else np.ones(len(count)) for count in counts]
        self._steps_left = min(_STEPS + new.size // _ROWS_PER_STEP, _MOST_STEPS)

    def best(self) -> tuple[np.ndarray, float]:
        if self._x.shape[1] == self._old:
            return self._x[:, :0], 0
        order = np.argsort(-self._sizes, kind="stable").tolist()  # many labels are the hardest to place
        best, least = self._x.copy(), math.inf
        while least and ((self._steps_left > 0 and not self._weighted) or least == math.inf):
            excess = sum(self._place(g, order[:turn]) for turn, g in enumerate(order) if turn)
            if excess < least:
                best, least = self._x.copy(), excess
        return best[:, self._old :], least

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
        rounds = (rounds + 0.5) / counts[ordered] if self._weighted else rounds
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
        own, rare = self._rarities[g], np.concatenate([self._rarities[other] for other in others])
        least_sum = 0 if self._weighted else (size * widths * share**2 + extra * (2 * share + 1)).sum()
        excess = float(own @ counts**2 @ rare - least_sum)
        best, least, idle, moved = x.copy(), excess, 0, np.full(n, -_TABU - 1)
        for step in itertools.count():
            self._steps_left -= 1
            if not least or idle > _PATIENCE * (self._steps_left > 0):
                break
            rows = self._old + rng.choice(n - self._old, min(n - self._old, _SEEN_ROWS), replace=False)
            labels, theirs = x[rows], beside[:, rows]
            crowding = (own[:, None] * counts * rare)[:, theirs].sum(axis=1)[
                labels
            ]  # of row i's label, at row j
            gains = crowding - crowding.diagonal()[:, None]
            differing = ((theirs[:, :, None] != theirs[:, None]) * rare[theirs][:, None]).sum(axis=0)
            changes = 2.0 * (gains + gains.T) + np.add.outer(own[labels], own[labels]) * (
                differing + differing.T
            )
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
            if (excess := excess + float(changes[i, j])) < least:
                best[:], least, idle = x, excess, 0
        x[:] = best
        return least
