"""Carrying out stages: as planned, as recorded, or against the clock. Every rule about time is here.

A stage's progress through its schedule is a broken line over its steps. Under a time limit the line is
aimed anew whenever the measured speed calls for it, so that the stage ends cold and on time. Those
ramps, and where time ran out, are all that the clock decides, so they are all that a replay needs.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple, NoReturn

from .._backends.batches import LAUNCH_SECONDS, Batcher
from .._model.problem import Problem
from .._model.schedule import Ramp
from .._search.outcome import Outcome
from .._search.plan import Course
from .._search.stages.base import Designs, FinalStage, OpenStage, Runner, ScheduledStage
from .clock import Clock
from .progress import Observer

_NO_END = 2**62
_LARGEST_BUDGET = 2**30  # the kernels count it in 32 bits

_BRIEF_SECONDS = 0.02  # work this short is always done, and not worth timing first
_TRIAL_SHARE = 0.003  # of the time left, for timing the final stage
_TRIAL_MARGIN = 1.3  # on a measured time
_ESTIMATE_MARGIN, _CALL_SECONDS = 2, 5e-4  # on an estimated one
_FINAL_SHARE = 1 / 3  # a final stage that needs more of the time than this is left out
_SETUP_SHARE = 1.2  # likewise a stage's setting up; its estimate has a margin already
_FIXED_SHARE = 0.9  # of the time left, which a stage may take for steps that the caller asked for
_RESULT_SECONDS = 3e-8  # per value, to turn the winner into a Result

_CHECKS = 200  # a long stage looks at the clock this often, and a short one after each launch
_CHECK_SHARE = 1 / 3  # of its remaining time, between two looks; so they come closer towards the end
_LAST_SHARE, _LAST_SECONDS = 0.01, 0.002  # with so little left, the next look is the end
_MEMORY = 0.7  # the weight that a measure of speed keeps at the next look
_FAIR_SHARE = 0.05  # of its time, before a stage's speed is known well enough to cut its steps
_GRACE_SECONDS, _GRACE_SHARE = 0.05, 0.01  # a stage may overrun this much to reach its next look

_REAL_SHARE = 0.2  # with less of the limit left after start-up, there was no real search
_SCORES_IN_A_SEARCH = 25  # the least search that is worth having takes about this many scores' time


class OutOfTime(Exception):
    """The clock ends this group of chains. Its result is the best that was kept."""


class _Aim(NamedTuple):
    ramp: Ramp
    stop: int
    last: int  # the stage's final step, if known


class Pace(Runner):
    """Runs every stage in full. With a ``course``, it repeats what a clock once decided instead."""

    def __init__(self, monitor: Observer, course: Course | None = None) -> None:
        self._monitor, self._course = monitor, course
        self._done = 0.0  # the share of the work in the stages behind

    def keep(self, best: Callable[[], Outcome]) -> None:
        self._monitor.keep(best)

    def begin(self, problem: Problem, designs: Designs, final: FinalStage) -> None:
        self._problem = problem
        self._keep(designs)

    def run(self, stage: ScheduledStage) -> Designs:
        batcher, step = Batcher(stage.budget_seconds), -1
        for aim in self._aims(stage):
            while True:
                budget = batcher.begin(_LARGEST_BUDGET)
                step = stage.advance(*aim, budget)
                if step >= aim.stop:
                    break
                batcher.end(budget)
                self._between_launches(stage)
                self._tick(stage.share, aim.ramp.at(max(step, 0)))
            self._reached(stage, aim)
            if step < aim.last:
                self._keep(stage.leader())
                self._tick(stage.share, aim.ramp.at(step))
        if self._course and self._course.ended == stage.name:
            self._keep(stage.leader())
            raise OutOfTime
        designs = stage.designs()
        self._keep(designs)
        self._tick(stage.share, 1.0)
        self._done += (1 - self._done) * stage.share
        return designs

    def repeat(self, stage: OpenStage, most: int | None = None) -> int | None:
        return self._repeat(stage, most, Clock())

    def finish(self, stage: FinalStage, designs: Designs) -> Outcome:
        if self._course and self._course.ended == stage.name:
            raise OutOfTime
        return stage.outcome(designs)

    def _repeat(self, stage: OpenStage, most: int | None, clock: Clock) -> int | None:
        batcher, steps = Batcher(stage.step_seconds, stage.wave), 0
        while steps != most and (steps == 0 or clock.left() > 0):
            made = stage.advance(
                batcher.begin(_NO_END if most is None else most - steps, max(clock.left(), 0))
            )
            if not made:
                return None
            batcher.end(made)
            steps += made
            self._monitor.saw(stage.loss)
            self._tick(stage.share, stage.done)
        return steps

    def _aims(self, stage: ScheduledStage) -> Iterator[_Aim]:
        if self._course is None:
            ramps = [(stage.steps, 1 / stage.steps)] if stage.steps else []
        else:
            ramps = self._course.ramps.get(stage.name, [])
        step, progress = 0, 0.0
        for stop, slope in ramps:
            ramp = Ramp(step, progress, slope)
            yield _Aim(ramp, stop, ramps[-1][0])
            step, progress = stop, ramp.at(stop)

    def _between_launches(self, stage: ScheduledStage) -> None:
        self._keep(stage.leader())

    def _reached(self, stage: ScheduledStage, aim: _Aim) -> None:
        """The stage is at the aim's stop."""

    def _keep(self, designs: Designs) -> None:
        self.keep(functools.partial(designs.outcome, self._problem))
        self._monitor.saw(min(designs.losses.tolist()))

    def _tick(self, share: float, progress: float) -> None:
        self._monitor.tick(self._done + (1 - self._done) * share * progress)


class TimedPace(Pace):
    """Fits the stages to a clock, and notes what it decided. The ``elastic`` stages may gain steps."""

    def __init__(self, monitor: Observer, clock: Clock, elastic: Collection[str] = ()) -> None:
        super().__init__(monitor)
        self._clock, self._elastic = clock, elastic
        self._ramps: dict[str, list[tuple[int, float]]] = {}
        self._latest_ramp: Ramp | None = None
        self._ended: str | None = None

    def course(self, first: int, chains: int) -> Course:
        return Course(first, chains, self._ramps, self._ended)

    def begin(self, problem: Problem, designs: Designs, final: FinalStage) -> None:
        super().begin(problem, designs, final)
        seconds, self._slowness = self._timing_of(final)
        self._finishes = seconds < max(_FINAL_SHARE * self._clock.left(), _BRIEF_SECONDS)
        self._reserve = seconds * self._finishes + _RESULT_SECONDS * problem.n * problem.d

    def repeat(self, stage: OpenStage, most: int | None = None) -> int | None:
        clock = self._clock.part(stage.share)
        return 0 if stage.setup_seconds > clock.left() else self._repeat(stage, most, clock)

    def finish(self, stage: FinalStage, designs: Designs) -> Outcome:
        if not self._finishes:
            self._end_in(stage.name)
        return stage.outcome(designs)

    def _timing_of(self, final: FinalStage) -> tuple[float, float]:
        """Its seconds, from a trial if it matters, and the factor to put on other stages' estimates."""
        if final.seconds < _BRIEF_SECONDS:  # the call's own time says nothing about other work
            return _ESTIMATE_MARGIN * final.seconds + _CALL_SECONDS, _ESTIMATE_MARGIN
        trial_seconds = min(max(_TRIAL_SHARE * self._clock.left(), _BRIEF_SECONDS / 4), _BRIEF_SECONDS)
        began = self._clock.elapsed()
        share = final.trial(trial_seconds / final.seconds)
        seconds = _TRIAL_MARGIN * (self._clock.elapsed() - began) / share
        return seconds, seconds / final.seconds

    def _aims(self, stage: ScheduledStage) -> Iterator[_Aim]:
        elastic = stage.name in self._elastic
        share = stage.share if elastic else max(stage.share, _FIXED_SHARE)
        clock = self._clock.part(share, self._reserve + stage.closing_seconds * self._slowness)
        setup = stage.setup_seconds * self._slowness
        if not stage.steps or setup > max(_SETUP_SHARE * clock.left(), _BRIEF_SECONDS):
            return
        last = _NO_END if elastic else stage.steps
        ramp = Ramp(0, 0.0, 1 / stage.steps)
        yield _Aim(ramp, 0, last)  # setting up, whose time says nothing about a step's

        def whole(steps: float) -> int:
            return max(1, int(steps / stage.granule)) * stage.granule

        available = clock.left()
        step, speed = 0, 1 / stage.step_seconds
        recent_steps = recent_seconds = 0.0
        while step < last:
            left = clock.left()
            if step:
                seconds = min(_CHECK_SHARE * left, max(LAUNCH_SECONDS, available / _CHECKS))
            else:
                seconds = min(available / _CHECKS, LAUNCH_SECONDS / 4)
            stop = step + whole(speed * seconds)
            too_slow = speed * left < last - step and left < (1 - _FAIR_SHARE) * available
            if elastic or too_slow or ramp.origin or left <= 0:
                steps_left = min(whole(speed * left), last - step)
                progress = ramp.at(step)
                ramp = Ramp(step, progress, max(1 - progress, 1 / _NO_END) / steps_left)
                if left < max(_LAST_SECONDS, _LAST_SHARE * available) or steps_left <= stage.granule:
                    stop = last = step + steps_left
            stop = min(stop, last)
            began = clock.elapsed()
            yield _Aim(ramp, stop, last)
            recent_steps = _MEMORY * recent_steps + stop - step
            recent_seconds = _MEMORY * recent_seconds + clock.elapsed() - began
            step, speed = stop, recent_steps / max(recent_seconds, 1e-9)

    def _between_launches(self, stage: ScheduledStage) -> None:
        """Only an aim's stop can be replayed, so nothing is kept here."""
        grace = _GRACE_SECONDS + _GRACE_SHARE * self._clock.elapsed()
        if self._clock.left() + grace < self._reserve / 2:
            self._end_in(stage.name)

    def _reached(self, stage: ScheduledStage, aim: _Aim) -> None:
        ramps = self._ramps.setdefault(stage.name, [])
        if aim.ramp is self._latest_ramp:
            ramps.pop()
        ramps.append((aim.stop, aim.ramp.slope))
        self._latest_ramp = aim.ramp

    def _end_in(self, stage: str) -> NoReturn:
        self._ended = stage
        raise OutOfTime


def shortfall(clock: Clock, searched: bool, n: int, score_seconds: float) -> str | None:
    """A warning, if the limit left no real search."""
    slow_start = clock.start_up > max((1 - _REAL_SHARE) * clock.limit, _BRIEF_SECONDS)
    if searched and not slow_start:
        return None
    needed = clock.start_up + max(
        clock.asked * (1 if slow_start else 2), _SCORES_IN_A_SEARCH * score_seconds, _BRIEF_SECONDS
    )
    cause = f"there are {n:,} rows"
    if clock.finding_region > max(clock.start_up, clock.limit) / 2:
        cause = f"finding the region of the constraints took {clock.finding_region:.2g} s"
    elif slow_start:
        cause = f"start-up (loading a backend, or waiting for a worker) took {clock.start_up:.2g} s"
    return (
        f"time_limit={clock.asked:g} is too short for a real search, since {cause}, so the design is "
        f"hardly optimised; allow about {float(f'{needed:.2g}'):g} s or more"
    )
