"""Annealing with rows in groups, and with strength 2."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._backends.interface import Backend
from .._model.structure import in_blocks
from .annealing import Annealing
from .effort import Machine
from .outcome import Outcome
from .stages.arrays import ArraySearch
from .stages.base import Designs, Goal, Runner, StartSearch
from .stages.deal import Dealing, Undealt, dealt
from .stages.relax import Relaxation
from .stages.score import Scoring


@dataclass(frozen=True)
class Grouping(Annealing):
    """Starts and relaxation follow the plain criterion. Their points are then dealt to the groups."""

    def seconds(self, machine: Machine) -> float:
        assert machine.costs is not None
        unscored = machine._replace(costs=machine.costs._replace(score=0.0))
        return super().seconds(machine if self.plan.steps else unscored)

    def start_searches(self) -> list[type[StartSearch]]:
        return super().start_searches() if self.plan.relax else []

    def run(
        self, backend: Backend, first: int, count: int, runner: Runner, before: Outcome | None = None
    ) -> Outcome:
        problem, plan = self.problem, self.plan
        if not plan.relax or problem.trivial:
            return super().run(backend, first, count, runner)
        goal, plain = Goal(problem, self.criterion, self.seed), Goal(problem, self.criterion.plain, self.seed)
        designs, clouds = super().started(range(first, first + count))
        scorer = backend.host if plan.scores_on_host else backend
        # A design too large for swaps is too large to score with its groups unasked: no pair can be skipped.
        scoring = Scoring(goal if plan.steps else plain, scorer, count)
        runner.begin(problem, Undealt.of(designs, goal), scoring)
        relaxation = Relaxation(plain, backend, scorer, designs, clouds, plan)
        designs = runner.run(Dealing(relaxation, goal, math.ceil(count / plan.sharing)))
        outcome = runner.finish(scoring, self.swapped(designs, backend, runner))
        return outcome if plan.steps else outcome.unscored()

    def started(self, chains: range) -> tuple[Designs, np.ndarray]:
        designs, clouds = super().started(chains)
        given = self.problem.initial is not None or self.schedule is not None
        return designs if given else dealt(designs, Goal(self.problem, self.criterion, self.seed)), clouds


@dataclass(frozen=True)
class Orthogonal(Annealing):
    """Swaps from the best orthogonal arrays that a short search finds."""

    def start_searches(self) -> list[type[StartSearch]]:
        return [ArraySearch] if self.schedule is None and self.problem.d > 2 else []

    def started(self, chains: range) -> tuple[Designs, np.ndarray]:
        indices, arrays = np.arange(chains.start, chains.stop), self.found.array
        slots, values = self.problem.starts(self.seed, indices)
        if len(arrays):
            for index, design in zip(chains, slots, strict=True):
                rng = np.random.default_rng([self.seed, index, 9])
                blocks = arrays[index % len(arrays)][:, rng.permutation(self.problem.n)]
                design[:] = in_blocks(blocks, design)
        designs = Designs(chains.start, slots, values, np.zeros(len(chains)), np.full(len(chains), np.inf))
        return designs, np.full(len(chains), -1)
