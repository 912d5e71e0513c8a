"""The stage of Monte Carlo search: try random designs, and keep the best.

A backend only screens candidates. The few that may be records are made again from their indices
and compared here in float64, which is why every backend finds the same winner.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._backends.interface import Backend
from ..._model.criteria import Criterion, Custom, Energy, evaluate, loss_of
from ..._model.problem import Problem
from ..._model.schedule import TRACE_ROWS
from ..outcome import HISTORY, NO_HISTORY, Outcome, history_of, unsearched
from .base import OpenStage

_TIE = 1e-10  # values this close are equal but for rounding, and the earlier candidate stays
_RESCORED_VALUES = 2**19  # of the designs that are on the host at a time
_LARGEST_BATCH = 2**20  # bounds the memory for the candidates' energies
_GROWTH = 64  # the best so far bounds the work on a batch, so a batch is at most this many times those before
_CUSTOM_SECONDS = 1.0  # a guess that makes the first batch of a Custom criterion one call


def beats(loss: float, incumbent: float) -> bool:
    return loss < incumbent and (incumbent == np.inf or incumbent - loss > _TIE * abs(incumbent))


class Candidates(OpenStage):
    share = 1.0

    def __init__(
        self,
        problem: Problem,
        criterion: Criterion | Custom,
        seed: int,
        backend: Backend,
        indices: range,
        before: Outcome | None,
    ) -> None:
        self._problem, self._criterion, self._seed = problem, criterion, seed
        self._backend, self._indices = backend, indices
        self._on_host = max(1, _RESCORED_VALUES // problem.base.size)
        self._incumbent: Energy | None = None
        self._gradual = before is None
        self._best: Outcome | None = None
        self._tried = 0
        if isinstance(criterion, Custom):
            self.step_seconds, self._most = _CUSTOM_SECONDS, self._on_host
            return
        costs = backend.costs(problem.n, problem.d, criterion)
        self.step_seconds, self.setup_seconds, self._most = costs.candidate, costs.score, _LARGEST_BATCH
        self.wave = backend.candidate_wave(problem, criterion)
        if before is not None and before.value is not None:
            self._incumbent = Energy(*(part[0] for part in backend.energies(before.design[None], criterion)))
            self._best = replace(before, history=NO_HISTORY)

    @property
    def best(self) -> Outcome:
        best = self._best or unsearched(self._problem, self._seed, self._indices.start)
        return replace(best, candidates=self._tried)

    def advance(self, budget: int) -> int:
        tried = self._tried
        size = min(budget, self._most, 1 + _GROWTH * tried if self._gradual else budget)
        batch = self._indices[tried : tried + size]
        if not batch:
            return 0
        try:
            self._try(batch)
        except MemoryError:
            if len(batch) == 1:
                raise
            self._most = len(batch) // 2
        else:
            self._tried += len(batch)
            self.done = self._tried / len(self._indices)
            return len(batch)
        return self.advance(budget)

    def _try(self, batch: range) -> None:
        if isinstance(self._criterion, Criterion) and self._incumbent is not None:
            survivors = self._backend.screen(
                self._problem, self._criterion, self._seed, batch.start, len(batch), self._incumbent
            )
        else:
            survivors = np.arange(batch.start, batch.stop)
        for start in range(0, len(survivors), self._on_host):
            self._score(survivors[start : start + self._on_host])

    def _score(self, indices: np.ndarray) -> None:
        problem, criterion = self._problem, self._criterion
        starts = problem.starts(self._seed, indices)
        designs = problem.designs(*starts)
        if isinstance(criterion, Custom):
            energies, values = None, np.array([evaluate(criterion, design) for design in designs])
        else:
            energies = self._backend.energies(designs, criterion)
            values = criterion.value(energies, problem.n, problem.d)
        for i, loss in enumerate(loss_of(criterion, values).tolist()):
            if self._best is None or beats(loss, self._best.loss):
                index, value = int(indices[i]), float(values[i])
                earlier = history_of(self._best.history)[1 - TRACE_ROWS :].tolist() if self._best else []
                history = np.array([*earlier, (index + 1, value, value, np.nan, np.nan)], HISTORY)
                slots = starts.slots[i, :, : problem.free].copy()
                self._best, self.loss = Outcome(index, slots, designs[i].copy(), loss, value, history), loss
                self._incumbent = energies and Energy(float(energies.total[i]), float(energies.scale[i]))
