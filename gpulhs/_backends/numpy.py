"""The numpy backend: the readable reference, in float64, vectorised over candidates and chains."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._criteria import Criterion, Discrepancy, Energy, Repulsion
from .._criteria.repulsion import NO_PAIR
from .._search.problem import Problem
from .base import Backend, Chains, ChainSetup, Costs
from .numpy_chains import NumpyChains

_BLOCK_PAIRS = 2**15  # small enough for the temporaries to stay in cache


def _discrepancy_of_rows(x: np.ndarray, criterion: Discrepancy, first: int, last: int) -> Energy:
    batch, d, n = x.shape
    z, mean = x[:, :, :last] - 0.5, criterion._mean**d
    terms = np.ones((batch, last - first, last))
    for k in range(d):
        terms *= criterion._pair(z[:, k, first:, None], z[:, k, None, :])
    terms -= mean
    singles = criterion._single(z[:, :, first:]).prod(axis=1) - mean
    total = terms.sum(axis=(1, 2)) + terms[:, :, :first].sum(axis=(1, 2)) - 2 * n * singles.sum(axis=1)
    return Energy(total, np.ones(batch))


def _repulsion_of_rows(x: np.ndarray, criterion: Repulsion, first: int, last: int) -> Energy:
    batch, d, n = x.shape
    gain = criterion._gain(n, d)
    gaps = np.full((batch, last - first, last), float(criterion._combine.identity))
    with np.errstate(all="ignore"):
        for k in range(d):
            criterion._combine(
                gaps, criterion._part(x[:, k, first:last, None] - x[:, k, None, :last], gain), gaps
            )
        gaps = gaps[:, np.arange(last) < np.arange(first, last)[:, None]]
        scale = gaps.min(axis=1, initial=NO_PAIR)
        if criterion.maximize:
            return Energy(np.ones(batch), scale)
        total = ((scale[:, None] / gaps) ** criterion._exponent).sum(axis=1)
    return Energy(np.where(scale > 0, total, 0.0), scale)


class NumpyBackend(Backend):
    name = "numpy"

    def costs(self, n: int, d: int, criterion: Criterion) -> Costs:
        fold = criterion._weight * (4e-9 if isinstance(criterion, Discrepancy) else 2e-9)
        score = n * n * (fold * d + 8e-9) * (1 if n < 200 else 0.6)
        return Costs(1.2e-4 + 4 * n * (fold * d + 1e-8), score + 3e-8 * n * d, score, lanes=2)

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
            out[:, done : done + size] = criterion._add(Energy(*np.moveaxis(np.array(parts), 0, -1)))
        return Energy(*out)

    def screen(
        self, problem: Problem, criterion: Criterion, seed: int, first: int, count: int, incumbent: Energy
    ) -> np.ndarray:
        return np.arange(first, first + count)  # there is no cheaper test than the score itself

    def chains(self, setup: ChainSetup) -> Chains:
        return NumpyChains(self, setup)
