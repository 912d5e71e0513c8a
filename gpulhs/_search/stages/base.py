"""What stages take and give, and how they offer their work to whoever runs them."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from ..._backends.interface import Backend
from ..._model.criteria import Criterion
from ..._model.problem import Problem, Starts
from ..._model.schedule import Ramp
from ..outcome import NO_HISTORY, Outcome, Trace


class Goal(NamedTuple):
    problem: Problem
    criterion: Criterion
    seed: int


class Designs(NamedTuple):
    """One design for each chain of a group, all on the host."""

    first: int  # the first chain's index
    slots: np.ndarray  # (chains, d, slots), as in Starts; swaps give back the free rows' only
    values: np.ndarray  # (chains, d, slots)
    head_start: np.ndarray  # (chains,): the share of the swaps' schedule that a good design skips
    losses: np.ndarray  # (chains,): estimates, or infinity where there is none yet
    history: Callable[[int], np.ndarray | Trace] = lambda _: NO_HISTORY  # of the i-th
    loose: bool = False  # whether the restrictions have yet to mend them

    @property
    def starts(self) -> Starts:
        return Starts(self.slots, self.values)

    def mended(self, problem: Problem) -> Designs:
        return self._replace(slots=problem.mended(self.starts).slots, loose=False) if self.loose else self

    def outcome(self, problem: Problem) -> Outcome:
        """The design with the best estimate."""
        i = int(self.losses.argmin())
        best = Starts(self.slots[i : i + 1], self.values[i : i + 1])
        best = problem.mended(best) if self.loose else best
        slots, design = best.slots[0, :, : problem.free], problem.designs(*best)[0]
        return Outcome(self.first + i, slots, design, float(self.losses[i]), history=self.history(i))


class ScheduledStage(ABC):
    """Work that cools along a schedule, and so must know where it will end."""

    name: str
    granule: int  # it can change its ramp at multiples of this many steps
    steps: int  # as planned
    share: float  # of the time that it and the later stages have
    setup_seconds: float  # estimated, before the first step
    closing_seconds: float = 0.0  # and after the last
    step_seconds: float
    budget_seconds: float  # for one unit of budget, which may be less than a step

    @abstractmethod
    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        """Work towards step ``stop`` for about ``budget`` units of time. ``last`` is the final step.

        Returns the step that all designs have reached, or -1 while it is setting up.
        """

    @abstractmethod
    def leader(self) -> Designs:
        """The best design so far. It is quick to get, and outlives a lost device."""

    @abstractmethod
    def designs(self) -> Designs:
        """The result."""


class OpenStage(ABC):
    """Work that can end after any step."""

    share: float  # of the time that is left
    step_seconds: float  # estimated
    setup_seconds: float = 0.0
    wave: int = 1  # steps that take the time of one
    done: float = 0.0  # the share of its work, as far as it knows
    loss: float = np.inf  # the least so far, if it is the criterion's

    @abstractmethod
    def advance(self, budget: int) -> int:
        """Make at most ``budget`` steps, and return how many: 0 if there are no more."""


class StartSearch(OpenStage):
    """A search for good starts, sized for a time. Each ``yield`` of `_search` is a step."""

    name: ClassVar[str]
    share = 0.3  # a little above the plan's, so that only a slow machine is cut short
    step_seconds = 1e-3

    def __init__(self, goal: Goal, seconds: float, host: Backend) -> None:
        self._steps = self._search()

    def advance(self, budget: int) -> int:
        return sum(1 for _ in itertools.islice(self._steps, 1))  # their lengths differ too much for more

    @abstractmethod
    def _search(self) -> Iterator[None]: ...

    @abstractmethod
    def found(self) -> np.ndarray:
        """(starts, d, n): the cells of the best designs so far, the best first."""


class FinalStage(ABC):
    """Work that is done whole or not at all."""

    name: ClassVar[str]
    seconds: float  # estimated

    @abstractmethod
    def trial(self, share: float) -> float:
        """Do about this share of the work, for it to be timed. Returns the true share."""

    @abstractmethod
    def outcome(self, designs: Designs) -> Outcome: ...


class Runner(ABC):
    """Carries out stages. It alone decides when they pause, and how long they may take."""

    @abstractmethod
    def keep(self, best: Callable[[], Outcome]) -> None:
        """Note what to hand in if the run ends early."""

    @abstractmethod
    def begin(self, problem: Problem, designs: Designs, final: FinalStage) -> None:
        """Take the first designs, and hear of the stage that is to end the run."""

    @abstractmethod
    def run(self, stage: ScheduledStage) -> Designs: ...

    @abstractmethod
    def repeat(self, stage: OpenStage, most: int | None = None) -> int | None:
        """Returns the steps that were made if the stage had more to make, and otherwise None."""

    @abstractmethod
    def finish(self, stage: FinalStage, designs: Designs) -> Outcome: ...
