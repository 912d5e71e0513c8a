"""The numpy backend: the readable reference, in float64, vectorised over candidates and chains."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._model.criteria import Criterion, Discrepancy, Energy, Repulsion
from ..._model.criteria.repulsion import NO_PAIR
from ..._model.problem import Problem
from ..interface import Backend, Chains, ChainSetup, Clouds, CloudSetup, Costs, near_rows
from .chains import NumpyChains
from .clouds import NumpyClouds
from .near import NearPairs, tree_pays

_BLOCK_PAIRS = 2**15  # small enough for the temporaries to stay in cache
_NEAR_SHARE = 0.01  # of the rows within reach of each, at most, for a tree to pay in a score
# Fitted to one core.
_DISCREPANCY_SECONDS, _REPULSION_SECONDS = 4e-9, 2e-9  # one column of one pair
_PAIR_SECONDS = 8e-9  # the rest of a pair's work in a score
_ROW_SECONDS = 1e-8  # and in a move
_STEP_SECONDS = 1.2e-4  # Python's own part of a move
_VALUE_SECONDS = 3e-8  # to make one value of a candidate
_RELAX_SECONDS, _RELAXED_VALUE_SECONDS = 5e-4, 8e-8  # a step of relaxation, and each value in it
_PRODUCT_FORCE_SECONDS = 7e-9  # one column of one pair, for a discrepancy or MaxPro
_DISTANCE_SECONDS, _PUSH_SECONDS = 6e-10, 8e-9  # likewise for phi_p: measuring a pair, and adding its push
_PUSHED_SHARE = 0.06  # of the rows that a tree offers, those in reach
_TREE_OVERHEAD, _TREE_ROW_SECONDS, _FOUND_SECONDS = 1.5, 3e-6, 1.5e-7  # a factor; per row; per pair found
_BLOCKED_ROWS, _BLOCKED_SHARE = 200, 0.6  # from this size, a score leaves out most of the upper triangle


def _discrepancy_of_rows(x: np.ndarray, criterion: Discrepancy, first: int, last: int) -> Energy:
    batch, d, n = x.shape
    z, mean = x[:, :, :last] - 0.5, criterion.mean**d
    terms = np.ones((batch, last - first, last))
    for k in range(d):
        terms *= criterion.pair(z[:, k, first:, None], z[:, k, None, :])
    terms = criterion.fold_labels(terms, np.arange(first, last)[:, None], np.arange(last)) - mean
    singles = criterion.single(z[:, :, first:]).prod(axis=1) - mean
    total = terms.sum(axis=(1, 2)) + terms[:, :, :first].sum(axis=(1, 2)) - 2 * n * singles.sum(axis=1)
    return Energy(total, np.ones(batch))


def _repulsion_of_rows(x: np.ndarray, criterion: Repulsion, first: int, last: int) -> Energy:
    batch, d, n = x.shape
    gain = criterion.gain(n, d)
    gaps = np.full((batch, last - first, last), float(criterion.combine.identity))
    with np.errstate(all="ignore"):
        for k in range(d):
            differences = x[:, k, first:last, None] - x[:, k, None, :last]
            criterion.combine(gaps, criterion.part(differences, gain, k), gaps)
        gaps = criterion.fold_labels(gaps, np.arange(first, last)[:, None], np.arange(last))
        gaps = gaps[:, np.arange(last) < np.arange(first, last)[:, None]]
        scale = gaps.min(axis=1, initial=NO_PAIR)
        if criterion.maximize:
            return Energy(np.ones(batch), scale)
        total = ((scale[:, None] / gaps) ** criterion.exponent).sum(axis=1)
    return Energy(np.where(scale > 0, total, 0.0), scale)


def _near_repulsion(
    x: np.ndarray, criterion: Repulsion, first_row: int, margin: float
) -> tuple[float, float]:
    """The total and the scale, from the pairs that are within ``margin`` times the smallest gap."""
    near = NearPairs(x)
    scale, total = near.least_gap(first_row), 0.0
    if criterion.maximize or scale == 0:
        return float(criterion.maximize), scale
    for first in range(first_row, len(x), near.block_rows):
        i, j, gaps = near.within(scale * margin * (1 + 1e-9), first, first + near.block_rows)
        total += ((scale / gaps[j < i]) ** criterion.exponent).sum()
    return total, scale


class NumpyBackend(Backend):
    name = "numpy"

    def costs(self, n: int, d: int, criterion: Criterion) -> Costs:
        column = _DISCREPANCY_SECONDS if isinstance(criterion, Discrepancy) else _REPULSION_SECONDS
        fold = criterion.weight * column
        score = n * n * (fold * d + _PAIR_SECONDS) * (1 if n < _BLOCKED_ROWS else _BLOCKED_SHARE)
        move = _STEP_SECONDS + 4 * n * (fold * d + _ROW_SECONDS)  # two rows, before and after
        dense, relax = score, n * n * d * _PRODUCT_FORCE_SECONDS * criterion.weight
        if criterion.local:
            met, pushed = float(n), min(n, near_rows(n, d, criterion.force_margin(d)) * _PUSHED_SHARE)
            if tree_pays(n, d):
                met = near_rows(n, d, criterion.force_margin(d)) * _TREE_OVERHEAD
                near = near_rows(n, d, criterion.margin(n, d, False)) * _PUSHED_SHARE
                if criterion.skips_far_pairs:
                    found = near * _FOUND_SECONDS * (not criterion.maximize)
                    score = min(dense, n * (_TREE_ROW_SECONDS + found))
            relax = n * d * (met * _DISTANCE_SECONDS + pushed * _PUSH_SECONDS)
        relax += _RELAXED_VALUE_SECONDS * n * d
        return Costs(move, score + _VALUE_SECONDS * n * d, score, relax, _RELAX_SECONDS, 4 * dense, 2, score)

    def sum_terms(self, designs: Any, criterion: Criterion, first_row: int, rough: bool) -> Energy:
        batch, n, d = designs.shape
        margin = criterion.margin(n, d, rough)
        if criterion.skips_far_pairs and tree_pays(n, d) and margin ** (d / 2) < _NEAR_SHARE * n:
            assert isinstance(criterion, Repulsion)
            return Energy(*np.transpose([_near_repulsion(x, criterion, first_row, margin) for x in designs]))
        of_rows: Any = _discrepancy_of_rows if isinstance(criterion, Discrepancy) else _repulsion_of_rows
        rows = min(n, max(1, _BLOCK_PAIRS // n))
        size = max(1, _BLOCK_PAIRS // (rows * n))
        firsts = range(first_row, n, rows)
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

    def clouds(self, setup: CloudSetup) -> Clouds:
        return NumpyClouds(self, setup)

    def chains(self, setup: ChainSetup) -> Chains:
        return NumpyChains(self, setup)
