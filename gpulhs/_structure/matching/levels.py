"""Swapping the levels of discrete columns, until they meet other columns as often as chance would have it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._backends.exchange import Exchange, Products
from ..._model.problem import Price, Problem
from ..._space.frame import Frame
from ..._space.polynomials import polynomials_of, powers_of
from .pairs import PairPrice, level_marks

_COUNTED_LEVELS = 16  # of a column with more, only the polynomials are matched
MOST_ROUNDS, _PATIENCE = 40, 4  # of swaps; they end after so many in a row that make none
_VISIT_SECONDS, _VALUE_SECONDS = 2e-3, 1e-8
_REPEAT_PRICE = 1e6  # more than any swap could gain
_TOLD_APART = 4096  # rows. In a larger design a swap is unlikely to repeat a row, and looking takes long
_MARK_WEIGHT = 4  # of a mark for a level, beside a polynomial, whose size is 1


def round_seconds(problem: Problem, columns: int) -> float:
    return columns * (_VISIT_SECONDS + _VALUE_SECONDS * problem.n)


def swap_levels(
    problem: Problem,
    frame: Frame,
    labels: np.ndarray,
    columns: list[int],
    x: np.ndarray,
    slots: np.ndarray,
    rng: np.random.Generator,
    rounds: int,
) -> None:
    """Of these columns of the (d, n) design. It and its slots are changed in place."""
    has_strength = problem.block and not problem.slice_rows  # and so has its pairs right
    if not columns or has_strength:
        return
    features = []
    for k, axis in enumerate(frame.axes):
        polynomials = polynomials_of(axis, x[k])
        own = polynomials.coefficients[:2] @ powers_of(polynomials.variable(x[k]))
        features.append(np.vstack([own, _marks(x[k])]) if k in columns else own)
    prices: list[Price] = [PairPrice([*features, *map(_marks, labels)])]
    if all(axis.discrete and axis.even for axis in frame.axes) and problem.n <= _TOLD_APART:
        prices.append(_repeats(x, labels))
    _swap(Exchange(problem, None, x, slots, rng, *prices, columns=columns), problem.free, rounds)


def without_repeats(
    labels: np.ndarray, d: int, columns: list[int], old: int, rng: np.random.Generator
) -> np.ndarray:
    """For a design of ``d`` categories alone: its (groupings, n) labels, with rows as distinct as can be.

    Only these ``columns`` may change. A last grouping, beyond ``d``, is the slices.
    """
    n = labels.shape[1]
    if n == old or n > _TOLD_APART or np.unique(labels[:d], axis=1).shape[1] == n:
        return labels
    x = labels[:d].astype(float)
    problem = replace(Problem.grid(n - old, d), fixed=x.T[:old])
    prices = PairPrice([level_marks(column) for column in labels]), _repeats(x, labels[:0])
    exchange = Exchange(problem, None, x, np.zeros((d, n - old), int), rng, *prices, columns=columns)
    _swap(exchange, n - old, MOST_ROUNDS)
    return np.vstack([x.astype(labels.dtype), labels[d:]])


def _swap(exchange: Exchange, rows: int, rounds: int) -> None:
    idle = 0
    for _ in range(rounds):
        idle = 0 if exchange.round() else idle + 1
        if idle >= min(_PATIENCE, math.ceil(rows / exchange.rows)):
            break


def _marks(column: np.ndarray) -> np.ndarray:
    if len(np.unique(column)) > _COUNTED_LEVELS:
        return np.empty((0, len(column)))
    return _MARK_WEIGHT * level_marks(column)


def _repeats(x: np.ndarray, labels: np.ndarray) -> Price:
    def weights_of(rows: np.ndarray) -> np.ndarray:
        return _REPEAT_PRICE * (labels[:, rows, None] == labels[:, None]).all(axis=0)

    return Products(lambda first, second: (first == second).astype(float), x, lambda x: x, weights_of)
