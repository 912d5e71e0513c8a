"""The numpy backend: the readable reference, in float64, vectorised over candidates and chains."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._model.criteria import Criterion, Discrepancy, Energy, Repulsion
from ..._model.criteria.repulsion import NO_PAIR
from ..._model.problem import Problem
from ..interface import Backend, Chains, ChainSetup, Costs
from .chains import NumpyChains

_BLOCK_PAIRS = 2**15  # small enough for the temporaries to stay in cache
# Fitted to one core.
_DISCREPANCY_SECONDS, _REPULSION_SECONDS = 4e-9, 2e-9  # one column of one pair
_PAIR_SECONDS = 8e-9  # the rest of a pair's work in a score
_ROW_SECONDS = 1e-8  # and in a move
_STEP_SECONDS = 1.2e-4  # Python's own part of a move
_VALUE_SECONDS = 3e-8  # to make one value of a candidate
_BLOCKED_ROWS, _BLOCKED_SHARE = 200, 0.6  # from this size, a score leaves out most of the upper triangle


def _discrepancy_of_rows(x: np.ndarray, criterion: Discrepancy, first: int, last: int) -> Energy:
    batch, d, n = x.shape
    z, mean = x[:, :, :last] - 0.5, criterion.mean**d
    terms = np.ones((batch, last - first, last))
    for k in range(d):
        terms *= criterion.pair(z[:, k, first:, None], z[:, k, None, :])
    terms -= mean
    singles = criterion.single(z[:, :, first:]).prod(axis=1) - mean
    total = terms.sum(axis=(1, 2)) + terms[:, :, :first].sum(axis=(1, 2)) - 2 * n * singles.sum(axis=1)
    return Energy(total, np.ones(batch))


def _repulsion_of_rows(x: np.ndarray, criterion: Repulsion, first: int, last: int) -> Energy:
    batch, d, n = x.shape
    gain = criterion.gain(n, d)
    gaps = np.full((batch, last - first, last), float(criterion.combine.identity))
    with np.errstate(all="ignore"):
        for k in range(d):
            criterion.combine(
                gaps, criterion.part(x[:, k, first:last, None] - x[:, k, None, :last], gain), gaps
            )
        gaps = gaps[:, np.arange(last) < np.arange(first, last)[:, None]]
        scale = gaps.min(axis=1, initial=NO_PAIR)
        if criterion.maximize:
            return Energy(np.ones(batch), scale)
        total = ((scale[:, None] / gaps) ** criterion.exponent).sum(axis=1)
    return Energy(np.where(scale > 0, total, 0.0), scale)


class NumpyBackend(Backend):
    name = "numpy"

    def costs(self, n: int, d: int, criterion: Criterion) -> Costs:
        column = _DISCREPANCY_SECONDS if isinstance(criterion, Discrepancy) else _REPULSION_SECONDS
        fold = criterion.weight * column
        score = n * n * (fold * d + _PAIR_SECONDS) * (1 if n < _BLOCKED_ROWS else _BLOCKED_SHARE)
        move = _STEP_SECONDS + 4 * n * (fold * d + _ROW_SECONDS)  # two rows, before and after
        return Costs(move, score + _VALUE_SECONDS * n * d, score, lanes=2)

    def energies(self, designs: Any, criterion: Criterion, first_row: int = 0) -> Energy:
        batch, n, _ = designs.shape
        of_rows: Any = _discrepancy_of_rows if isinstance(criterion, Discrepancy) else _repulsion_of_rows
        rows = min(n, max(1, _BLOCK_PAIRS // n))
        size = max(1, _BLOCK_PAIRS // (rows * n))
        firsts = range(0 if isinstance(criterion, Discrepancy) else first_row, n, rows)
        out = np.empty((2, batch))
        for done in range(0, batch, size):
            x = np.ascontiguousarray(designs[done : done + size].transpose(0, 2, 1))
            parts = [of_rows(x, criterion, first, min(first + rows, n)) for first in firsts]
            out[:, done : done + size] = criterion.add(Energy(*np.moveaxis(np.array(parts), 0, -1)))
        return Energy(*out)

    def screen(
        self, problem: Problem, criterion: Criterion, seed: int, first: int, count: int, incumbent: Energy
    ) -> np.ndarray:
        return np.arange(first, first + count)  # there is no cheaper test than the score itself

    def chains(self, setup: ChainSetup) -> Chains:
        return NumpyChains(self, setup)
