"""A run of annealing as plain data. With the seed, it decides the design, so ``settings`` holds it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .. import _checks, _version

MAX_CHAINS = 2**20
_POLISHED_SHARE = 0.2  # with less of the time, relaxation is only a start, which the swaps may melt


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
    start_seconds: float  # the estimated time that the searches for starts are sized for
    relax: int  # the steps of relaxation, for which its recipe is tuned
    sharing: int  # chains that start from one relaxed design
    steps: int  # the swaps of one chain, likewise
    swaps_on_host: bool = False  # whether they leave a GPU for the CPU
    scores_on_host: bool = False
    hurried: bool = False  # whether a lattice is better than what it could make of a random start
    refines: bool = False  # whether every chain's design is refined before it is scored
    relax_share: float = 0.0  # of the estimated time of relaxation and swaps
    elastic: tuple[str, ...] = ()  # the stages to which a clock may add steps, as well as take them away
    # What a clock decided, in a run that is to be replayed:
    start_steps: dict[str, int] = field(default_factory=dict)  # where it stopped a search for starts
    courses: tuple[Course, ...] = ()

    @property
    def polishes(self) -> bool:
        """Whether the swaps only have to finish what relaxation did, and so stay cool."""
        return self.relax_share >= _POLISHED_SHARE

    def course_of(self, chain: int) -> Course | None:
        return next((course for course in self.courses if chain < course.first + course.chains), None)

    def group_end(self, chain: int) -> int:
        """Chains from this one to the one before the result may run together."""
        course = self.course_of(chain)
        return course.first + course.chains if course else MAX_CHAINS


def to_data(plan: Plan, call: list[Any]) -> dict[str, Any]:
    """The plan in types that JSON keeps. ``call`` lists the arguments for which it holds."""
    courses = [
        [c.first, c.chains, {stage: [list(ramp) for ramp in c.ramps[stage]] for stage in c.ramps}, c.ended]
        for c in plan.courses
    ]
    fields = {name: value for name, value in vars(plan).items() if name not in ("elastic", "courses")}
    fields["start_steps"] = dict(plan.start_steps)
    return {"version": _version.__version__, "call": call, **fields, "courses": courses}


def from_data(data: Any, call: list[Any]) -> Plan | None:
    """None for a plan that another version made, or that is for other arguments."""
    try:
        if not isinstance(data, Mapping):
            raise TypeError(f"it is of type {type(data).__name__}")
        if data["version"] != _version.__version__ or data["call"] != call:
            return None
        return Plan(
            chains=_checks.count("chains", data["chains"], high=MAX_CHAINS),
            steps=_checks.count("steps", data["steps"], low=0),
            start_seconds=_checks.real("start_seconds", data["start_seconds"]),
            relax=_checks.count("relax", data["relax"], low=0),
            sharing=_checks.count("sharing", data["sharing"]),
            relax_share=_checks.real("relax_share", data["relax_share"]),
            swaps_on_host=_checks.flag("swaps_on_host", data["swaps_on_host"]),
            scores_on_host=_checks.flag("scores_on_host", data["scores_on_host"]),
            hurried=_checks.flag("hurried", data["hurried"]),
            refines=_checks.flag("refines", data["refines"]),
            start_steps={
                name: _checks.count(name, steps, low=0) for name, steps in data["start_steps"].items()
            },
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
