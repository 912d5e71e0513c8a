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


class Polynomials:
    """They are of a `variable` with mean 0 and variance 1, which for these is the position in the cube."""

    mean: float | None = None  # of the factor's values, if it is known but is not that of the variable

    def __init__(self, mean: float | None = None) -> None:
        self.mean = mean
        nodes, weights = np.polynomial.legendre.leggauss(DEGREE + 1)
        self._fit((nodes + 1) / 2, weights / 2)

    def _fit(self, nodes: np.ndarray, weights: np.ndarray) -> None:
        self._centre = weights @ nodes
        self._spread = np.sqrt(weights @ (nodes - self._centre) ** 2)
        t = (nodes - self._centre) / self._spread
        powers = np.vander(t, DEGREE + 1, increasing=True) * np.sqrt(weights)[:, None]
        triangle = np.linalg.qr(powers).R
        self.coefficients = np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None]).T[1:]

    def variable(self, u: np.ndarray) -> np.ndarray:
        return (self._unscaled(np.clip(u, EDGE, 1 - EDGE)) - self._centre) / self._spread

    def position(self, t: np.ndarray) -> np.ndarray:
        return self._position(self._centre + self._spread * t)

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

    def __init__(self, mean: float | None) -> None:
        self.mean = mean
        self._fit(*_quadrature()[::2])

    def _unscaled(self, u: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        return ndtri(u)

    def _position(self, values: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return ndtr(values)


def polynomials_of(axis: Axis) -> Polynomials:
    """Of a continuous factor."""
    if axis.even:
        return Polynomials()
    scores, shares, weights = _quadrature()
    with np.errstate(all="ignore"):
        values = axis.quick_quantile(shares)
        mean = weights @ values
        sizes = abs(values - values[_NODES // 2])
        known = weights @ (sizes * (abs(scores) > _FAR)) < _NEGLIGIBLE * (weights @ sizes)
        scaled = (values - mean) / (weights @ sizes)
        if known and weights @ scaled**4 < _KURTOSIS * (weights @ scaled**2) ** 2:
            return _OfValues(axis, values)
        gaps = np.diff(
            axis.quick_quantile(np.array([0, _END, 2 * _END, 1 - 2 * _END, 1 - _END, 1]).clip(EDGE, 1 - EDGE))
        )
    if gaps[0] < _STEEP * gaps[1] and gaps[4] < _STEEP * gaps[3]:  # it has no tail, like a logarithmic range
        return Polynomials(float(mean))
    return _OfScores(float(mean) if known else None)
