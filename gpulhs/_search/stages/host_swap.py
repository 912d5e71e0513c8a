"""The stage of swaps, where a restriction needs the host to make them."""

from __future__ import annotations

from collections.abc import Callable

from ..._model.criteria import Criterion, Discrepancy, Phi
from ..._model.problem import Problem, starts_at
from ..._model.random import Stream
from ..._model.schedule import Ramp
from ..._structure.exchange import Exchange, offered_rows
from .base import Designs, Goal, ScheduledStage

# Estimated seconds: Python's part of one column's swaps, and one column of one pair of rows.
_VISIT_SECONDS, _TERM_SECONDS = 1e-3, 1e-8


def host_move_seconds(problem: Problem, criterion: Criterion) -> float:
    """For one row in one column, which counts as a swap that is tried."""
    rows = offered_rows(problem, criterion)
    visit = _VISIT_SECONDS + 4 * sum(restriction.test_seconds for restriction in problem.restrictions)
    meetings = 2 if isinstance(criterion, Discrepancy) else rows
    return visit / rows + _TERM_SECONDS * (problem.n + problem.attracting) * meetings


class HostSwaps(ScheduledStage):
    name = "swap"
    share = 1.0
    setup_seconds = 0.0

    def __init__(self, goal: Goal, designs: Designs, steps: int) -> None:
        problem, criterion, _ = self._goal = goal
        self._given, self.steps = designs, steps
        self._step = 0
        self._rounds: list[Callable[[float], None]] = []
        self.granule = offered_rows(problem, criterion) * problem.moving
        self.step_seconds = len(designs.slots) * host_move_seconds(problem, criterion)
        self.budget_seconds = self.granule * self.step_seconds

    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        if not self._rounds:
            problem, given = self._goal.problem, self._given
            self._x = problem.designs(*given.starts).transpose(0, 2, 1).copy()
            free = self._x[:, :, len(problem.fixed) :]
            self._slots = starts_at(free, given.slots[:, :, : problem.free]).slots
            self._rounds = [self._round_of(i) for i in range(len(self._x))]
        while self._step < stop and budget:
            self._step = min(self._step + self.granule, stop)
            budget -= 1
            for make_round in self._rounds:
                make_round(ramp.at(self._step))
        return self._step

    def _round_of(self, i: int) -> Callable[[float], None]:
        """A function of the progress, which makes one round of a chain's swaps and steps."""
        problem, criterion, seed = self._goal
        rng = Stream.SWAPS.of(seed, self._given.first + i)
        steppers = list(filter(None, (r.stepper(self._x[i], rng) for r in problem.restrictions)))
        if steppers and isinstance(criterion, Discrepancy):  # steps spread rows by their distances
            criterion = Phi()
        prices = filter(None, (step.price(self._x[i]) for step in problem.matches))
        exchange = Exchange(problem, criterion, self._x[i], self._slots[i], rng, *prices)

        def make_round(progress: float) -> None:
            exchange.round()
            for step in steppers * (self.granule // 4):
                step(progress)

        return make_round

    def leader(self) -> Designs:
        if not self._rounds:
            return self._given
        slots, values = starts_at(self._x[:, :, len(self._goal.problem.fixed) :], self._slots)
        return self._given._replace(slots=slots, values=values)

    def designs(self) -> Designs:
        return self.leader()
