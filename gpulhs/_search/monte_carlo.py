"""`monte_carlo`, the best of N: one stage, whose ranges can be joined."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._backends.interface import Backend
from .._model.criteria import Criterion, Custom, loss_of
from .._model.problem import Problem
from .._model.schedule import TRACE_ROWS
from .base import TRIVIAL_SECONDS, Search
from .budget.effort import Machine
from .outcome import HISTORY, Outcome, history_of
from .stages.base import Runner
from .stages.candidates import Candidates, beats


@dataclass(frozen=True)
class MonteCarlo(Search):
    problem: Problem
    criterion: Criterion | Custom
    seed: int
    candidates: int
    completed = "candidates"

    @property
    def count(self) -> int:
        return self.candidates

    def seconds(self, machine: Machine) -> float:
        costs = machine.costs
        return (
            self.count * costs.candidate * costs.lanes / machine.lanes
            if costs and not self.problem.trivial
            else 0.0
        )

    def run(
        self, backend: Backend, first: int, count: int, runner: Runner, before: Outcome | None = None
    ) -> Outcome:
        stage = Candidates(
            self.problem, self.criterion, self.seed, backend, range(first, first + count), before
        )
        runner.keep(lambda: stage.best)
        if not (self.problem.trivial and self.count == 1 and stage.setup_seconds > TRIVIAL_SECONDS):
            runner.repeat(stage)
        return stage.best

    def merge(self, outcomes: list[Outcome]) -> Outcome:
        records: list[np.void] = []
        for record in np.concatenate([history_of(outcome.history) for outcome in outcomes]):
            if not records or beats(*(loss_of(self.criterion, r["best"]) for r in (record, records[-1]))):
                records.append(record)
        winner = outcomes[0]
        for outcome in outcomes[1:]:
            if outcome.value is not None and (winner.value is None or beats(outcome.loss, winner.loss)):
                winner = outcome
        history = np.array(records[-TRACE_ROWS:], HISTORY)
        return replace(winner, history=history, candidates=sum(outcome.candidates for outcome in outcomes))

    def cut_short(self, outcome: Outcome) -> bool:
        return outcome.candidates < self.count

    def searched(self, outcome: Outcome) -> bool:
        return outcome.candidates > 0
