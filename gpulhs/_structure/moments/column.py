"""One column while it is balanced: its cells, and its own moments."""

from __future__ import annotations

import numpy as np

from ..._space.cells import cell_of
from ..._space.factors.axis import EDGE, Axis
from ..._space.polynomials import DEGREE, polynomials_of, powers_of, slopes_of

_MARGIN = 0.1  # of a cell, at each edge, so that no two values nearly coincide
_OUTERMOST = 0.02  # of an outer cell, whose far edge may be at infinity
_DAMPING = 1e-9  # for a column with too few free values to meet all its moments
_BLOCK_ROWS = 8192  # whose powers stay in the cache
_SAMPLED_ROWS = 4096  # that give a stiffness


class Column:
    def __init__(self, axis: Axis, u: np.ndarray, fixed: int) -> None:
        """``u`` holds the positions of all rows. The first ``fixed`` stay, and the rest share their cells."""
        n, self._axis, self._old = len(u), axis, u[:fixed]
        self._polynomials = polynomials = polynomials_of(axis)
        self.coefficients, self._n = polynomials.coefficients, n
        self._cells = np.sort(cell_of(u[fixed:], n)).astype(np.int32)
        self._low, self._high = map(polynomials.variable, self._limits())
        self.start = np.empty(n)
        self.start[:fixed] = polynomials.variable(np.clip(u[:fixed], _OUTERMOST / n, 1 - _OUTERMOST / n))
        self.start[fixed + u[fixed:].argsort()] = (self._low + self._high) / 2
        self._old_sums = powers_of(self.start[:fixed]).sum(axis=1)
        # Under Stein's kernel as the metric, the polynomials' slopes are nearly orthogonal too.
        sampled = min(n, _SAMPLED_ROWS)
        t = polynomials.variable((np.arange(sampled) + 0.5) / sampled)
        kernel = np.maximum((t / 2 - (t - t.mean()).cumsum()) * np.gradient(t), 0)
        slopes = slopes_of(self.coefficients) @ powers_of(t)
        self.stiffness = (slopes**2 * kernel).mean(axis=1) * (n - fixed) / n
        self.metric = np.interp((self._low + self._high) / 2, t, kernel).astype(np.float32)  # of each cell

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        least = self._cells + np.where(self._cells == 0, _OUTERMOST, _MARGIN)
        most = self._cells + 1 - np.where(self._cells == self._n - 1, _OUTERMOST, _MARGIN)
        return least / self._n, most / self._n

    def settled(self, t: np.ndarray, passes: int) -> np.ndarray:
        """The rising variables of the free rows, each in its cell, with the column's own moments near 0."""
        t, slopes = np.clip(t, self._low, self._high), slopes_of(self.coefficients)
        cuts = range(_BLOCK_ROWS, len(t), _BLOCK_ROWS)
        blocks = list(zip(*(np.split(x, cuts) for x in (t, self._low, self._high)), strict=True))
        for _ in range(passes):
            sums, products = self._old_sums.copy(), np.zeros((DEGREE + 1, DEGREE + 1))
            for part, low, high in blocks:
                powers = powers_of(part)
                sums += powers.sum(axis=1)
                products += (powers * (high - low) ** 2) @ powers.T  # a wide cell has more to give
            changes = slopes @ products @ slopes.T
            changes += (_DAMPING * changes.trace() + np.finfo(float).tiny) * np.eye(DEGREE)
            move = np.linalg.solve(changes, self.coefficients @ sums) @ slopes
            for part, low, high in blocks:
                np.clip(part - (high - low) ** 2 * (move @ powers_of(part)), low, high, out=part)
        return t

    def positions(self, t: np.ndarray) -> np.ndarray:
        """Of those rising variables. Under a heavy tail, the outermost values make the mean exact."""
        (least, most), axis, mean = self._limits(), self._axis, self._polynomials.mean
        u = np.clip(self._polynomials.position(t), least, most)
        if mean is not None:
            values = axis.quick_quantile(np.clip(np.append(self._old, u), EDGE, 1 - EDGE))
            own = values[len(self._old) :]
            end = -1 if own[-1] - own[-2] > own[1] - own[0] else 0
            ends = axis.quick_quantile(np.array([least[end], most[end]]))
            wanted = np.clip(own[[end]] + self._n * (mean - values.mean()), *ends)
            u[end] = np.clip(axis.position(wanted)[0], least[end], most[end])
        return u
