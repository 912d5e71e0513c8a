"""Fitting a schedule to a time limit, and repeating that fit without the clock.

Progress through the schedule is a broken line over the steps. After each stretch the line is aimed
anew from the measured speed, so the run ends cold and on time. The corners are all that the clock
decides, so they are all that a replay needs.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import NamedTuple

from .._batches import LAUNCH_SECONDS
from .schedule import ROUND, Segment
from .watch import Watch

NO_END = 2**62


class Stretch(NamedTuple):
    segment: Segment
    stop: int
    last: int  # the run's final step, if known


class Leg(NamedTuple):
    """What happened to one range of chains."""

    first: int
    chains: int
    stretches: tuple[Stretch, ...]
    rescored: bool  # False if the leader won by its running estimate, for lack of time


class PacedSteps(int):
    """The steps of a run under a time limit, and their pace. Pass it as ``steps`` to replay the run."""

    nominal: int  # the steps that the schedule was planned for
    preparation: float  # the nominal seconds that went into periodic starts
    legs: tuple[Leg, ...]

    @classmethod
    def of(cls, steps: int, nominal: int, preparation: float, legs: tuple[Leg, ...]) -> PacedSteps:
        paced = cls(max(steps, 1))
        paced.nominal, paced.preparation, paced.legs = nominal, preparation, legs
        return paced


def steady(steps: int) -> Iterator[Stretch]:
    yield Stretch(Segment(0, 0.0, 1 / steps), steps, steps)


def by_clock(
    nominal: int, most: int | None, move_seconds: float, watch: Watch, reserve: float
) -> Iterator[Stretch]:
    """Stretches that end ``reserve`` seconds before the limit, and after ``most`` steps if given."""
    last = most or NO_END
    segment = Segment(0, 0.0, 1 / nominal)
    yield Stretch(segment, 0, last)  # the first energies, whose time says nothing about a move's
    available = watch.left() - reserve
    step, rate, span = 0, 0.0, min(available / 200, LAUNCH_SECONDS / 4)
    while step < last:
        left = watch.left() - reserve
        speed = rate or 1 / move_seconds
        if rate:
            span = min(left / 3, max(LAUNCH_SECONDS, available / 200))
        # With steps given, wait for a fair measure before doubting that they fit.
        if most is None or (rate * left < last - step and left < 0.95 * available):
            steps_left = min(_whole_rounds(speed * left), last - step)
            progress = segment.at(step)
            segment = Segment(step, progress, (1 - progress) / steps_left)
            if left < max(0.002, available / 100) or steps_left == ROUND:
                last = step + steps_left
                span = left = float("inf")
        stop = last if left == float("inf") else min(last, step + _whole_rounds(speed * span))
        began = time.perf_counter()
        yield Stretch(segment, stop, last)
        measured = (stop - step) / (time.perf_counter() - began)
        step, rate = stop, (rate + measured) / 2 if rate else measured


def _whole_rounds(steps: float) -> int:
    return max(1, int(steps / ROUND)) * ROUND
