"""Swapping the levels of discrete columns, until they meet other columns as often as chance would have it."""

from __future__ import annotations

import math

import numpy as np

from ..._model.problem import Price, Problem
from ..._space.frame import Frame
from ..._space.polynomials import polynomials_of, powers_of
from ..exchange import Exchange
from ..prices import PairPrice, level_marks, repeats_price

_COUNTED_LEVELS = 16  # of a column with more, only the polynomials are matched
MOST_ROUNDS, _PATIENCE = 40, 4  # of swaps; they end after so many in a row that make none
_VISIT_SECONDS, _VALUE_SECONDS = 2e-3, 1e-8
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
        features.append(np.vstack([own, _marks(x[k])]) if axis.discrete else own)
    prices: list[Price] = [PairPrice([*features, *map(_marks, labels)])]
    if all(axis.discrete and axis.even for axis in frame.axes) and problem.n <= _TOLD_APART:
        prices.append(repeats_price(x, labels))
    exchange, idle = Exchange(problem, None, x, slots, rng, *prices, columns=columns), 0
    for _ in range(rounds):
        idle = 0 if exchange.round() else idle + 1
        if idle >= min(_PATIENCE, math.ceil(problem.free / exchange.rows)):
            break


def _marks(column: np.ndarray) -> np.ndarray:
    return _MARK_WEIGHT * level_marks(column, _COUNTED_LEVELS)
