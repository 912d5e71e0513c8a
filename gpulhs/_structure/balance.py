"""Arranging columns of labels so that any two labels meet as often as chance would have it.

Orthogonal arrays fill what rows they can. The labels of the rest are dealt out, and then swapped.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._model.problem import Price, Problem
from .arrays import disjoint_copies, linear_array
from .exchange import Exchange
from .prices import MISS_PRICE, PairPrice, level_marks, repeats_price

_ROUNDS = 5  # of swaps, at most. Every second one may also make swaps that gain nothing
_TEMPERATURE = 0.2 * MISS_PRICE  # of those. Moving a run off its pair's share costs several times MISS_PRICE
_TRIES = 6  # for one column, before the next is placed
_TRIED_ROWS, _FEWEST_ROWS = 8000, 20  # all tries together have about so many rows, and each counts as so many
_COUNTED_LABELS = 256  # a column with more is only dealt
_TOLD_APART = 4096  # rows. In a larger design a repeat is unlikely, and looking takes long


def balanced(old: np.ndarray, new: np.ndarray, sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """``new``, (columns, rows), with each column reordered to suit itself and the ``old`` rows."""
    if len(sizes) < 2:
        return rng.permutation(new, axis=1)
    counts = [np.bincount(column, minlength=size) for column, size in zip(new, sizes, strict=True)]
    is_even = not old.size and all(np.ptp(own) <= 1 for own in counts)
    arrays = _whole_arrays(sizes.tolist(), new.shape[1], rng) if is_even else []
    order = np.argsort(-sizes, kind="stable")  # many labels are the hardest to place
    best, least = new, math.inf
    for kept in [arrays, arrays[:-1]] if arrays else [arrays]:  # a few rows may not balance by themselves
        done = np.hstack([new[:, :0], *kept])
        miss, rest = _column_by_column(
            old[order], [counts[k] - done.shape[1] // sizes[k] for k in order], rng
        )
        if miss < least:
            best, least = np.hstack([done, rest[order.argsort()]]), miss
        if least < 1:
            break
    return rng.permutation(best, axis=1)


def _column_by_column(
    old: np.ndarray, counts: list[np.ndarray], rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """Each column is placed against those before it, and one that does not fit is tried again (Xu 2002)."""
    fixed, best, least = old.shape[1], old, math.inf
    tries_left = _TRIED_ROWS // max(fixed + counts[0].sum(), _FEWEST_ROWS)
    while least == math.inf or (least >= 1 and tries_left > 0):
        x, worst = np.empty((0, fixed + counts[0].sum()), int), 0.0
        for k, own in enumerate(counts):
            tried: list[tuple[float, np.ndarray]] = []
            while not tried or (tried[-1][0] >= 1 and len(tried) < _TRIES and tries_left > 0):
                column = np.append(old[k], _dealt(own, x[:, fixed:], rng, in_turn=not tried))
                tried.append(_swapped(np.vstack([x, column]), fixed, [k], rng))
                tries_left -= 1
            miss, x = min(tried, key=lambda found: found[0])
            worst = max(worst, miss)
        if worst < least:
            best, least = x, worst
    return least, best[:, fixed:]


def without_repeats(
    labels: np.ndarray, d: int, columns: list[int], old: int, rng: np.random.Generator
) -> np.ndarray:
    """For a design of ``d`` categories alone: its (groupings, n) labels, with rows as distinct as can be.

    Only these ``columns`` may change. A last grouping, beyond ``d``, is the slices.
    """
    n = labels.shape[1]
    if n > _TOLD_APART or np.unique(labels[:d], axis=1).shape[1] == n:
        return labels
    return _swapped(labels, old, columns, rng, distinct=d)[1]


def _whole_arrays(sizes: list[int], rows: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Exactly balanced arrays that fill as many of the rows as they can: all combinations, and then fewer."""
    copies, rows = divmod(rows, math.prod(sizes))
    arrays = [np.indices(sizes).reshape(len(sizes), -1)] * copies if copies else []
    if (array := linear_array(sizes, rows, rng)) is not None:
        arrays += disjoint_copies(array, sizes, rows // array.shape[1], rng)
    return arrays


def _dealt(counts: np.ndarray, earlier: np.ndarray, rng: np.random.Generator, in_turn: bool) -> np.ndarray:
    """A column with so many of each label, at random or ``in_turn`` along the ``earlier`` columns' order."""
    labels = np.repeat(np.arange(len(counts)), counts)
    if not in_turn:
        return rng.permutation(labels)
    turns = (np.arange(len(labels)) - labels.searchsorted(labels) + rng.random(len(counts))[labels]) / counts[
        labels
    ]
    column = np.empty_like(labels)
    column[np.lexsort([rng.random(len(labels)), *earlier[::-1]])] = labels[turns.argsort()]
    return column


def _swapped(
    labels: np.ndarray, old: int, columns: list[int], rng: np.random.Generator, distinct: int = 0
) -> tuple[float, np.ndarray]:
    """The labels after swaps, and the most runs by which a pair then misses its share.

    Rows are also to differ in their first ``distinct`` groupings.
    """
    (d, n), x = labels.shape, labels.astype(float)
    if n == old or d == 1:
        return 0.0, labels
    pairs = PairPrice([level_marks(column, _COUNTED_LABELS) for column in labels])
    prices: list[Price] = [pairs, repeats_price(x[:distinct], labels[:0])] if distinct else [pairs]
    problem = replace(Problem.grid(n - old, d), fixed=x.T[:old])
    exchange = Exchange(problem, None, x, np.zeros((d, n - old), int), rng, *prices, columns=columns)
    for turn in range(_ROUNDS):
        swaps = exchange.round(_TEMPERATURE * (turn % 2))
        miss = abs(pairs.between_columns()).max(initial=0) + 1 / n  # so that a whole run counts as over 1
        if not swaps and (miss < 1 or turn % 2):
            break
    return miss, x.astype(labels.dtype)
