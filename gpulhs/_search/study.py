"""From a brief to a Problem for the search, and from its outcome back to a design."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._model.criteria import Criterion, Custom, Discrepancy
from .._model.problem import Problem, Restriction
from .._model.random import Stream
from .._space.compression import reference_for
from .._space.domain import Domain
from .._space.frame import Frame, Table
from .._space.grading import filled
from .._space.polynomials import polynomials_of
from .._structure.apart import Apart
from .._structure.correlated import Correlated
from .._structure.feasibility.cells import RegionCells
from .._structure.feasibility.restriction import Confined, Feasible
from .._structure.labels import Labels, for_groups, moved_columns
from .._structure.matching.mixing import Mixing
from .._structure.matching.region import RegionMatching
from .._structure.matching.restriction import Matching
from .._structure.represented import Represented
from .._structure.slices import LooseSlices, Slices
from .._structure.strength import Strength
from .branching import branch_seconds, with_branches
from .brief import Brief
from .outcome import Outcome, unsearched
from .settled import Settled
from .slots import slots_at, slots_in_cells

_BRANCHING_SHARE, _BRIEF_BRANCHING = 0.5, 0.1  # of the time for finishing; seconds, if there is none
_KEPT_VALUES = 20_000  # in a larger design, making the study takes no time that anyone would notice


class Design(NamedTuple):
    """A whole design."""

    outcome: Outcome
    positions: np.ndarray  # in the cube, with discrete factors at their levels
    unit: np.ndarray  # likewise, but at their cells
    table: Table


class Study:
    """Its problem has only the columns that move."""

    def __init__(
        self, brief: Brief, suffices: Callable[[int], bool] | None = None, finishing: float = 0.0
    ) -> None:
        """``suffices`` says if a region's sample is large enough.

        ``finishing`` is the estimated seconds for balancing the winner, and for its conditional factors.
        """
        self.brief, self._frame = brief, brief.domain.still
        old = filled(brief.old.positions) if brief.old else np.empty((0, len(self._frame)))
        old = self._frame.within_atoms(old)
        self.region = brief.domain.region(brief.rows, suffices)
        self.cells = brief.domain.cells(self.region)
        self._reference = None
        if self.region and brief.domain.stands_for(brief.criterion):
            own = self.region if suffices or any(map(callable, brief.domain.constraints)) else None
            self._reference = reference_for(brief.domain, len(old) + brief.rows, own)
        self._rough = bool(
            suffices and self.region and self._reference
        )  # a score would have the whole sample
        self.balancing = finishing if self._frame.moved and brief.may_match and not self.region else 0.0
        self._in_region = finishing if brief.may_match and self.region else 0.0
        self._balanced = []
        if self.balancing and brief.may_balance:
            axes = enumerate(self._frame.axes)
            self._balanced = [k for k, axis in axes if not axis.discrete and polynomials_of(axis).exact]
        self.finishing = finishing * bool(
            self.balancing or self._in_region or brief.domain.branches
        )  # if the design depends on it
        self.branching = branch_seconds(brief, _BRANCHING_SHARE * finishing or _BRIEF_BRANCHING)
        if brief.initial:
            self._slots = slots_at(self.cells, brief.initial.positions)
        else:
            spare = not (self.region or self._reference)  # only the kernels' swaps choose among voids
            self._slots = slots_in_cells(
                self.cells,
                old,
                brief.rows,
                brief.centered,
                brief.seed,
                spare,
                self._balanced,
            )
        self._settled = Settled(brief, self.region, self._slots, old)
        self.slices = self._settled.groups.labels[-1].copy() if brief.slices else None
        problem = self._problem(moved_columns(self._frame, old))
        problem = replace(problem, attracting=len(self._reference.points)) if self._reference else problem
        self.criterion = self._measure(problem)
        self.problem = self._restricted(problem) if brief.rows else problem

    def _problem(self, fixed: np.ndarray) -> Problem:
        moved, free, (_, base, width, counts, _, given) = self._frame.moved, self.brief.rows, self._slots
        if not moved:
            return Problem(fixed, free, np.full((1, free), 0.5), np.zeros(1), np.full(1, free), (0,))
        repeats = [
            k in self._frame.discrete or (given is not None and not np.diff(base[k]).all()) for k in moved
        ]
        tied, labelled = tuple(np.flatnonzero(repeats).tolist()), len(self._settled.groups.labels) > 0
        base = base if len(moved) == len(base) else base[moved, : counts[moved].max()]
        if self.balancing and given is None:
            # At their levels, uneven columns are far from uniform, and the search would make up for that in
            # how they meet. So it sees them at their cells.
            uneven = [
                i for i, k in enumerate(moved) if k in self._frame.discrete and not self._frame.axes[k].even
            ]
            base = base.copy() if uneven else base
            base[uneven] = self._slots.places[np.array(moved)[uneven], : base.shape[1]]
            tied = tuple(i for i in tied if i not in uneven)
        initial = None if given is None else given[moved]
        uniform = not tied and all(self._frame.axes[k].even for k in moved)
        return Problem(fixed, free, base, width[moved], counts[moved], tied, initial, (), labelled, uniform)

    def _measure(self, problem: Problem) -> Criterion | Custom | None:
        """What the search is to optimise, for the caller's criterion."""
        criterion, frame = self.brief.criterion, self._frame
        if isinstance(criterion, Custom):
            return replace(criterion, function=functools.partial(self._settled.call, criterion.function))
        tied = [k for i, k in enumerate(frame.moved) if i in problem.discrete and not frame.axes[k].discrete]
        if criterion and tied and not criterion.allows_ties:
            raise ValueError(
                f"criterion {criterion.name!r} is infinite when a column repeats a value, as the "
                f"factor {frame.names[tied[0]]!r} does in initial; use 'phi_p' or 'mindist'"
            )
        if self._reference and isinstance(criterion, Discrepancy):
            criterion = criterion.against(self._reference)
        return criterion and for_groups(criterion, self._settled.groups)

    def _restricted(self, problem: Problem) -> Problem:
        settled, old = self._settled, len(problem.fixed)
        brief, frame, region, moved = self.brief, self._frame, self.region, self._frame.moved
        restrictions: list[Restriction] = []
        confined = None
        if region and any(k < len(moved) for k in region.shifted):  # or else the labels alone decide
            if brief.initial:
                restrictions.append(Feasible(region, settled.labels))
            else:
                rng = Stream.EDGES.of(brief.seed) if self._reference else None
                cells = RegionCells(region, self._slots.places[moved], problem.n, brief.centered, rng)
                confined = Confined(cells, settled.labels, old, brief.seed)
                restrictions.append(confined)
        mixing = None
        held, own = bool(restrictions), Frame([frame.axes[k] for k in moved]) if moved else frame
        if (target := brief.domain.correlation) is not None and moved:
            target = target[np.ix_(moved, moved)]
            criterion = self.criterion if isinstance(self.criterion, Criterion) else None
            if region or self.balancing:
                measure = criterion if self._reference and isinstance(criterion, Discrepancy) else None
                restrictions.append(Represented(own, target, region, measure, brief.seed))
                if not region:
                    mixing = Mixing(own, target, problem.fixed, brief.seed)
                    problem = replace(problem, fixed=mixing.independent_old())
            else:
                restrictions.append(correlated := Correlated(problem, own, target, criterion, brief.seed))
                problem = replace(problem, fixed=correlated.independent())
        if problem.labelled:
            restrictions.append(Labels(settled.groups.labels[:, old:], settled.bound, brief.seed))
        if brief.slices and moved:
            restrictions.append(
                LooseSlices(problem, brief.slices) if held else Slices(problem, brief.slices, brief.seed)
            )
        if brief.strength == 2:
            restrictions.append(Strength(problem))
        dimensions = len(moved) - (
            len(region.polytope.across) + len(region.equalities.solved) if region else 0
        )
        if (reference := self._reference) and dimensions == 2 and not problem.discrete and problem.n > 1:
            restrictions.append(
                Apart(reference.low + reference.span * reference.points, problem.n, target is not None)
            )
        if region and confined and self._in_region:
            labels = settled.groups.labels
            restrictions.append(
                RegionMatching(
                    problem, region, confined, labels, brief.seed, self._in_region, bool(brief.slices)
                )
            )
        if self.balancing:
            balanced = [moved.index(k) for k in self._balanced]
            labels = settled.groups.labels
            restrictions.append(Matching(problem, own, labels, balanced, mixing, brief.seed, self.balancing))
        return replace(problem, restrictions=tuple(restrictions), matched=bool(self.balancing))

    def design_of(self, outcome: Outcome) -> Design:
        """Values that the caller gave come back as they were, never through the cube."""
        brief, frame, old = self.brief, self._frame, len(self.problem.fixed)
        slots, design = outcome.slots, outcome.design
        if not outcome.refined:
            slots, design = self.problem.refined(slots, design, outcome.searched)
        for restriction in self.problem.restrictions:
            slots, design = restriction.finish(self.problem, slots, design)
        changed = design is not outcome.design and not np.array_equal(design, outcome.design)
        if (
            brief.slices
            or self._rough
            or changed
            or (brief.domain.correlation is not None and not self.region)
        ):
            outcome = outcome.unscored()  # the value is that of the whole
        positions, slots = self._settled.design(design), self._settled.slots(slots)
        unit = np.array(positions, order="C")
        if self.region and brief.rows:
            self.region.warn_of_lost_levels(positions)
        for k in () if self.region else brief.domain.frame.discrete:
            unit[:, k] = np.append(self._slots.old[:, k], self._slots.places[k, slots[k]])
        if brief.initial:
            given = zip(brief.initial.table.items(), brief.initial.positions.T, slots, strict=True)
            table = {name: x[at.argsort(kind="stable")[own]] for (name, x), at, own in given}
        else:
            table = frame.table(unit[old:])
        if brief.old:
            table = {name: np.concatenate([brief.old.table[name], new]) for name, new in table.items()}
        if branches := brief.domain.branches:
            columns = [k for branch in branches for k in branch.columns]
            positions = positions.copy()
            positions[:old, columns] = brief.old.positions[:, columns] if brief.old else 0
            with_branches(brief, branches, positions, table, self.branching)
            unit[:, columns], outcome = positions[:, columns], outcome.unscored()
            for graded, cells, x in branches.parts(positions):
                rows = np.flatnonzero(~np.isnan(positions[:, graded[0]]))[:, None]
                unit[rows, graded] = (x if cells.of_region else cells.spread(x, len(x)))[:, cells.graded]
        return Design(outcome, positions, unit, table)

    def at_random(self) -> Outcome:
        return unsearched(self.problem, self.brief.seed, seconds=math.inf)


def study_of(brief: Brief, suffices: Callable[[int], bool] | None = None, finishing: float = 0.0) -> Study:
    """A loop over seeds makes the same small plain study again and again, so that is kept."""
    frame = brief.domain.still
    frame.warn_if_narrow(brief.rows + (len(brief.old.positions) if brief.old else 0))
    if not brief.is_plain or brief.may_match or brief.rows * len(frame) > _KEPT_VALUES:
        return Study(brief, suffices, finishing)
    study = copy.copy(_kept_study(brief.domain, brief.rows, brief.criterion, brief.centered))
    study.brief = brief
    return study


@functools.lru_cache(4)
def _kept_study(domain: Domain, rows: int, criterion: Criterion, centered: bool) -> Study:
    return Study(Brief(domain, rows, criterion, centered, seed=0))
