"""A rank-1 lattice that is folded by the tent map, which suits it to smooth responses (Hickernell 2002).

Row i has the cell (i stride + shift) mod n in a column, before the fold. Two columns are then a lattice in
the plane, and their fold lays four mirror images of it over each other. That leaves holes if its rows lie
along few lines, or if two images nearly coincide, so strides and shifts are chosen against both.
"""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

_WEIGHT = 0.1  # of each factor in a lattice's error; so interactions of a few count most
_DRAWN_STRIDES, _DRAWN_SHIFTS = 1024, 512  # for a column, to be judged in the plane
_ROOMY_SHARE = 8  # at most one in so many of those strides is scored
_SCORED_TERMS, _FEWEST_SCORED = 8 * 10**6, 12  # in all columns; and strides for each column
_LEADERS = 10  # strides that a column offers


def _wrapped(numbers: np.ndarray, n: int) -> np.ndarray:
    """NumPy divides by one number several times as fast as it takes remainders."""
    return numbers - numbers // n * n


def _shortest_bases(ratios: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the lattices of points i + (i ratio mod n) j, by Gauss's reduction. The first is the shorter."""
    short, long = 1 + 1j * ratios, np.full(ratios.shape, 1j * n)
    while True:
        long = long - np.rint((long * short.conj()).real / abs(short) ** 2) * short
        if not (swap := abs(long) < abs(short)).any():
            return short, long
        short, long = np.where(swap, long, short), np.where(swap, short, long)


class Folded:
    """It grows by a column at a time."""

    def __init__(self, n: int, d: int, rng: np.random.Generator) -> None:
        self._n, self._rng, self._rows = n, rng, np.arange(n)
        self._half = self._rows[1 : n // 2 + 1]  # the other rows mirror these
        self._units = np.flatnonzero(np.gcd(self._rows[: n // 2], n) == 1)
        self._bowl = _WEIGHT * 2 * math.pi**2 * ((self._rows / n - 0.5) ** 2 - 1 / 12)
        self._scored = max(_FEWEST_SCORED, _SCORED_TERMS // (d * len(self._half)))
        self._excess = np.zeros(len(self._half))  # of each row's product over the columns so far, above 1
        self._inverses, self._shifts = np.empty((2, 0, 1), np.int64)

    def _terms(self, stride: int) -> np.ndarray:
        return self._bowl.take(_wrapped(self._half * stride, self._n))

    def strides(self) -> Generator[None, None, list[int]]:
        """The best for the next column, by the error for periodic responses. It yields between trials."""
        drawn = self._rng.choice(self._units, min(len(self._units), _DRAWN_STRIDES), replace=False)
        if not len(self._shifts):
            return drawn[:1].tolist()
        room = abs(_shortest_bases(self._inverses * drawn % self._n, self._n)[0]).min(axis=0)
        roomy = drawn[(-room).argsort(kind="stable")[: min(self._scored, len(drawn) // _ROOMY_SHARE)]]
        errors = []
        for stride in roomy:
            errors.append(np.einsum("i,i", self._excess, self._terms(stride)))
            yield
        return roomy[np.argsort(errors, kind="stable")[:_LEADERS]].tolist()

    def shift_for(self, stride: int) -> int:
        """One that keeps each plane's lattice far from its image through the centre."""
        shifts = self._rng.integers(self._n, size=_DRAWN_SHIFTS)
        short, long = _shortest_bases(self._inverses * stride % self._n, self._n)
        apart = 2 * self._shifts + 0.5 + 1j * (2 * shifts + 0.5)
        apart -= np.rint((apart / short).imag / (long / short).imag) * long
        apart -= np.rint((apart / short).real) * short
        return int(shifts[abs(apart).min(axis=0, initial=np.inf).argmax()])

    def cells(self, stride: int, shift: int) -> np.ndarray:
        doubled = 2 * _wrapped(self._rows * stride + shift, self._n)
        return np.minimum(doubled, 2 * self._n - 1 - doubled)

    def add(self, stride: int, shift: int) -> None:
        self._excess += (1 + self._excess) * self._terms(stride)
        self._inverses = np.vstack([self._inverses, [pow(stride, -1, self._n)]])
        self._shifts = np.vstack([self._shifts, [shift]])
