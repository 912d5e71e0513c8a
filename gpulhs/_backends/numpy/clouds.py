"""Relaxation in NumPy: the reference for kernels/relax."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._model import bands, random
from ..._model import relaxation as limits
from ..._model.criteria import Discrepancy, Energy, Repulsion
from ..._model.relaxation import Field, Motion
from ..interface import Backend, Clouds, CloudSetup
from .near import NearPairs

_BLOCK_TERMS = 2**17  # small enough for the temporaries to stay in cache


class NumpyClouds(Clouds):
    def __init__(self, backend: Backend, setup: CloudSetup) -> None:
        count, d, free = setup.points.shape
        self._backend, self._setup, self._fixed = backend, setup, len(setup.problem.fixed)
        old = np.broadcast_to(setup.problem.fixed.T, (count, d, self._fixed))
        self._x = np.concatenate([old, setup.points], axis=-1) - 0.5
        self._slots = setup.slots - 0.5
        self._velocity, self._force, self._stiffness, self._debts = np.zeros((4, count, d, free))
        self._nearest, self._scale = np.ones((count, free)), np.full(count, setup.scale)
        self._trust, self._heat, self._step = np.ones((count, d, 1)), np.ones((count, 1, 1)), 0
        self._order = setup.points.argsort(axis=-1)
        self._near: list[NearPairs] = []

    def push(self, field: Field, first: float, last: float) -> None:
        criterion, (_, d, n), free = self._setup.criterion, self._x.shape, self._setup.problem.free
        if criterion.local and first == 0:
            self._near = [NearPairs(x.T) for x in self._x]
        end = int(last * free)
        for which in range(len(self._x)):
            size = max(1, _BLOCK_TERMS // (n * d))
            if criterion.local:
                size = self._near[which].block_rows
            for start in range(int(first * free), end, size):
                rows = slice(start, min(start + size, end))
                if criterion.local:
                    self._push_near(field, which, rows)
                elif isinstance(criterion, Discrepancy):
                    self._push_discrepancy(criterion, field, which, rows)
                else:
                    assert isinstance(criterion, Repulsion)
                    self._push_products(field, which, rows)

    def _push_near(self, field: Field, which: int, rows: slice) -> None:
        x, scale, count = self._x[which], self._scale[which], rows.stop - rows.start
        first, reach = self._fixed + rows.start, min(scale * field.margin, limits.MOST_SCALE)
        i, j, gaps = self._near[which].within(reach, first, first + count)
        weights = np.minimum(scale / np.maximum(gaps, limits.LEAST_SCALE), field.cap) ** field.exponent
        for k, column in enumerate(x):
            self._force[which, k, rows] = np.bincount(i - first, weights * (column[i] - column[j]), count)
        self._stiffness[which, :, rows] = np.bincount(i - first, weights, count)
        self._nearest[which, rows] = reach
        np.minimum.at(self._nearest[which], i - self._fixed, gaps)

    def _push_discrepancy(self, criterion: Discrepancy, field: Field, which: int, rows: slice) -> None:
        x, others = self._x[which, :, self._fixed :][:, rows], self._x[which, :, None, :]
        products = (field.gain * criterion.pair(x[..., None], others)).prod(axis=0)
        side = np.clip((x[..., None] - others) / field.soft, -1, 1)
        attracting = self._setup.problem.attracting  # they take the place of the single term
        products[:, :attracting] *= self._setup.attraction
        singles = (not attracting) * others.shape[-1] * (field.gain * criterion.single(x)).prod(axis=0)
        pairs = (products * criterion.log_slope(x[..., None], others, side)).sum(axis=-1)
        self._force[which, :, rows] = singles * criterion.single_slope(x) / criterion.single(x) - pairs
        self._stiffness[which, :, rows] = products[:, attracting:].sum(axis=-1)

    def _push_products(self, field: Field, which: int, rows: slice) -> None:
        """MaxPro, with softened poles."""
        differences = self._x[which, :, self._fixed :][:, rows, None] - self._x[which, :, None, :]
        squares = differences**2 + field.soft**2
        with np.errstate(all="ignore"):
            gaps = (field.gain * squares).prod(axis=0)
            gaps[np.arange(len(gaps)), self._fixed + np.arange(rows.start, rows.stop)] = np.inf
            springs = np.minimum(self._scale[which] / gaps, field.cap) / squares
        self._force[which, :, rows] = (springs * differences).sum(axis=-1)
        self._stiffness[which, :, rows] = springs.sum(axis=-1)
        self._nearest[which, rows] = gaps.min(axis=-1)

    def move(self, motion: Motion) -> None:
        nearest = np.maximum(self._nearest, limits.LEAST_NEAREST * self._scale[:, None])
        self._scale = np.clip(np.exp(np.log(nearest).mean(axis=-1)), limits.LEAST_SCALE, limits.MOST_SCALE)
        stiffness = self._stiffness + motion.cushion * self._stiffness.mean(axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            push = motion.rate * self._trust * self._force / stiffness
        saturated = (abs(push) > motion.longest).mean(axis=-1, keepdims=True) > limits.MOST_LIMITED
        push = self._heat * np.where(np.isfinite(push), np.clip(push, -motion.longest, motion.longest), 0)
        x, velocity = self._x[:, :, self._fixed :], self._velocity
        z = x + motion.momentum * velocity + push + self._heat * motion.noise * self._noise()
        swinging = (-push * velocity - limits.LARGEST_REBOUND * velocity**2).sum(axis=-1, keepdims=True) > 0
        self._trust *= np.where(swinging | saturated, limits.TRUST_CUT, limits.TRUST_GAIN)
        self._trust = np.clip(self._trust, limits.LEAST_TRUST, 1)

        z -= z.mean(axis=-1, keepdims=True)
        self._order = (z + self._debts).argsort(axis=-1)
        z *= self._slots.std(axis=-1, keepdims=True) / np.maximum(
            z.std(axis=-1, keepdims=True), limits.LEAST_SCALE
        )
        z += self._slots.mean(axis=-1, keepdims=True)
        if walls := self._setup.walls:
            aims = np.clip(z + self._debts, *(self._by_rank(ends - 0.5) for ends in walls.aims))
            z += motion.pull * (aims - self._debts - z)
            for goal, old in zip(z, x, strict=True):
                slid = walls.slide(goal + 0.5)
                goal[:] = np.where((walls.normals @ slid < walls.limits).all(axis=0), slid - 0.5, old)
            self._debts += limits.INTEREST * (z - aims)
        else:
            z += motion.pull * (self._by_rank(self._slots) - z)
        self._velocity = z - x
        x[:] = z
        self._step += 1

    def _by_rank(self, rising: np.ndarray) -> np.ndarray:
        """For each value, the one of these that has its rank."""
        placed = np.empty(self._order.shape)
        np.put_along_axis(placed, self._order, rising, axis=-1)
        return placed

    def _noise(self) -> np.ndarray:
        count, d, n = self._x.shape
        clouds = self._setup.first + np.arange(count)[:, None, None]
        keys = random.philox(
            (self._step, np.arange(d)[:, None], clouds, random.NOISE_STREAM), self._setup.seed
        )
        rows = np.arange(self._fixed, n, dtype=np.uint32)
        return 2 * random.uniform(random.scramble(random.scramble(rows, keys[0]) >> 8, keys[1])) - 1

    def set_heat(self, heat: np.ndarray) -> None:
        self._heat = heat[:, None, None].copy()

    def restart(self, which: int, points: np.ndarray) -> None:
        self._x[which, :, self._fixed :], self._velocity[which] = points - 0.5, 0

    def points(self) -> np.ndarray:
        return self._x[:, :, self._fixed :] + 0.5

    def revise(self, revised: Callable[[np.ndarray], np.ndarray]) -> None:
        x = self._x[:, :, self._fixed :]
        change = revised(x + 0.5) - 0.5 - x
        x += change
        self._velocity += change

    def ranks(self) -> np.ndarray:
        return self._order.argsort(axis=-1).astype(np.int32)

    def energies(self) -> Energy:
        designs = self._setup.problem.designs(self.ranks(), self._setup.slots)
        return self._backend.energies(designs, self._setup.criterion, self._fixed, rough=True)

    def widest_gaps(self) -> np.ndarray:
        return np.array([bands.widest_gap(cells) for cells in self.ranks()])

    def forces(self) -> np.ndarray:
        return self._force.copy()
