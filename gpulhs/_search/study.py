"""From a brief to a Problem for the search, and from its outcome back to a design."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._model.criteria import Criterion, Custom
from .._model.groups import Groups
from .._model.problem import Problem, Restriction
from .._space.cells import cell_of
from .._space.frame import Frame, Table
from .._structure.correlated import Correlated
from .._structure.feasibility.cells import RegionCells
from .._structure.feasibility.restriction import Confined, Feasible
from .._structure.labels import Labels, arranged, for_groups, groups_of, moved_columns
from .._structure.slices import Slices
from .._structure.strength import Strength
from .brief import Brief
from .outcome import Outcome, unsearched
from .slots import slots_at, slots_in_cells


class Design(NamedTuple):
    """A whole design."""

    outcome: Outcome
    positions: np.ndarray  # in the cube, with discrete factors at their levels
    unit: np.ndarray  # likewise, but at their cells
    table: Table


class Study:
    """Its problem has only the columns that move. Constants and labels are settled here."""

    def __init__(self, brief: Brief, suffices: Callable[[int], bool] | None = None) -> None:
        self.brief, self._frame = brief, (frame := brief.domain.still)
        old = brief.old.positions if brief.old else np.empty((0, len(frame)))
        frame.warn_if_narrow(len(old) + brief.rows)
        self.region = region = brief.domain.region(brief.rows, suffices)
        self.cells = brief.domain.cells(region)
        if brief.initial:
            self._slots, initial = slots_at(self.cells, brief.initial.positions)
        else:
            self._slots, initial = (
                slots_in_cells(self.cells, old, brief.rows, brief.centered, brief.seed, not region),
                None,
            )
        self._others = [k for k in range(len(frame)) if k not in frame.moved]
        self._bound = [
            k - len(frame.moved) for k in (region.restricted if region else ()) if k >= len(frame.moved)
        ]
        groups = self._settle(old, initial)
        self.slices = groups.labels[-1].copy() if brief.slices else None
        problem = self._problem(old, initial, labelled=len(groups.labels) > 0)
        self.criterion = self._measure(problem, groups)
        self.problem = self._restricted(problem, groups) if brief.rows else problem

    def _settle(self, old: np.ndarray, initial: np.ndarray | None) -> Groups:
        """Give each row its constants and its labels."""
        brief, frame, others, rows = self.brief, self._frame, self._others, np.arange(self.brief.rows)
        self._settled_slots = np.tile(rows, (len(others), 1)) if initial is None else initial[others]
        new = np.take_along_axis(self._slots.base[others], self._settled_slots, axis=1)
        self._settled = np.concatenate([old[:, others], new.T])
        for name, value in brief.domain.held.items():
            self._settled[len(old) :, others.index(frame.names.index(name))] = brief.domain.frame.axis[
                name
            ].position(np.array([value]))
        unordered = [others.index(k) for k in frame.unordered]
        groups = groups_of(frame, self._settled[:, unordered])
        if brief.slices:
            labels = np.vstack([groups.labels, rows * brief.slices // brief.rows])
            groups = Groups(labels, np.append(groups.sizes, brief.slices), groups.levels)
        if initial is None and len(groups.labels) and brief.rows:
            sample = self.region.sample[len(frame.moved) :][self._bound] if self.region else np.empty((0, 0))
            labels = arranged(
                groups, len(old), self._bound, cell_of(sample, groups.sizes[self._bound, None]), brief.seed
            )
            groups.labels[:, len(old) :] = (
                labels[:, labels[-1].argsort(kind="stable")] if brief.slices else labels
            )
            own = groups.labels[: len(unordered), len(old) :]
            self._settled_slots[unordered] = own.argsort(kind="stable").argsort()
            self._settled[len(old) :, unordered] = (own.T + 0.5) / groups.sizes[: len(unordered)]
        return groups

    def _problem(self, old: np.ndarray, initial: np.ndarray | None, labelled: bool) -> Problem:
        moved, free, (_, base, width, counts, _) = self._frame.moved, self.brief.rows, self._slots
        fixed = moved_columns(self._frame, old)
        if not moved:
            return Problem(fixed, free, np.full((1, free), 0.5), np.zeros(1), np.full(1, free), (0,))
        given = initial is not None
        tied = tuple(
            i
            for i, k in enumerate(moved)
            if self._frame.axes[k].discrete or (given and not np.diff(base[k]).all())
        )
        base = base if len(moved) == len(base) else base[moved, : counts[moved].max()]
        return Problem(
            fixed,
            free,
            base,
            width[moved],
            counts[moved],
            tied,
            None if initial is None else initial[moved],
            labelled=labelled,
        )

    def _measure(self, problem: Problem, groups: Groups) -> Criterion | Custom | None:
        """What the search is to optimise, for the caller's criterion."""
        criterion, frame = self.brief.criterion, self._frame
        if isinstance(criterion, Custom):
            fill = functools.partial(_filled, frame.moved, self._others, self._settled)
            return replace(criterion, function=functools.partial(_call_filled, criterion.function, fill))
        tied = [k for i, k in enumerate(frame.moved) if i in problem.discrete and not frame.axes[k].discrete]
        if criterion and tied and not criterion.allows_ties:
            raise ValueError(
                f"criterion {criterion.name!r} is infinite when a column repeats a value, as the "
                f"factor {frame.names[tied[0]]!r} does in initial; use 'phi_p' or 'mindist'"
            )
        return criterion and for_groups(criterion, groups)

    def _restricted(self, problem: Problem, groups: Groups) -> Problem:
        brief, frame, region, moved = self.brief, self._frame, self.region, self._frame.moved
        restrictions: list[Restriction] = []
        if region and len(region.restricted) > len(self._bound):  # or else the labels alone decide
            labels = self._settled[:, [self._others.index(k) for k in frame.unordered]].T
            if brief.initial:
                restrictions.append(Feasible(region, labels))
            else:
                cells = RegionCells(region, self._slots.places[moved], problem.n, brief.centered)
                restrictions.append(Confined(cells, labels, len(problem.fixed), brief.seed))
        if problem.labelled:
            restrictions.append(Labels(groups.labels[:, len(problem.fixed) :], self._bound, brief.seed))
        if brief.slices and moved:
            restrictions.append(Slices(problem, brief.slices, brief.seed))
        if brief.strength == 2:
            restrictions.append(Strength(problem))
        if (target := brief.domain.correlation) is not None and moved:
            own = Frame([frame.axes[k] for k in moved])
            assert not isinstance(self.criterion, Custom)
            restrictions.append(
                correlated := Correlated(
                    problem, own, target[np.ix_(moved, moved)], self.criterion, brief.seed
                )
            )
            problem = replace(problem, fixed=correlated.independent())
        return replace(problem, restrictions=tuple(restrictions))

    def design_of(self, outcome: Outcome) -> Design:
        """Values that the caller gave come back as they were, never through the cube."""
        brief, frame, moved, old = self.brief, self._frame, self._frame.moved, len(self.problem.fixed)
        slots, design = outcome.slots, outcome.design
        for restriction in self.problem.restrictions:
            slots, design = restriction.finish(self.problem, slots, design)
        if brief.slices or not np.array_equal(
            design, outcome.design
        ):  # a sliced design's value is that of the whole
            outcome = outcome.unscored()
        positions = _filled(moved, self._others, self._settled, design)
        slots = _filled(moved, self._others, self._settled_slots.T, slots.T).T
        unit = np.array(positions, order="C")
        if self.region and brief.rows:
            self.region.warn_of_lost_levels(positions)
        for k in () if self.region else brief.domain.frame.discrete:
            unit[:, k] = np.append(self._slots.old[:, k], self._slots.places[k, slots[k]])
        if brief.initial:
            columns = zip(brief.initial.table.items(), brief.initial.positions.T, slots, strict=True)
            table = {name: x[at.argsort(kind="stable")[own]] for (name, x), at, own in columns}
        else:
            table = frame.table(unit[old:])
        if brief.old:
            table = {name: np.concatenate([brief.old.table[name], new]) for name, new in table.items()}
        return Design(outcome, positions, unit, table)

    def at_random(self) -> Outcome:
        return unsearched(self.problem, self.brief.seed, seconds=math.inf)


def _filled(moved: list[int], others: list[int], settled: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The (n, d) array of the columns that move and those that are settled."""
    if not others:
        return columns
    whole = np.empty((len(columns), len(moved) + len(others)), settled.dtype)
    whole[:, moved], whole[:, others] = columns[:, : len(moved)], settled
    return whole


def _call_filled(function: Callable[[np.ndarray], Any], fill: Callable[..., Any], columns: np.ndarray) -> Any:
    return function(fill(columns))
