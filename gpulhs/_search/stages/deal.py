"""Dealing the points of a well-spread design to rows with fixed labels, so that each group is spread too.

Starts and relaxation take no heed of labels, and this mends their designs in time near n log n.
"""

from __future__ import annotations

import math

import numpy as np

from ..._model.problem import Problem
from ..._model.schedule import Ramp
from ..._model.structure import SlicedProblem
from ..outcome import Outcome
from .base import Designs, Goal, ScheduledStage

_HALVING_SECONDS, _SLICING_SECONDS = 1.2e-7, 1e-7  # for one row, and for one value


def dealing_seconds(problem: Problem) -> float:
    slicing = _SLICING_SECONDS * problem.d * bool(problem.slice_rows)
    return problem.free * (_HALVING_SECONDS * math.log2(problem.free + 1) + slicing)


def spread_order(slots: np.ndarray, kinds: int, rng: np.random.Generator) -> np.ndarray:
    """An order of the points, (d, n), in which every run of neighbours in the order is spread over the cube.

    The cube is halved again and again. At each cut, one side takes the odd turns and the other the even ones.
    ``kinds`` is the number of combinations of labels that will share out the turns.
    """
    d, n = slots.shape
    turns, columns, span = np.zeros(n, np.int64), rng.permutation(d), int(slots.max()) + 1
    for depth in range(max(n - 1, 0).bit_length()):
        parts = 1 << depth  # the turns so far number the parts
        column = slots[columns[depth % d]]
        # Which side is which must be random, or a label would favour one end of a column.
        order = np.argsort(turns * span + np.where(rng.random(parts)[turns] < 0.5, column, span - 1 - column))
        sizes = np.bincount(turns, minlength=parts)
        places = np.arange(n) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        if (
            n <= 2 * parts * kinds
        ):  # these cuts decide the labels, and would give one the middle of every part
            places = (places + np.repeat(rng.integers(np.maximum(sizes, 1)), sizes)) % np.repeat(sizes, sizes)
        turns[order] += parts * (places >= np.repeat((sizes + 1) // 2, sizes))
    return np.argsort(turns)


def dealt(designs: Designs, goal: Goal) -> Designs:
    problem, criterion, seed = goal
    assert criterion.weights is not None
    labels, slots = criterion.weights.labels[:, len(problem.fixed) :], designs.slots.copy()
    if not len(labels):
        return Designs(*designs)
    rows = np.lexsort(labels)
    kinds = 1 + int(np.diff(labels[:, rows]).any(axis=0).sum())
    for i, design in enumerate(slots[:, :, : problem.free]):
        if i and np.array_equal(designs.slots[i], designs.slots[i - 1]):  # they shared a cloud
            slots[i] = slots[i - 1]
        else:
            design[:, rows] = design[:, spread_order(design, kinds, np.random.default_rng([seed, 8]))]
    if isinstance(problem, SlicedProblem):
        slots = problem.sliced(slots)
    return Designs(*designs)._replace(slots=slots)


class Undealt(Designs):
    """Designs that are dealt only if a run ends with them."""

    goal: Goal

    @classmethod
    def of(cls, designs: Designs, goal: Goal) -> Undealt:
        undealt = cls(*designs)
        undealt.goal = goal
        return undealt

    def outcome(self, problem: Problem) -> Outcome:
        i = int(self.losses.argmin())
        slots, values, head_start, losses = (array[i : i + 1] for array in self[1:5])
        best = Designs(self.first + i, slots, values, head_start, losses, lambda _: self.history(i))
        return dealt(best, self.goal).outcome(problem)


class Dealing(ScheduledStage):
    """Another stage, whose designs are dealt as they leave it."""

    def __init__(self, stage: ScheduledStage, goal: Goal, count: int) -> None:
        self._stage, self._goal = stage, goal
        self.name, self.granule, self.steps, self.share = stage.name, stage.granule, stage.steps, stage.share
        self.setup_seconds, self.step_seconds = stage.setup_seconds, stage.step_seconds
        self.closing_seconds = stage.closing_seconds + count * dealing_seconds(goal.problem)
        self.budget_seconds = stage.budget_seconds

    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        return self._stage.advance(ramp, stop, last, budget)

    def leader(self) -> Designs:
        return Undealt.of(self._stage.leader(), self._goal)

    def designs(self) -> Designs:
        return dealt(self._stage.designs(), self._goal)
