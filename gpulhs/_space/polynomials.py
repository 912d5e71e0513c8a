"""A factor's own polynomials: those that are orthonormal under its distribution."""

from __future__ import annotations

import functools

import numpy as np

from .factors.axis import EDGE, Axis

DEGREE = 4
_NODES, _FARTHEST = 1401, 7.0  # integrals are sums over normal scores, up to about that of EDGE
_KURTOSIS = 4.0  # with more, a few far values decide the high moments
_END, _STEEP = 1e-3, 1.2  # in a tail, the outermost such share is this much wider than the next
_FAR, _NEGLIGIBLE = 6.0, 1e-3  # a mean is known if the scores beyond the first hold no more of it than this
_JUMP = 1e-4  # and if the odd nodes give the same as the even ones to within this, which a jump prevents
_EFFECTIVE_ROWS = 4  # a discrete column's polynomial is left out if it rests on fewer


@functools.cache
def _quadrature() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from scipy.special import ndtr

    scores = np.linspace(-_FARTHEST, _FARTHEST, _NODES)
    weights = np.exp(-(scores**2) / 2)
    return scores, ndtr(scores), weights / weights.sum()


def powers_of(t: np.ndarray) -> np.ndarray:
    """From 0 to DEGREE, along a new first axis."""
    powers = np.empty((DEGREE + 1, *t.shape), t.dtype)
    powers[0] = 1
    for a in range(DEGREE):
        np.multiply(powers[a], t, out=powers[a + 1])
    return powers


def slopes_of(coefficients: np.ndarray) -> np.ndarray:
    """The coefficients of the derivatives, for the same powers."""
    return np.roll(coefficients * np.arange(DEGREE + 1, dtype=coefficients.dtype), -1, axis=-1)


def orthonormal(nodes: np.ndarray, weights: np.ndarray, rows: float = np.inf) -> np.ndarray:
    """The coefficients of the polynomials from degree 1, with zeros for any that the nodes are too few for.

    So too for one whose size would rest on only a few of so many ``rows``.
    """
    powers = powers_of(nodes)[: len(np.unique(nodes))]
    triangle = np.linalg.qr((powers * np.sqrt(weights)).T).R
    own = np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None]).T
    effective_rows = rows / ((own @ powers) ** 4 @ weights)
    own[2:] *= effective_rows[2:, None] >= _EFFECTIVE_ROWS
    return np.pad(own, (0, DEGREE + 1 - len(own)))[1:]


class Polynomials:
    """They are of a `variable` with mean 0 and variance 1, which for these is the position in the cube."""

    mean: float | None = None  # of the factor's values, if it is known but is not that of the variable
    bounded = False  # whether its variable is the position
    exact = True  # whether balancing can give a column the factor's mean

    def __init__(self, mean: float | None = None) -> None:
        self.mean, self.bounded = mean, True
        nodes, weights = np.polynomial.legendre.leggauss(DEGREE + 1)
        self._fit((nodes + 1) / 2, weights / 2)

    def _fit(self, nodes: np.ndarray, weights: np.ndarray, rows: float = np.inf) -> None:
        self._centre = weights @ nodes
        self._spread = np.sqrt(weights @ (nodes - self._centre) ** 2) or 1.0
        self.coefficients = orthonormal((nodes - self._centre) / self._spread, weights, rows)

    def variable(self, u: np.ndarray) -> np.ndarray:
        return (self._unscaled(np.clip(u, EDGE, 1 - EDGE)) - self._centre) / self._spread

    def position(self, t: np.ndarray) -> np.ndarray:
        ends = self._unscaled(np.array([EDGE, 1 - EDGE]))
        return self._position(np.clip(self._centre + self._spread * t, *ends))

    def _unscaled(self, u: np.ndarray) -> np.ndarray:
        return u

    def _position(self, values: np.ndarray) -> np.ndarray:
        return values


class _OfValues(Polynomials):
    def __init__(self, axis: Axis, values: np.ndarray) -> None:
        self._axis = axis
        self._fit(values, _quadrature()[2])

    def _unscaled(self, u: np.ndarray) -> np.ndarray:
        return self._axis.quick_quantile(u)

    def _position(self, values: np.ndarray) -> np.ndarray:
        return self._axis.position(values)


class _OfScores(Polynomials):
    """For a heavy tail, whose own moments no design could match. They are Hermite's, of the normal score."""

    def __init__(self, mean: float | None, exact: bool = True) -> None:
        self.mean, self.exact = mean, exact
        self._fit(*_quadrature()[::2])

    def _unscaled(self, u: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        return ndtri(u)

    def _position(self, values: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return ndtr(values)


class _OfLevels(Polynomials):
    """Those of a discrete column as it is, with zeros for the degrees that it has too few levels for."""

    exact = False

    def __init__(self, axis: Axis, column: np.ndarray) -> None:
        self._axis = axis
        levels, counts = np.unique(column, return_counts=True)
        shares = counts / len(column)
        self._of_values = axis.numeric and not axis.even and _is_light(axis.quantile(levels), shares)
        self._fit(self._unscaled(levels), shares, len(column))

    def _unscaled(self, u: np.ndarray) -> np.ndarray:
        return self._axis.quantile(u).astype(float) if self._of_values else u


def _is_light(values: np.ndarray, weights: np.ndarray) -> bool:
    deviations = values - weights @ values
    scaled = deviations / (weights @ abs(deviations) or 1.0)
    return bool(weights @ scaled**4 < _KURTOSIS * (weights @ scaled**2) ** 2)


@functools.cache
def normal_polynomials() -> Polynomials:
    return _OfScores(None)


def polynomials_of(axis: Axis, column: np.ndarray | None = None) -> Polynomials:
    """Given the positions of a ``column`` whose values stay, they are its own. A discrete axis needs one."""
    if column is not None:
        return _OfLevels(axis, column)
    if axis.even:
        return Polynomials()
    scores, shares, weights = _quadrature()
    with np.errstate(all="ignore"):
        values = axis.quick_quantile(shares)
        mean = float(weights @ values)
        sizes = abs(values - values[_NODES // 2])
        far = weights @ (sizes * (abs(scores) > _FAR))
        alternating = weights @ ((values - mean) * (-1) ** np.arange(_NODES))
        if not (far < _NEGLIGIBLE * (weights @ sizes) and abs(alternating) < _JUMP * (weights @ sizes)):
            return _OfScores(None, exact=False)
        if _is_light(values, weights):
            return _OfValues(axis, values)
        gaps = np.diff(
            axis.quick_quantile(np.array([0, _END, 2 * _END, 1 - 2 * _END, 1 - _END, 1]).clip(EDGE, 1 - EDGE))
        )
    if gaps[0] < _STEEP * gaps[1] and gaps[4] < _STEEP * gaps[3]:  # it has no tail, like a logarithmic range
        return Polynomials(mean)
    return _OfScores(mean)
