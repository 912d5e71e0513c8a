"""How a chain cools: the public schedules, and the rules that a backend is given."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _checks

ROUND = 32  # kRound in kernels/shared/jobs.h
TRACE_ROWS = 256  # kTraceRows
SELF_TUNING, GEOMETRIC, LINEAR = range(3)
# TraceRow in kernels/shared/jobs.h: what a chain notes about itself as it cools.
TRACE = np.dtype(
    [("step", "i8")]
    + [(name, "f4") for name in ("total", "scale", "best", "best_scale", "temperature", "acceptance")]
)
_LARGEST_RESPONSE = 0.5  # octaves in a round; any more, and the temperature would overshoot
_HOTTEST = 1e30  # leaves float32 room to multiply a temperature


@dataclass(frozen=True)
class Geometric:
    """The temperature ``t0 * c**i`` at step i, in the units of the criterion's value, as in OpenTURNS.

    Parameters
    ----------
    t0 : float, default 10.0
        The first temperature.
    c : float, default 0.95
        The factor on it at each step, between 0 and 1.

    Examples
    --------
    >>> anneal(10, 2, schedule=Geometric(10, 0.95), moves="uniform", steps=2000).stop_reason
    'steps'
    """

    t0: float = 10.0
    c: float = 0.95

    def __post_init__(self) -> None:
        _checks.positive("t0", self.t0)
        if not 0 < _checks.real("c", self.c) < 1:
            raise ValueError(f"c must lie strictly between 0 and 1, not {self.c}")


@dataclass(frozen=True)
class Linear:
    """The temperature ``t0 * (1 - i / steps)`` at step i, in the units of the criterion's value.

    Parameters
    ----------
    t0 : float, default 10.0
        The first temperature.

    Examples
    --------
    >>> anneal(10, 2, schedule=Linear(0.1), steps=2000).stop_reason
    'steps'
    """

    t0: float = 10.0

    def __post_init__(self) -> None:
        _checks.positive("t0", self.t0)


class Rules(NamedTuple):
    """Constant over a run. AnnealJob and ChainState in kernels/shared/jobs.h explain the fields."""

    cooling: int = SELF_TUNING
    local: bool = True
    t0: float = 0.0
    decay: float = 0.0
    hot: float = 0.1
    cold: float = 0.01
    quench: float = 0.98
    acceptance: float = 0.15
    narrowest: float = 3.0
    focus: float = 0.0
    temperature: float = 1e-3  # the first one, relative to the energy
    agility: float = 3.0


class Ramp(NamedTuple):
    """From step ``origin`` on, a stage is ``progress + (step - origin) * slope`` done."""

    origin: int
    progress: float
    slope: float

    def at(self, step: int) -> float:
        return min(self.progress + (step - self.origin) * self.slope, 1.0)

    def response(self, rules: Rules) -> float:
        """A short run must steer hard, and a long one gains from a steady temperature."""
        return min(_LARGEST_RESPONSE, rules.agility * math.sqrt(ROUND * self.slope))


def with_schedule(rules: Rules, schedule: Geometric | Linear | None, steps: int) -> Rules:
    if schedule is None:
        return rules
    rules = rules._replace(t0=min(float(schedule.t0), _HOTTEST))
    if isinstance(schedule, Linear):
        return rules._replace(cooling=LINEAR)
    return rules._replace(cooling=GEOMETRIC, decay=steps * math.log2(schedule.c))
