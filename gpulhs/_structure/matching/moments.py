"""The joint moments of a design, and the step that takes them to 0.

A moment is the mean over the rows of a product of polynomials, one of each of some columns. Under independent
factors it is 0. A *stem* is such a product less its last polynomial, so one matrix product gives many
moments. Polynomial (a - 1) d + k has degree a, in column k.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._space.polynomials import DEGREE, powers_of, slopes_of
from .targets import View

Kind = tuple[int, ...]  # the degrees of a moment's polynomials, rising
KINDS: list[Kind] = [
    (1, 1),
    (1, 2),
    (1, 1, 1),
    (2, 2),
    (1, 3),
    (1, 1, 2),
    (1, 1, 1, 1),
]  # the weightiest first
_BLOCK_VALUES = 2**17  # of stems at a time, which then stay in the cache
_FEWEST_ROWS = 256


def count_of(kind: Kind, d: int) -> int:
    """Of the moments of a kind, or of such stems."""
    return math.perm(d, len(kind)) // math.prod(map(math.factorial, Counter(kind).values()))


def stem_kinds(kinds: list[Kind]) -> list[Kind]:
    return sorted({stem for kind in kinds for stem in itertools.combinations(kind, len(kind) - 1)})


class Moments:
    def __init__(
        self,
        kinds: list[Kind],
        coefficients: np.ndarray,
        stiffness: np.ndarray,
        marks: np.ndarray,
        alone: np.ndarray,
    ) -> None:
        """``stiffness`` is (d, DEGREE): how fast each polynomial changes under its own step.

        It is 0 for a column that may not move. Such columns need not be independent of each other.
        The (marks, rows) ``marks`` of groups are stems too, for the first two degrees. So is a constant, for
        the first three of the columns whose moments ``alone`` no cells keep right.
        """
        self._coefficients, d = coefficients.astype(np.float32), len(coefficients)
        self._groups, stiffness = [], stiffness.T.ravel()
        for size, group in itertools.groupby(sorted(stem_kinds(kinds), key=len), len):
            stems, weights, top = [], [], max(kind[-1] for kind in kinds if len(kind) == size + 1)
            for kind in group:
                sets = np.array(list(itertools.combinations(range(d), size))).reshape(-1, size)
                orders = np.array(sorted(set(itertools.permutations(kind))))
                own = (sets + d * (orders[:, None] - 1)).reshape(-1, size)
                wanted = np.repeat([tuple(sorted((*kind, a + 1))) in kinds for a in range(top)], d)
                wanted = wanted & (own[..., None] % d != np.arange(top * d) % d).all(axis=1)
                total = stiffness[own].sum(axis=1)[:, None] + stiffness[: top * d]
                stems.append(own)
                weights.append(wanted / np.where(total > 0, total, np.inf))
            self._groups.append((np.vstack(stems).T, np.vstack(weights)))
        self._marks = marks.astype(np.float32)
        degrees = np.repeat(np.arange(DEGREE) + 1, d)
        wanted = np.vstack(
            [np.tile(alone, DEGREE) & (degrees < DEGREE), np.tile(degrees <= 2, (len(marks), 1))]
        )
        self._weights = [weights for _, weights in self._groups]
        self._repeats = [len(members) + 1 for members, _ in self._groups]  # of each moment, among those
        if wanted.any():
            self._weights.append(wanted / np.where(stiffness > 0, stiffness, np.inf))
            self._repeats.append(1)
        self._aims: list[Any] = [0.0] * len(self._weights)
        self._rows = max(_FEWEST_ROWS, _BLOCK_VALUES // max(sum(map(len, self._weights)), DEGREE * d))

    def _blocks(self, t: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray, list[np.ndarray]]]:
        for first in range(0, t.shape[1], self._rows):
            rows = slice(first, first + self._rows)
            powers = powers_of(t[:, rows].astype(np.float32)).transpose(1, 0, 2)
            values = (self._coefficients @ powers).transpose(1, 0, 2).reshape(DEGREE * len(t), -1)
            stems = [values[members[0]] for members, _ in self._groups]
            for stem, (members, _) in zip(stems, self._groups, strict=True):
                for member in members[1:]:
                    stem *= values[member]
            marks = np.ones((1 + len(self._marks), values.shape[1]), np.float32)
            if len(self._marks):
                marks[1:] = self._marks[:, rows]
            yield rows, values, powers, [*stems, marks][: len(self._weights)]

    def _means(self, t: np.ndarray) -> list[np.ndarray]:
        sums = [np.zeros(weights.shape) for weights in self._weights]
        for _, values, _, stems in self._blocks(t):
            for total, stem in zip(sums, stems, strict=True):
                total += stem @ values[: len(total.T)].T
        return [total / t.shape[1] for total in sums]

    def aim_at(self, sample: np.ndarray) -> None:
        """At its moments, in place of 0."""
        self._aims = self._means(sample)

    def step(self, view: View) -> tuple[float, np.ndarray]:
        error, pulls = self.measure(view.whitened)
        return error * view.whitened.shape[1], -self.slope(view.whitened, pulls) * view.metric

    def measure(self, t: np.ndarray) -> tuple[float, list[np.ndarray]]:
        """The weighted sum of the moments' squared errors, and what `slope` needs of them."""
        error, pulls = 0.0, []
        parts = zip(self._means(t), self._aims, self._weights, self._repeats, strict=True)
        for means, aims, weights, repeats in parts:
            error += float((weights * (means - aims) ** 2).sum()) / repeats
            pulls.append((weights * (means - aims)).T.astype(np.float32))
        return error, pulls

    def slope(self, t: np.ndarray, pulls: list[np.ndarray]) -> np.ndarray:
        """Of that sum, by each variable, times half the rows."""
        found = np.empty(t.shape, np.float32)
        for rows, values, powers, stems in self._blocks(t):
            values[:], slopes = 0, slopes_of(self._coefficients) @ powers
            for pull, stem in zip(pulls, stems, strict=True):
                values[: len(pull)] += pull @ stem
            found[:, rows] = (values.reshape(DEGREE, len(t), -1) * slopes.transpose(1, 0, 2)).sum(axis=0)
        return found
