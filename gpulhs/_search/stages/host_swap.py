"""The stage of swaps, where a restriction needs the host to make them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._backends.descent import Batch, Descent, setup_seconds, swap_seconds
from ..._backends.exchange import Exchange, exchange_seconds, offered_rows
from ..._model.criteria import Discrepancy, Phi, Repulsion
from ..._model.problem import Problem, starts_at
from ..._model.random import Stream
from ..._model.schedule import ROUND, Ramp
from .base import Designs, Goal, ScheduledStage


def host_costs(problem: Problem) -> tuple[float, float]:
    """The seconds of one chain for a swap that is tried, and before the first."""
    if problem.attracting and not problem.stepped:
        return exchange_seconds(problem), 0.0
    return swap_seconds(problem), setup_seconds(problem)


class _Referee:
    def __init__(self, problem: Problem) -> None:
        self._restrictions, self._fixed = [r for r in problem.restrictions if r.on_host], len(problem.fixed)

    def allows(self, batch: Batch) -> np.ndarray:
        points, rows = np.hstack([batch.new_a, batch.new_b]), np.append(0 * batch.b + batch.a, batch.b)
        allowed = [restriction.allows(points, rows - self._fixed) for restriction in self._restrictions]
        return np.logical_and.reduce(np.reshape(allowed, (-1, len(batch.b))))

    def made(self, batch: Batch, which: int) -> None:
        """Each row is judged by itself, so there is nothing to update."""


class HostSwaps(ScheduledStage):
    name = "swap"
    share = 1.0

    def __init__(self, goal: Goal, designs: Designs, steps: int) -> None:
        problem, count = goal.problem, len(designs.slots)
        self._goal, self._given, self._step, self.steps = goal, designs, 0, steps
        self._rounds: list[Callable[[float], Any]] = []
        self.granule = (
            offered_rows(problem) * problem.d if problem.attracting and not problem.stepped else ROUND
        )
        self.step_seconds, self.setup_seconds = (count * seconds for seconds in host_costs(problem))
        self.budget_seconds = self.granule * self.step_seconds

    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        if not self._rounds:
            problem, given = self._goal.problem, self._given
            self._x = problem.designs(*given.starts).transpose(0, 2, 1).copy()
            self._slots = starts_at(
                self._x[:, :, len(problem.fixed) :], given.slots[:, :, : problem.free]
            ).slots
            self._rounds = [self._round_of(i) for i in range(len(self._x))]
        while self._step < stop and budget:
            self._step, budget = min(self._step + self.granule, stop), budget - 1
            for make_round in self._rounds:
                make_round(ramp.at(self._step))
        return self._step

    def _round_of(self, i: int) -> Callable[[float], Any]:
        """A function of the progress, which makes one round of a chain's swaps or steps."""
        (problem, criterion, seed), x, fixed = self._goal, self._x[i], len(self._goal.problem.fixed)
        rng, blocks = Stream.SWAPS.of(seed, self._given.first + i), problem.tied_columns()
        steppers = [r.stepper(x, fixed, rng) for r in problem.restrictions if r.stepped]
        if problem.labelled:  # half the swaps exchange whole points, which gives each the other's labels
            blocks += [tuple(range(problem.d))] * len(blocks)
        if isinstance(criterion, Discrepancy) and not steppers:
            exchange = Exchange(problem, criterion, x, self._slots[i], rng)
            return lambda _: exchange.round()
        # Under any criterion, steps spread rows by their distances and hold each column to its cells.
        descent = Descent(
            x, fixed, criterion if isinstance(criterion, Repulsion) else Phi(), blocks, _Referee(problem), rng
        )

        def make_round(progress: float) -> None:
            if not steppers or (len(blocks) > 1 and self._step // ROUND % 2):
                return descent.round()
            for step in steppers:
                if (row := step(progress)) is not None and len(blocks) > 1:
                    descent.moved(row)

        return make_round

    def leader(self) -> Designs:
        if not self._rounds:
            return self._given
        slots, values = starts_at(self._x[:, :, len(self._goal.problem.fixed) :], self._slots)
        return self._given._replace(slots=slots, values=values)

    def designs(self) -> Designs:
        return self.leader()
