"""Matching a design outside a region. After a step and a sort, each value keeps to its rank's cell."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ..._model.problem import Problem
from ..._space.frame import Frame
from ..._space.polynomials import DEGREE, Polynomials, normal_polynomials, polynomials_of
from ..slices import within_blocks
from .column import Column
from .mixing import Mixing
from .targets import Placed, Scales, Whitening

_QUANTILES = 2048  # of each column, for its scale
_LAST_PASSES = 3  # of each column's own moments


class InCube:
    """The variable of a column that is correlated with others is its normal score."""

    def __init__(
        self,
        problem: Problem,
        frame: Frame,
        mixing: Mixing | None,
        still: list[int],
        x: np.ndarray,
        slots: np.ndarray,
    ) -> None:
        """`finish` changes the (d, n) design ``x`` and its ``slots`` in place."""
        self._problem, self._frame, self._mixing, self._x, self._slots = problem, frame, mixing, x, slots
        self._fixed = fixed = len(problem.fixed)
        self.linked = mixing.linked if mixing else np.zeros(problem.d, bool)
        self._columns: dict[int, Column] = {}
        self._rising: dict[int, np.ndarray] = {}  # the free rows as they came, in the order of their values
        self.coefficients = np.empty((problem.d, DEGREE, DEGREE + 1))
        variables, quantiles = np.empty(x.shape), np.empty((problem.d, _QUANTILES))
        shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        for k, axis in enumerate(frame.axes):
            polynomials = (
                normal_polynomials() if self.linked[k] else polynomials_of(axis, x[k] if k in still else None)
            )
            self.coefficients[k] = polynomials.coefficients
            quantiles[k] = np.sort(polynomials.variable(shares))
            if k in still:
                variables[k] = polynomials.variable(x[k])
                continue
            self._columns[k] = column = self._column(k, polynomials)
            order = slots[k].argsort()
            self._rising[k] = order[axis.by_size(x[k, fixed + order]).argsort(kind="stable")].astype(np.int32)
            variables[k, :fixed], variables[k, fixed + order] = column.old, column.centres
        whitening = Whitening(np.eye(problem.d), np.eye(problem.d))
        if mixing:
            whitening = Whitening(mixing.matrix, mixing.inverse)
            x[:, :fixed] = mixing.old.T
            variables[:, fixed:] = whitening.mixed(variables[:, fixed:])
        orders = (
            self._orders(variables, self._columns)
            if mixing
            else {k: fixed + r for k, r in self._rising.items()}
        )
        self.start = Placed(variables, orders)
        self.scales = Scales(whitening, quantiles, np.isin(range(problem.d), list(self._columns)), fixed)

    def _column(self, k: int, polynomials: Polynomials) -> Column:
        old, new = np.split(self._x[k], [self._fixed])
        if self._mixing and self.linked[k]:
            old = polynomials.position(self._mixing.old_scores[k])
        if self._frame.axes[k].discrete or self._problem.initial is not None:  # only its ranks tell
            new = (np.arange(len(new)) + 0.5) / len(new)
        return Column(polynomials, old, new)

    def moved(self, placed: Placed, step: np.ndarray, to_centres: bool) -> Placed:
        variables = placed.variables + step
        orders = {} if self._mixing else self._orders(variables, self._columns)
        for k, column in self._columns.items():
            if self._mixing:
                orders |= self._orders(variables, [k])
            rows, before = orders[k], variables[k].copy()
            variables[k][rows] = column.centres if to_centres else column.settled(before.take(rows), 1)
            if self._mixing:  # later columns follow, or a wide outer cell would tear a row from the copula
                variables[k + 1 :] += self._mixing.following[k + 1 :, k, None] * (variables[k] - before)
        return Placed(variables, orders)

    def typical_values(self) -> np.ndarray:
        """Each column's variables as they will about be, in no useful order."""
        values = self.start.variables.copy()
        for k, column in self._columns.items():
            values[k, self._fixed :] = column.settled(column.centres, _LAST_PASSES)
        return values

    def finish(self, placed: Placed, balanced: Collection[int]) -> None:
        """Any other column keeps the values that it came with, in a new order."""
        x, slots, fixed = self._x, self._slots, self._fixed
        for k, rows in placed.where.items():
            x[k][rows] = x[k].take(fixed + self._rising[k])
            slots[k][rows - fixed] = slots[k].take(self._rising[k])
            if k in balanced:
                axis, column, t = self._frame.axes[k], self._columns[k], placed.variables[k].take(rows)
                if self.linked[k]:
                    own = polynomials_of(axis)
                    t = own.variable(normal_polynomials().position(t))
                    column = Column(own, x[k, :fixed], x[k, fixed:])
                x[k][rows] = column.positions(column.settled(t, _LAST_PASSES), axis)

    def _orders(self, variables: np.ndarray, columns: Collection[int]) -> dict[int, np.ndarray]:
        """The free rows of each moving column from its lowest cell up, as far as any blocks allow."""
        orders = {k: variables[k, self._fixed :].argsort() for k in columns}
        if self._problem.block:
            wanted = self._slots.copy()
            for k, order in orders.items():
                wanted[k, order] = self._slots[k, self._rising[k]]
            allowed = within_blocks(self._problem, self._slots, wanted)
            orders = {k: allowed[k].argsort()[self._slots[k, self._rising[k]]] for k in orders}
        return {k: self._fixed + order.astype(np.int32) for k, order in orders.items()}
