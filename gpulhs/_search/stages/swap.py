"""Simulated annealing proper: each chain swaps two values of a column at every step."""

from __future__ import annotations

import math

import numpy as np

from ..._backends.interface import Backend, Chains, ChainSetup
from ..._model.criteria import loss_of
from ..._model.schedule import ROUND, SELF_TUNING, Ramp, Rules
from ..outcome import Trace, history_of
from .base import Designs, Goal, ScheduledStage


class Swaps(ScheduledStage):
    name = "swap"
    granule = ROUND
    share = 1.0

    def __init__(self, goal: Goal, backend: Backend, designs: Designs, rules: Rules, steps: int) -> None:
        self._goal, self._backend, self._given, self._rules = goal, backend, designs, rules
        self._chains: Chains | None = None
        self._step = -1
        costs, count = backend.costs(goal.problem.n, goal.problem.d, goal.criterion), len(designs.slots)
        self.steps = steps
        self.setup_seconds = costs.rebuild * math.ceil(count / costs.lanes)
        self.step_seconds = self.budget_seconds = costs.move * math.ceil(count / costs.lanes)

    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        if self._chains is None:
            (problem, criterion, seed), given = self._goal, self._given
            rules, steps = self._rules, self.steps
            setup = ChainSetup(
                problem, criterion, rules, steps, seed, given.first, given.starts, given.head_start
            )
            self._chains = self._backend.chains(setup)
        self._step = self._chains.advance(ramp, stop, last, budget)
        return self._step

    def leader(self) -> Designs:
        if self._step < 0:
            return self._given
        losses = self._losses()
        return self._best(int(losses.argmin()), 1, losses)

    def designs(self) -> Designs:
        return self._given if self._step < 0 else self._best(0, len(self._given.slots), self._losses())

    def _losses(self) -> np.ndarray:
        assert self._chains is not None
        problem, criterion, _ = self._goal
        return loss_of(criterion, criterion.value(self._chains.best_energies(), problem.n, problem.d, True))

    def _best(self, first: int, count: int, losses: np.ndarray) -> Designs:
        """The best that each of these chains has seen."""
        assert self._chains is not None
        (problem, criterion, _), given, chosen = self._goal, self._given, slice(first, first + count)
        traces, tuned = self._chains.traces(first, count), self._rules.cooling == SELF_TUNING

        def history(i: int) -> Trace:
            rows = traces[i].copy() if count > 1 else traces[0]  # a Result must not keep them all alive
            return Trace(rows, criterion, problem.n, problem.d, tuned, history_of(given.history(first + i)))

        slots = self._chains.best_slots(first, count)
        values, head_start = given.values[chosen], given.head_start[chosen]
        return Designs(given.first + first, slots, values, head_start, losses[chosen], history)
