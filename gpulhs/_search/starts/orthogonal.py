"""Good orthogonal arrays, as starts for a design of strength 2.

Swaps keep each value in its block, so the array decides most of how well the design is spread. Arrays are
scored at the centres of their blocks. The first are lattices, and the best are then changed bit by bit.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._backends.interface import Backend
from ..._model.criteria import Discrepancy, Phi
from ..._model.random import Stream
from ..._structure.arrays import orthogonal_array
from ..stages.base import Goal, StartSearch

_BATCH_SECONDS, _LARGEST_BATCH = 2e-3, 128  # of one step
_CALL_SECONDS, _VALUE_SECONDS = 3e-4, 2e-8  # Python's part of a step, and making one value of an array
_KEPT = 4  # arrays that are improved side by side
_DRAWN_SHARE = 0.2  # of the steps, for drawing lattices
_LINEAR_SHARE = 0.5  # of the changes, those that give a whole column a new order
_POWER = 20  # of phi_p: at the centres many gaps are equal, so the next ones must count too


class ArraySearch(StartSearch):
    name = "array"

    def __init__(self, goal: Goal, seconds: float, host: Backend) -> None:
        problem, self._host = goal.problem, host
        self._prime, self._d = problem.block, problem.d
        self._criterion = goal.criterion if isinstance(goal.criterion, Discrepancy) else Phi(_POWER)
        each = host.costs(problem.n, problem.d, self._criterion).score + _VALUE_SECONDS * problem.base.size
        self._batch = int(np.clip(_BATCH_SECONDS / each, 1, _LARGEST_BATCH))
        self.setup_seconds = self.step_seconds = _CALL_SECONDS + self._batch * each
        self._count = int(seconds / self.step_seconds)
        self._rng = Stream.ARRAYS.of(goal.seed)
        # Each array is a row of all directions, of which the first d are used, and d orders.
        self._directions = np.empty((0, self._prime + 1), int)
        self._orders = np.empty((0, self._d, self._prime), int)
        self._values = np.empty(0)
        super().__init__(goal, seconds, host)

    def found(self) -> np.ndarray:
        """The blocks, rather than the cells."""
        best = self._values.argsort(kind="stable")
        return orthogonal_array(self._prime, self._directions[best, : self._d], self._orders[best])

    def _search(self) -> Iterator[None]:
        for step in range(self._count):
            if step <= _DRAWN_SHARE * self._count:
                self._draw()
            else:
                self._improve(step % len(self._values))
            self.done = (step + 1) / self._count
            yield

    def _linear_orders(self, *shape: int) -> np.ndarray:
        """Multiples of a stride. Half are folded, so that the two ends of a column do not act as one."""
        prime, rng = self._prime, self._rng
        orders = (
            rng.integers(1, prime, (*shape, 1)) * np.arange(prime) + rng.integers(prime, size=(*shape, 1))
        ) % prime
        folded = np.minimum(2 * orders, 2 * (prime - orders) - 1)
        return np.where(rng.random((shape[0], *[1] * len(shape))) < 0.5, folded, orders)

    def _score(self, directions: np.ndarray, orders: np.ndarray) -> np.ndarray:
        blocks = orthogonal_array(self._prime, directions[:, : self._d], orders)
        return self._host.values((blocks.transpose(0, 2, 1) + 0.5) / self._prime, self._criterion)

    def _draw(self) -> None:
        directions = self._rng.permuted(np.tile(np.arange(self._prime + 1), (self._batch, 1)), axis=1)
        orders = self._linear_orders(self._batch, self._d)
        values = np.append(self._values, self._score(directions, orders))
        best = values.argsort(kind="stable")[:_KEPT]
        self._directions = np.concatenate([self._directions, directions])[best]
        self._orders, self._values = np.concatenate([self._orders, orders])[best], values[best]

    def _improve(self, which: int) -> None:
        """In one column, exchange two levels, or take a new order and perhaps another direction."""
        rng, size, each = self._rng, self._batch, np.arange(self._batch)
        directions, orders = (np.repeat(a[which][None], size, 0) for a in (self._directions, self._orders))
        k, (a, b) = rng.integers(self._d, size=size), rng.integers(self._prime, size=(2, size))
        orders[each, k, a], orders[each, k, b] = orders[each, k, b], orders[each, k, a]
        anew = each[rng.random(size) < _LINEAR_SHARE]
        k, other = k[anew], rng.integers(self._prime + 1, size=len(anew))
        orders[anew, k] = self._linear_orders(len(anew))
        directions[anew, k], directions[anew, other] = directions[anew, other], directions[anew, k]
        values = self._score(directions, orders)
        if values[best := values.argmin()] <= self._values[which]:
            self._directions[which], self._orders[which] = directions[best], orders[best]
            self._values[which] = values[best]
