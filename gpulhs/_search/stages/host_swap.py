"""The stage of swaps, where a restriction needs the host to make them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._backends.descent import Batch, Descent, setup_seconds, swap_seconds
from ..._model.criteria import Repulsion
from ..._model.problem import Problem, starts_at
from ..._model.random import Stream
from ..._model.schedule import ROUND, Ramp
from .base import Designs, Goal, ScheduledStage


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
    granule = ROUND
    share = 1.0

    def __init__(self, goal: Goal, designs: Designs, steps: int) -> None:
        self._goal, self._given, self._step = goal, designs, 0
        self._chains: list[tuple[Descent, list[Callable[[float], int | None]]]] = []
        self.steps, count = steps, len(designs.slots)
        self.setup_seconds = count * setup_seconds(goal.problem)
        self.step_seconds = count * swap_seconds(goal.problem)
        self.budget_seconds = ROUND * self.step_seconds

    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        if not self._chains:
            self._set_up()
        while self._step < stop and budget:
            for descent, steppers in self._chains:
                if not steppers or (self._swaps and self._step // ROUND % 2):
                    descent.round()
                    continue
                for step in steppers:
                    if (row := step(ramp.at(self._step))) is not None and self._swaps:
                        descent.moved(row)
            self._step, budget = min(self._step + ROUND, stop), budget - 1
        return self._step

    def _set_up(self) -> None:
        (problem, criterion, seed), given = self._goal, self._given
        assert isinstance(criterion, Repulsion)
        self._x, fixed = problem.designs(*given.starts).transpose(0, 2, 1).copy(), len(problem.fixed)
        blocks = problem.tied_columns()
        if problem.labelled:  # half the swaps exchange whole points, which gives each the other's labels
            blocks += [tuple(range(problem.d))] * len(blocks)
        self._swaps = len(blocks) > 1
        for chain, x in enumerate(self._x, given.first):
            rng = Stream.SWAPS.of(seed, chain)
            steppers = [r.stepper(x, fixed, rng) for r in problem.restrictions if r.stepped]
            self._chains.append((Descent(x, fixed, criterion, blocks, _Referee(problem), rng), steppers))

    def leader(self) -> Designs:
        if not self._chains:
            return self._given
        slots, values = starts_at(self._x[:, :, len(self._goal.problem.fixed) :])
        return self._given._replace(slots=slots, values=values)

    def designs(self) -> Designs:
        return self.leader()
