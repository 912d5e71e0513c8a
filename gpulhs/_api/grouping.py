"""Factors that the search does not move: unordered ones, which put the rows in groups, and constants."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._model.criteria import Criterion, Custom
from .._model.groups import Groups
from .._model.problem import Problem
from .._model.structure import SlicedProblem, dealt_slots
from .._search.outcome import Outcome
from .balance import balanced
from .cells import cell_of
from .frame import Frame, Table
from .study import Study


def _moved(frame: Frame) -> list[int]:
    return [k for k, axis in enumerate(frame.axes) if axis.ordered and not axis.constant]


def groups_of(frame: Frame, positions: np.ndarray) -> Groups:
    """With no column to move, one of a single level stands in."""
    sizes = np.array([frame.axes[k].levels for k in frame.unordered], int)
    levels = np.array([frame.axes[k].levels for k in _moved(frame)] or [1])
    return Groups(cell_of(positions[:, frame.unordered], sizes).T, sizes, levels)


def _for_groups(criterion: Criterion, groups: Groups) -> Criterion:
    needed = len(groups.labels) or (groups.levels.any() and not criterion.allows_ties)
    return criterion.grouped(groups) if needed else criterion


def _columns(frame: Frame, positions: np.ndarray) -> np.ndarray:
    return positions[:, moved] if (moved := _moved(frame)) else np.full((len(positions), 1), 0.5)


def as_measured(
    frame: Frame, positions: np.ndarray, criterion: Criterion | Custom
) -> tuple[np.ndarray, Criterion | Custom]:
    """The columns of a design in the cube that a criterion folds, and the criterion for its groups."""
    if isinstance(criterion, Custom) or not frame.discrete:
        return positions, criterion
    return _columns(frame, positions), _for_groups(criterion, groups_of(frame, positions))


def _filled(template: np.ndarray, moved: list[int], columns: np.ndarray) -> np.ndarray:
    design = template.copy()
    design[:, moved] = columns[:, : len(moved)]
    return design


def _call_filled(function: Callable[[np.ndarray], Any], fill: Callable[..., Any], columns: np.ndarray) -> Any:
    return function(fill(columns))


@dataclass(frozen=True, kw_only=True)
class GroupedStudy(Study):
    """Its problem has only the columns that move. The others are settled, in ``positions`` and ``slots``."""

    whole: Study
    groups: Groups
    positions: np.ndarray  # (n, d)
    slots: np.ndarray  # (free rows, d)

    def measure(self, criterion: Criterion | Custom) -> Criterion | Custom:
        if isinstance(criterion, Custom):
            fill = functools.partial(_filled, self.positions, _moved(self.frame))
            return replace(criterion, function=functools.partial(_call_filled, criterion.function, fill))
        tied = [k for k in self.whole.problem.discrete if k not in self.frame.discrete]
        self.refuse_ties(criterion, tied)
        return _for_groups(criterion, self.groups)

    @property
    def closing_seconds(self) -> float:
        return self.whole.closing_seconds

    def finished(self, outcome: Outcome) -> Outcome:
        moved = _moved(self.frame)
        design, slots = (
            _filled(self.positions, moved, outcome.design),
            _filled(self.slots, moved, outcome.slots.T),
        )
        outcome = replace(outcome, design=design, slots=slots.T)
        if self.slices is not None:  # the value of a sliced design is that of the whole
            outcome = outcome.unscored()
        return self.whole.finished(outcome)

    def unit(self, outcome: Outcome) -> np.ndarray:
        return self.whole.unit(outcome)

    def table(self, outcome: Outcome, unit: np.ndarray) -> Table:
        return self.whole.table(outcome, unit)


def grouped(study: Study, slices: int | None, seed: int) -> Study:
    """``study`` itself, if all its factors are continuous and it has no slices."""
    frame, problem = study.frame, study.problem
    if not problem.free or not (frame.discrete or slices):
        return study
    old, free, unordered = len(problem.fixed), problem.free, list(frame.unordered)
    slots = np.tile(np.arange(free), (problem.d, 1)) if problem.initial is None else problem.initial.copy()
    groups = groups_of(frame, problem.designs(slots[None], problem.base[None])[0])
    if slices:
        labels = np.vstack([groups.labels, np.arange(free) % slices])
        groups = Groups(labels, np.append(groups.sizes, slices), groups.levels)
    if problem.initial is None and len(groups.labels):
        rng = np.random.default_rng([seed, 10])
        labels = balanced(groups.labels[:, :old], groups.labels[:, old:], groups.sizes, rng)
        groups.labels[:, old:] = labels[:, labels[-1].argsort(kind="stable")] if slices else labels
        slots[unordered] = groups.labels[: len(unordered), old:].argsort(kind="stable").argsort()
    fields = {name: getattr(study, name) for name in ("frame", "latin", "old_unit", "old", "offered")}
    return GroupedStudy(
        **fields,
        problem=_narrowed(problem, _moved(frame), len(groups.labels) > 0, slices, seed),
        slices=groups.labels[-1].copy() if slices else None,
        whole=study,
        groups=groups,
        positions=problem.designs(slots[None], problem.base[None])[0],
        slots=slots.T,
    )


def _narrowed(problem: Problem, moved: list[int], labelled: bool, slices: int | None, seed: int) -> Problem:
    if not moved:
        fixed, base = np.full((len(problem.fixed), 1), 0.5), np.full((1, problem.free), 0.5)
        return Problem(fixed, problem.free, base, np.zeros(1), np.full(1, problem.free), (0,))
    narrow = replace(
        problem,
        fixed=problem.fixed[:, moved],
        base=problem.base[moved, : problem.counts[moved].max()],
        width=problem.width[moved],
        counts=problem.counts[moved],
        discrete=tuple(i for i, k in enumerate(moved) if k in problem.discrete),
        initial=None if problem.initial is None else problem.initial[moved],
        labelled=labelled,
    )
    if not slices:
        return narrow
    rng, repeating = np.random.default_rng([seed, 12]), np.flatnonzero(narrow.repeats_levels()).tolist()
    dealt = {k: dealt_slots(narrow.base[k], slices, rng) for k in repeating}
    return SlicedProblem(
        **vars(replace(narrow, block=slices, slice_rows=problem.free // slices)), dealt=dealt
    )
