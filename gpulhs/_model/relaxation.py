"""One step of relaxation, as the numbers that a backend is given. kernels/relax has the formulas."""

from __future__ import annotations

from typing import NamedTuple

# As in kernels/relax, which gives their reasons.
LEAST_NEAREST = 0.01
LARGEST_REBOUND, TRUST_CUT, TRUST_GAIN, LEAST_TRUST = 1.0, 0.7, 1.02, 1e-4
MOST_LIMITED = 0.5
LEAST_SCALE, MOST_SCALE = 1e-30, 1e30


class Field(NamedTuple):
    """How the rows push each other. ForceJob in kernels/shared/jobs.h explains the fields."""

    gain: float = 1.0
    exponent: float = 1.0
    margin: float = 1e37
    cap: float = 1e15
    soft: float = 1e-9


class Motion(NamedTuple):
    """How the values follow the forces. MoveJob explains the fields."""

    rate: float
    cushion: float
    longest: float
    momentum: float
    noise: float
    pull: float
