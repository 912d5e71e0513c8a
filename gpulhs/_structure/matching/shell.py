"""Undoing the shell that a search leaves. Points are (d, rows), in the cube.

A discrepancy's term of a row with itself grows with the row's distance from the centre, so a search makes
those distances alike, and makes up for that in subtler ways. A row's *profile* tells how its values lie
between the centre and the faces: it is the sum over the columns of each of Legendre's even polynomials. The
profiles should vary from row to row as they do in the space.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.polynomial import legendre

from ..._model.problem import Problem
from ..._space.correlation import ranks_of, root
from ..slices import within_blocks
from .targets import View, beyond

_DEGREES = np.arange(2, 11, 2)  # with fewer, the distortion only moves to the next degree
_RIDGE = 0.01  # of a polynomial's variance. A discrete column has too few levels for them all


@functools.cache
def _coefficients() -> tuple[np.ndarray, np.ndarray]:
    """(polynomials, powers of y²), for y from -1 to 1: theirs, and those of their flows over y (1 - y²).

    A flow raises the mean of its own polynomial by 1, and leaves the others as they are.
    """
    values, flows = np.zeros((2, len(_DEGREES), len(_DEGREES)))
    for i, degree in enumerate(_DEGREES.tolist()):
        powers = legendre.leg2poly(np.eye(degree + 1)[degree])[2::2] * np.sqrt(2 * degree + 1)
        values[i, : i + 1] = powers
        flows[i, : i + 1] = powers * _DEGREES[: i + 1] / (degree * (degree + 1))
    return values, flows


def _profiles_of(x: np.ndarray) -> np.ndarray:
    """(polynomials, rows), less their means."""
    squares = (2 * x - 1) ** 2
    power, sums = np.ones(x.shape), []
    for _ in _DEGREES:
        power *= squares
        sums.append(power.sum(axis=0))
    profiles = _coefficients()[0] @ sums
    return profiles - profiles.mean(axis=1, keepdims=True)


def _covariance(profiles: np.ndarray) -> np.ndarray:
    return profiles @ profiles.T / profiles.shape[1]


def _flow(x: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The step that changes the rows' profiles by so much."""
    y, flow = 2 * x - 1, np.zeros(x.shape)
    for coefficient in (_coefficients()[1].T @ changes)[::-1]:
        flow = flow * y**2 + coefficient
    return flow * y * (1 - y**2) / (2 * len(x))


class Profiles:
    """Their covariance, as a target."""

    slack = 0.5  # a miss that is left alone. A random sample has about 4, and a shell hundreds

    def __init__(self, covariance: np.ndarray, d: int) -> None:
        self._ridge = _RIDGE * d * np.eye(len(covariance))
        self._root = root(covariance + self._ridge, 0.5)

    @classmethod
    def of_sample(cls, sample: np.ndarray) -> Profiles:
        return cls(_covariance(_profiles_of(sample)), len(sample))

    @classmethod
    def of_independent(cls, x: np.ndarray) -> Profiles:
        return cls(np.sum([_covariance(_profiles_of(column[None])) for column in x], axis=0), len(x))

    def changes(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The miss, and the least changes of the profiles that would remove it."""
        profiles = _profiles_of(x)
        changes = self._root @ root(_covariance(profiles) + self._ridge, -0.5) @ profiles - profiles
        return float((changes**2).sum()) / len(x), changes

    def step(self, view: View) -> tuple[float, np.ndarray]:
        changes = self.changes(view.shares)[1]
        changes[0] = 0  # the first polynomial's sum is much like the radius, which is a target itself
        return beyond(
            self.slack, (changes**2).sum() / len(view.shares), _flow(view.shares, changes) * view.widths
        )


def undo_shell(problem: Problem, x: np.ndarray, slots: np.ndarray, most_steps: int, slack: float) -> int:
    """Reorder a design of independent factors in place, discrete columns too. Returns the steps made."""
    free, profiles = x[:, len(problem.fixed) :], Profiles.of_independent(x)
    values, rising, ranks = np.sort(free), np.sort(slots), ranks_of(slots.T).T
    places = (ranks + 0.5) / problem.free  # these keep a step that is too short to change a rank
    for step in range(most_steps):
        miss, changes = profiles.changes(x)
        if miss < slack:
            return step
        shares = (ranks[: problem.moving] + 0.5) / problem.free
        places[: problem.moving] += _flow(shares, changes[:, len(problem.fixed) :])
        slots[:] = within_blocks(problem, slots, np.take_along_axis(rising, ranks_of(places.T).T, axis=1))
        ranks = ranks_of(slots.T).T
        free[:] = np.take_along_axis(values, ranks, axis=1)
    return most_steps
