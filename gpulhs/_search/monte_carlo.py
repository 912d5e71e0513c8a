"""Best of N.

A backend only screens candidates. The few that may be records are made again from their indices
and compared here in float64, which is why every backend finds the same winner.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._backends.base import Backend
from .._batches import Batcher
from .._criteria import Criterion, Custom, Energy
from .base import Search, unsearched
from .history import HISTORY, history_of
from .problem import Problem
from .schedule import TRACE_ROWS
from .watch import Outcome, Watch

UNLIMITED = 10**15
_TIE = 1e-10  # values this close are equal but for rounding, and the earlier candidate stays
_RESCORED_VALUES = 2**19  # of the designs that are on the host at a time
_TASK_SECONDS = 1.0


def _beats(loss: float, incumbent: float) -> bool:
    return loss < incumbent and (incumbent == np.inf or incumbent - loss > _TIE * abs(incumbent))


@dataclass(frozen=True)
class MonteCarlo(Search):
    problem: Problem
    criterion: Criterion | Custom
    seed: int
    count: int
    completed = "candidates"

    def run(
        self, backend: Backend, first: int, count: int, watch: Watch, before: Outcome | None = None
    ) -> Outcome:
        problem, criterion = self.problem, self.criterion
        best = unsearched(problem, self.seed, first)
        watch.best = lambda: best
        # Candidates that are all scored on the host come in batches that fit there.
        on_host = max(1, _RESCORED_VALUES // problem.base.size)
        if isinstance(criterion, Custom):
            batcher = Batcher(1.0, on_host)
        else:
            costs = backend.costs(problem.n, problem.d, criterion)
            if costs.score > watch.left() or (problem.trivial and self.count == 1 and costs.score > 1):
                return best
            batcher = Batcher(costs.candidate, 2**20)
        done, incumbent = 0, None
        if before is not None and before.value is not None and isinstance(criterion, Criterion):
            incumbent = Energy(*(part[0] for part in backend.energies(before.design[None], criterion)))
            best = replace(before, history=np.zeros(0, HISTORY), done=0)
        while done < count and (done == 0 or watch.left() > 0):
            # The incumbent bounds the work on a batch, so batches start small unless there is one.
            size = batcher.begin(min(count - done, count if before else 1 + 64 * done), max(watch.left(), 0))
            indices = np.arange(first + done, first + done + size)
            try:
                if isinstance(criterion, Criterion) and incumbent is not None:
                    indices = backend.screen(problem, criterion, self.seed, first + done, size, incumbent)
                for start in range(0, len(indices), on_host):
                    best, incumbent = self._rescore(
                        backend, indices[start : start + on_host], best, incumbent
                    )
            except MemoryError as error:
                batcher.shrink(error)
                continue
            batcher.end()
            done += size
            best = replace(best, done=done)
            watch.tick(done / count)
        return best

    def _rescore(
        self, backend: Backend, indices: np.ndarray, best: Outcome, incumbent: Energy | None
    ) -> tuple[Outcome, Energy | None]:
        problem, criterion = self.problem, self.criterion
        starts = problem.starts(self.seed, indices)
        designs = problem.designs(*starts)
        if isinstance(criterion, Custom):
            energies, values = None, np.array([criterion._call(design) for design in designs])
        else:
            energies = backend.energies(designs, criterion)
            values = criterion._value(energies, problem.n, problem.d)
        losses = self.loss(values)
        for i in np.flatnonzero(np.r_[True, losses[1:] < np.minimum.accumulate(losses)[:-1]]):
            if best.value is None or _beats(losses[i], best.loss):
                index, value = int(indices[i]), float(values[i])
                record = np.array([(index + 1, value, value, np.nan, np.nan)], HISTORY)
                history = np.concatenate([history_of(best.history)[1 - TRACE_ROWS :], record])
                slots = starts.slots[i, :, : problem.free].copy()
                best = Outcome(
                    index, slots, designs[i].copy(), self.loss(value), value, history, done=best.done
                )
                incumbent = energies and Energy(float(energies.total[i]), float(energies.scale[i]))
        return best, incumbent

    def merge(self, outcomes: list[Outcome]) -> Outcome:
        records: list[np.void] = []
        for record in np.concatenate([history_of(outcome.history) for outcome in outcomes]):
            if not records or _beats(self.loss(record["best"]), self.loss(records[-1]["best"])):
                records.append(record)
        winner = outcomes[0]
        for outcome in outcomes[1:]:
            if outcome.value is not None and (winner.value is None or _beats(outcome.loss, winner.loss)):
                winner = outcome
        history = np.array(records[-TRACE_ROWS:], HISTORY)
        return replace(winner, history=history, done=sum(outcome.done for outcome in outcomes))

    def task_size(self, first: int, width: int, on_gpu: bool, rate: float | None, seconds: float) -> int:
        left = self.count - first
        if rate is None:
            return min(left, 1 if isinstance(self.criterion, Custom) else max(1, 10**7 // self.problem.n**2))
        if seconds <= 0:
            return 0
        # Tasks shrink towards the end, so that the workers finish together.
        span = min(_TASK_SECONDS, max(0.1, min(seconds, left / (rate * width)) / 2), seconds)
        return min(left, max(1, int(rate * span)))

    def effort(self, outcome: Outcome) -> dict[str, Any]:
        return {"candidates": max(outcome.done, outcome.index + 1)}

    def cut_short(self, outcome: Outcome) -> bool:
        return outcome.done < self.count
