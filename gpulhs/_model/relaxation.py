"""Steps of relaxation, as the numbers that a backend is given. kernels/relax has the formulas."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

# As in kernels/relax, which gives their reasons.
LEAST_NEAREST, INTEREST = 0.01, 0.3
LARGEST_REBOUND, TRUST_CUT, TRUST_GAIN, LEAST_TRUST = 1.0, 0.7, 1.02, 1e-4
MOST_LIMITED = 0.5
LEAST_SCALE, MOST_SCALE = 1e-30, 1e30


class Field(NamedTuple):
    """How the rows push each other. ForceJob in kernels/shared/jobs.h explains the fields.

    Each is a number, or an array with one for each of several steps.
    """

    gain: Any = 1.0
    exponent: Any = 1.0
    margin: Any = 1e37
    cap: Any = 1e15
    soft: Any = 1e-9


class Motion(NamedTuple):
    """How the values follow the forces, likewise."""

    rate: Any
    cushion: Any
    longest: Any
    momentum: Any
    noise: Any
    pull: Any


class Steps(NamedTuple):
    """A row of each for each step."""

    fields: np.ndarray
    motions: np.ndarray

    @classmethod
    def of(cls, field: Field, motion: Motion, count: int) -> Steps:
        table = np.empty((len(field) + len(motion), count))
        for column, values in enumerate(field + motion):
            table[column] = values
        return cls(table[: len(field)].T, table[len(field) :].T)

    def part(self, first: int, last: int) -> Steps:
        return Steps(self.fields[first:last], self.motions[first:last])

    def each(self) -> list[tuple[Field, Motion]]:
        rows = zip(self.fields.tolist(), self.motions.tolist(), strict=True)
        return [(Field(*field), Motion(*motion)) for field, motion in rows]


class Walls(NamedTuple):
    """Flat faces and a plane, within which a backend can keep its clouds. See kernels/relax/walls.h."""

    normals: np.ndarray  # these four are a Polytope's
    limits: np.ndarray
    across: np.ndarray
    levels: np.ndarray
    slide: Callable[[np.ndarray], np.ndarray]  # and this is its method, which the NumPy backend uses
    aims: np.ndarray  # (2, d, free rows): between these lies the value of each rank
