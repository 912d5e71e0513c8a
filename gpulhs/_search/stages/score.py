"""The last stage: score every chain's design in float64, and choose the winner."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._backends.interface import Backend
from ..._model.criteria import Discrepancy, Energy, Repulsion, loss_of
from ..outcome import Outcome
from .base import Designs, FinalStage, Goal

_FEWEST_TRIAL_ROWS = 16  # two tiles, so that two threads have work


class Scoring(FinalStage):
    name = "score"

    def __init__(self, goal: Goal, backend: Backend, count: int) -> None:
        self._problem, self._criterion, self._backend = goal.problem, goal.criterion, backend
        self._scores = count + (goal.problem.initial is not None)
        self.seconds = self._scores * backend.costs(goal.problem.n, goal.problem.d, goal.criterion).score

    def trial(self, designs: Designs, share: float) -> float:
        n, scores = self._problem.n, share * self._scores
        design = self._problem.designs(designs.slots[:1], designs.values[:1])
        if scores >= 1:
            scores = int(scores)
            self._backend.energies(np.broadcast_to(design, (scores, *design.shape[1:])), self._criterion)
        elif isinstance(self._criterion, Discrepancy):
            rows = min(n, max(_FEWEST_TRIAL_ROWS, int(n * math.sqrt(scores))))
            self._backend.energies(design[:, :rows], self._criterion)
            scores = (rows / n) ** 2
        else:
            rows = min(n, max(_FEWEST_TRIAL_ROWS, int(n * scores / 2)))
            self._backend.energies(design, self._criterion, n - rows)
            scores = 1 - (1 - rows / n) ** 2
        return scores / self._scores

    def outcome(self, designs: Designs) -> Outcome:
        problem, criterion, fixed = self._problem, self._criterion, len(self._problem.fixed)
        # Chains are ranked by what they could change, or a close pair of fixed rows would tie them all.
        energies = self._backend.energies(problem.designs(*designs.starts), criterion, fixed)
        values = criterion.value(energies, problem.n, problem.d)
        if problem.initial is not None:  # float32 may have misjudged a tiny gain
            initial = problem.designs(problem.initial[None], designs.values[:1])
            first_value = self._backend.values(initial, criterion)[0]
            worse = loss_of(criterion, values) > loss_of(criterion, first_value)
            designs.slots[worse], values[worse] = problem.initial, first_value
        losses = loss_of(criterion, values)
        if fixed and isinstance(criterion, Repulsion):
            old = np.broadcast_to(self._fixed_energy(criterion), (2, len(losses)))
            whole = criterion.add(Energy(*np.stack([energies, old], -1)))
            values = criterion.value(whole, problem.n, problem.d)
        i = int(losses.argmin())
        winner = designs.outcome(problem, i)
        return replace(winner, loss=float(losses[i]), value=float(values[i]), chain_values=values)

    def _fixed_energy(self, criterion: Repulsion) -> np.ndarray:
        """The pairs of fixed rows, with the gain of the whole design."""
        fixed, d = self._problem.fixed.shape
        total, scale = self._backend.energies(self._problem.fixed[None], criterion)
        if fixed > 1:
            scale = scale * (criterion.gain(self._problem.n, d) / criterion.gain(fixed, d)) ** d
        return np.array([total, scale])
