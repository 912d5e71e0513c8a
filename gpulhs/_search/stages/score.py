"""The last stage: score every chain's design in float64, and choose the winner."""

from __future__ import annotations

import numpy as np

from ..._backends.interface import Backend
from ..._model.criteria import Energy, Repulsion, loss_of
from ..outcome import Outcome
from .base import Designs, FinalStage, Goal

_FEWEST_TRIAL_ROWS = 256
_TRIAL_SHRINKING = 0.8  # a trial design shrinks by this factor until it is quick enough


class Scoring(FinalStage):
    name = "score"

    def __init__(self, goal: Goal, backend: Backend, count: int, refines: bool = False) -> None:
        self._refines = refines
        self._problem, self._criterion, self._backend = goal.problem, goal.criterion, backend
        self._scores = count + (goal.problem.initial is not None)
        self.seconds = self._scores * self._seconds_for(goal.problem.n)

    def trial(self, share: float) -> float:
        n, d, scores = self._problem.n, self._problem.d, share * self._scores
        whole, rows = self._seconds_for(n), n
        while rows > _FEWEST_TRIAL_ROWS and self._seconds_for(rows) > scores * whole:
            rows = int(rows * _TRIAL_SHRINKING)
        # Multiples of irrational numbers are spread about as well as the result, which decides the cost.
        design = np.outer(np.arange(rows), 2 ** (np.arange(1, d + 1) / (d + 1))) % 1
        copies = max(1, int(scores))
        self._backend.energies(np.broadcast_to(design, (copies, rows, d)), self._criterion)
        return copies * self._seconds_for(rows) / self.seconds

    def _seconds_for(self, rows: int) -> float:
        seconds = self._backend.costs(rows, self._problem.d, self._criterion).score
        return seconds * (2 + 2 * self._problem.attracting / rows) if self._problem.attracting else seconds

    def outcome(self, designs: Designs) -> Outcome:
        problem, criterion, fixed = self._problem, self._criterion, len(self._problem.fixed)
        # Chains are ranked by what they could change, or a close pair of fixed rows would tie them all.
        points = problem.designs(*designs.starts)
        if self._refines:
            designs = designs._replace(slots=designs.slots.copy())
            points = points.copy()
            for own, design in zip(designs.slots[:, :, : problem.free], points, strict=True):
                own[:], design[:] = problem.matched(own, design, searched=True)
        energies = self._backend.energies(points, criterion, fixed)
        values = criterion.value(energies, problem.n, problem.d)
        if problem.initial is not None:  # float32 may have misjudged a tiny gain
            initial = problem.designs(problem.initial[None], designs.values[:1])
            first_value = self._backend.values(initial, criterion)[0]
            worse = loss_of(criterion, values) > loss_of(criterion, first_value)
            designs.slots[worse], points[worse], values[worse] = problem.initial, initial, first_value
        losses = problem.priced(loss_of(criterion, values), designs.values)
        if fixed and isinstance(criterion, Repulsion):
            old = np.broadcast_to(self._fixed_energy(criterion), (2, len(losses)))
            whole = criterion.add(Energy(*np.stack([energies, old], -1)))
            values = criterion.value(whole, problem.n, problem.d)
        i = int(losses.argmin())
        slots, design = designs.slots[i, :, : problem.free].copy(), points[i].copy()
        return Outcome(
            designs.first + i,
            slots,
            design,
            float(losses[i]),
            float(values[i]),
            designs.history(i),
            values,
            matched=self._refines,
        )

    def _fixed_energy(self, criterion: Repulsion) -> np.ndarray:
        """The pairs of fixed rows, with the gain of the whole design."""
        fixed, d = self._problem.fixed.shape
        total, scale = self._backend.energies(self._problem.fixed[None], criterion)
        if fixed > 1:
            scale = scale * (criterion.gain(self._problem.n, d) / criterion.gain(fixed, d)) ** d
        return np.array([total, scale])
