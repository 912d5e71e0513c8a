"""One column while it is balanced: its cells, and its own moments."""

from __future__ import annotations

import numpy as np

from ..._space.cells import cell_of
from ..._space.factors.axis import EDGE, Axis
from ..._space.polynomials import DEGREE, Polynomials, powers_of, slopes_of

_MARGIN = 0.1  # of a cell, at each edge, so that no two values nearly coincide
_OUTERMOST = 0.02  # of an outer cell, whose far edge may be at infinity
# Of an outer cell, from a face of the cube. No moment tells a response that is steep there from one that is
# not, and this place gives a logarithm its mean.
_AT_A_FACE = 1 / np.e
_DAMPING = 1e-9  # for a column with too few free values to meet all its moments
_BLOCK_ROWS = 8192  # whose powers stay in the cache
_NEGLIGIBLE = 0.01  # of a factor's mean deviation: a mean that is this near counts as exact


class Column:
    def __init__(self, polynomials: Polynomials, old: np.ndarray, new: np.ndarray) -> None:
        """The ``old`` positions stay. The new rows share out the cells of the ``new`` ones."""
        self._polynomials, self._old = polynomials, old
        self._n = n = len(old) + len(new)
        self.coefficients = polynomials.coefficients
        self._cells = np.sort(cell_of(new, n)).astype(np.int32)
        least, most = self._limits()
        centres = (self._cells + 0.5) / n
        if polynomials.bounded:
            for cell, place in ((0, _AT_A_FACE / n), (n - 1, 1 - _AT_A_FACE / n)):
                outer = self._cells == cell
                least[outer] = most[outer] = centres[outer] = place
        self._low, self._high, self.centres = map(polynomials.variable, (least, most, centres))
        self.old = polynomials.variable(np.clip(old, _OUTERMOST / n, 1 - _OUTERMOST / n))
        self._old_sums = powers_of(self.old).sum(axis=1)

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        least = self._cells + np.where(self._cells == 0, _OUTERMOST, _MARGIN)
        most = self._cells + 1 - np.where(self._cells == self._n - 1, _OUTERMOST, _MARGIN)
        return least / self._n, most / self._n

    def settled(self, t: np.ndarray, passes: int) -> np.ndarray:
        """The rising variables of the free rows, each in its cell, with the column's own moments near 0."""
        t, slopes = np.clip(t, self._low, self._high), slopes_of(self.coefficients)
        if not (self._high > self._low).any():
            return t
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

    def positions(self, t: np.ndarray, axis: Axis) -> np.ndarray:
        """Of those rising variables, with the factor's mean exact where its variable's is not enough."""
        u = np.clip(self._polynomials.position(t), *self._limits())
        mean = self._polynomials.mean
        return u if mean is None else self._with_mean(u, axis, mean)

    def _with_mean(self, u: np.ndarray, axis: Axis, mean: float) -> np.ndarray:
        """The outermost value moves within its cell, and if that is not enough, so do all the others."""
        old = axis.quick_quantile(np.clip(self._old, EDGE, 1 - EDGE))
        values = axis.quick_quantile(u)
        lacking = self._n * mean - old.sum() - values.sum()
        end = -1 if mean > axis.quick_quantile(np.array([0.5]))[0] else 0
        limits = self._limits()[int(lacking > 0)]
        for rows in ([end], slice(None)):
            room = axis.quick_quantile(limits[rows]) - values[rows]
            if abs(lacking) > EDGE * abs(values - mean).sum() and room.sum() * lacking > 0:
                shift = room * min(1.0, lacking / room.sum())
                values[rows] += shift
                u[rows] = axis.position(values[rows])
                lacking -= shift.sum()
        u = np.clip(u, *self._limits())
        # An old run that made its design's mean exact stands for the whole of a heavy tail, though it now
        # holds only the outer part of it. The new runs then need such a one too, which shares its cell.
        negligible = _NEGLIGIBLE * abs(np.append(old, values) - mean).mean()
        was_exact = len(old) > 0 and abs(old.mean() - mean) < negligible / 2
        if was_exact and abs(lacking) / self._n > negligible:
            u[end] = axis.position(values[[end]] + lacking)[0]
        return u
