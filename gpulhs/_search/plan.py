"""A run of annealing as plain data. With the seed, it decides the design, so ``settings`` holds it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import _checks, _version

MAX_CHAINS = 2**20


class Course(NamedTuple):
    """What the clock decided for one group of chains."""

    first: int
    chains: int
    ramps: dict[str, list[tuple[int, float]]]  # for each stage, the last step and the slope of each ramp
    ended: str | None  # the stage in which time ran out

    def steps(self, stage: str) -> int:
        ramps = self.ramps.get(stage)
        return ramps[-1][0] if ramps else 0


@dataclass(frozen=True)
class Plan:
    chains: int
    steps: int  # the swaps of one chain, for which its schedule is tuned
    start_seconds: float  # the estimated time that the search for starts is sized for
    elastic: bool = False  # whether a clock may add steps, as well as take them away
    # What a clock decided, in a run that is to be replayed:
    start_steps: int | None = None  # where it stopped the search for starts
    courses: tuple[Course, ...] = ()

    def course_of(self, chain: int) -> Course | None:
        return next((course for course in self.courses if chain < course.first + course.chains), None)

    def group_end(self, chain: int) -> int:
        """Chains from this one to the one before the result may run together."""
        course = self.course_of(chain)
        return course.first + course.chains if course else self.chains


def to_data(plan: Plan, call: list[Any]) -> dict[str, Any]:
    """The plan in types that JSON keeps. ``call`` lists the arguments for which it holds."""
    courses = [
        [c.first, c.chains, {stage: [list(ramp) for ramp in c.ramps[stage]] for stage in c.ramps}, c.ended]
        for c in plan.courses
    ]
    fields = {name: getattr(plan, name) for name in ("chains", "steps", "start_seconds", "start_steps")}
    return {"version": _version.__version__, "call": call, **fields, "courses": courses}


def from_data(data: Any, call: list[Any]) -> Plan | None:
    """None for a plan that another version made, or that is for other arguments."""
    try:
        if not isinstance(data, Mapping):
            raise TypeError(f"it is of type {type(data).__name__}")
        if data["version"] != _version.__version__ or data["call"] != call:
            return None
        stopped = data["start_steps"]
        return Plan(
            chains=_checks.count("chains", data["chains"], high=MAX_CHAINS),
            steps=_checks.count("steps", data["steps"], low=0),
            start_seconds=_checks.real("start_seconds", data["start_seconds"]),
            start_steps=None if stopped is None else _checks.count("start_steps", stopped, low=0),
            courses=tuple(_course(*course) for course in data["courses"]),
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(
            f"plan must be that of a result's settings, unchanged ({error!r}); leave it out for a new run"
        ) from None


def _course(first: Any, chains: Any, stages: Any, ended: Any) -> Course:
    ramps = {
        stage: [
            (_checks.count("a step", stop, low=0), _checks.positive("a slope", slope))
            for stop, slope in given
        ]
        for stage, given in stages.items()
    }
    return Course(_checks.count("first", first, low=0), _checks.count("chains", chains), ramps, ended)
