"""One part of a space as a Problem for the search, and the search's outcome as that part's design."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._model.criteria import Criterion, Custom, Discrepancy
from .._model.problem import Match, Problem, Restriction
from .._model.random import Stream
from .._space.factors.axis import Axis
from .._space.frame import Frame, Table
from .._space.grading import Cells, filled
from .._space.part import Part
from .._space.polynomials import polynomials_of
from .._structure.feasibility.restriction import Confined, Feasible
from .._structure.labels import Labels, for_groups, groups_for, moved_columns
from .._structure.matching.correlation import RankSwaps, Reordering
from .._structure.matching.mixing import Mixing
from .._structure.matching.region import RegionMatching
from .._structure.matching.whole import Matching
from .._structure.slices import Slices
from .._structure.strength import Strength
from .brief import Brief
from .outcome import Outcome
from .slots import slots_in_cells


class Design(NamedTuple):
    outcome: Outcome
    positions: np.ndarray  # in the cube, with discrete factors at their levels
    unit: np.ndarray  # likewise, but at their cells
    table: Table
    slices: np.ndarray | None
    cells: Cells


class Study:
    """Its problem has only the ordered columns. The others are labels or constants, and are settled here."""

    def __init__(
        self,
        brief: Brief,
        part: Part | None = None,
        suffices: Callable[[int], bool] | None = None,
        seconds: float = 0.0,
    ) -> None:
        """``suffices`` may cut a region's sample short. The match stage gets these estimated ``seconds``."""
        part = part or brief.domain.main
        self.brief, self._part, self._frame = brief, part, part.frame
        old = (
            part.frame.within_atoms(filled(brief.old.positions))
            if brief.old
            else np.empty((0, len(part.frame)))
        )
        self.region = part.region(brief.rows, suffices)
        self._cells = part.cells(self.region)
        self._sampled_in_haste = bool(suffices and self.region)
        self.match_seconds = seconds if brief.may_match and part.frame.moved else 0.0
        self._balanced = []
        if self.match_seconds and brief.may_balance and not self.region:
            axes = enumerate(part.frame.axes[: part.own])
            self._balanced = [k for k, axis in axes if _can_be_balanced(axis, part.correlation is not None)]
        self._slots = slots_in_cells(self._cells, old, brief, self._given(len(old)), self._balanced)
        self._settle(old)
        self.criterion = self._measure(len(old) + brief.rows)
        self.problem = self._problem(moved_columns(part.frame, old))
        if brief.rows:
            self.problem = self._with_matches(self._restricted(self.problem))

    def _given(self, old: int) -> dict[int, np.ndarray]:
        """The columns whose new values are known: a caller's to rearrange, or those of earlier parts."""
        if self.brief.initial:
            return dict(enumerate(self.brief.initial.positions.T))
        if self._part.given:
            return dict(enumerate(self._part.given.positions[old:].T, self._part.own))
        return {}

    def _settle(self, old: np.ndarray) -> None:
        """Place every column for now, and the constants and unordered factors for good."""
        brief, frame, slots = self.brief, self._frame, self._slots
        self._ranks = np.array(
            [slots.given.get(k, np.arange(brief.rows)) for k in range(len(frame))], np.int32
        )
        self._positions = np.vstack([old, np.take_along_axis(slots.base, self._ranks, axis=1).T])
        for name in brief.domain.held.keys() & frame.axis.keys():
            position = brief.domain.frame.axis[name].position(np.array([brief.domain.held[name]]))
            self._positions[len(old) :, frame.names.index(name)] = position
        self._groups = groups_for(
            self._part,
            self.region,
            self._positions,
            len(old),
            brief.slices,
            None if brief.initial else brief.seed,
        )
        for k, labels in zip(frame.unordered, self._groups.labels, strict=False):
            if k not in slots.given:
                self._ranks[k] = labels[len(old) :].argsort(kind="stable").argsort()
                self._positions[len(old) :, k] = frame.axes[k].middle(labels[len(old) :])

    def _measure(self, n: int) -> Criterion | Custom | None:
        """What the search is to optimise, for the caller's criterion."""
        criterion = self.brief.criterion
        if isinstance(criterion, Custom):
            whole = functools.partial(_called, criterion.function, self._positions, self._frame.moved)
            return replace(criterion, function=whole)
        if self.region and isinstance(criterion, Discrepancy):
            kept = self._part.keeps and not self._sampled_in_haste
            criterion = criterion.against(self._part.reference(n, None if kept else self.region))
        return criterion and for_groups(criterion, self._groups)

    def _problem(self, fixed: np.ndarray) -> Problem:
        frame, slots, free, moved = self._frame, self._slots, self.brief.rows, self._frame.moved
        if not moved:
            return Problem(fixed, free, np.full((1, free), 0.5), np.zeros(1), np.full(1, free), (0,))
        base, tied = slots.base[moved, : slots.counts[moved].max()], []
        for i, k in enumerate(moved):
            axis = frame.axes[k]
            if (
                axis.discrete
                and not axis.even
                and self.match_seconds
                and not (self.region or k in slots.given)
            ):
                # Its levels are far from uniform, and the search would make up for that in how they meet.
                base[i] = slots.places[k, : base.shape[1]]
            elif axis.discrete or (k in slots.given and not np.diff(base[i, :free]).all()):
                tied.append(i)
                self._check_ties(k)
        reference = getattr(self.criterion, "reference", None)
        return Problem(
            fixed,
            free,
            base,
            slots.width[moved],
            slots.counts[moved],
            discrete=tuple(tied),
            initial=self._ranks[moved] if self.brief.initial else None,
            labelled=len(self._groups.labels) > 0,
            uniform=not tied and all(frame.axes[k].even for k in moved),
            attracting=len(reference.points) if reference else 0,
            held=self._ranks[[k for k in moved if k >= self._part.own]],
        )

    def _check_ties(self, k: int) -> None:
        criterion = self.criterion
        refuses = isinstance(criterion, Criterion) and not criterion.allows_ties
        if refuses and self.brief.initial and not self._frame.axes[k].discrete:
            raise ValueError(
                f"criterion {str(criterion)!r} is infinite when a column repeats a value, as the "
                f"factor {self._frame.names[k]!r} does in initial; use 'phi_p' or 'mindist'"
            )

    def _restricted(self, problem: Problem) -> Problem:
        brief, region, old = self.brief, self.region, len(problem.fixed)
        restrictions: list[Restriction] = []
        if region and any(k < region.moving for k in region.shifted):  # or else the labels alone decide
            labels = np.vstack([self._positions[:, self._frame.unordered].T, *region.rows])
            if brief.initial:
                restrictions.append(Feasible(region, labels))
            else:
                places = self._slots.places[self._frame.moved[: region.moving]]
                restrictions.append(Confined(problem, region, places, labels, brief.centered, brief.seed))
        confined = bool(restrictions)
        if problem.labelled and not (
            len(problem.held) or (region and region.rows.size)
        ):  # rows may trade points
            restrictions.append(
                Labels(self._groups.labels[:, old:], region.bound if region else [], brief.seed)
            )
        if brief.slices and self._frame.moved:
            restrictions.append(Slices(problem, brief.slices, brief.seed, exact=not confined))
        if brief.strength == 2:
            restrictions.append(Strength(problem))
        return replace(problem, restrictions=tuple(restrictions))

    def _with_matches(self, problem: Problem) -> Problem:
        moved, region, seed = self._frame.moved, self.region, self.brief.seed
        if not moved:
            return problem
        frame, labels = Frame([self._frame.axes[k] for k in moved]), self._groups.labels
        criterion = self.criterion if isinstance(self.criterion, Criterion) else None
        spearman = None if self._part.correlation is None else self._part.correlation[np.ix_(moved, moved)]
        mixing = None
        if spearman is not None and not region:
            mixing = Mixing(frame, spearman, problem.fixed, seed)
            problem = replace(problem, fixed=mixing.independent_old(), uniform=False)
        matches: list[Match] = []
        if self.match_seconds and not region:
            balanced = [moved.index(k) for k in self._balanced]
            matches.append(Matching(problem, frame, labels, balanced, mixing, seed, self.match_seconds))
        elif self.match_seconds and region and problem.vetted and not self.brief.initial:
            matches.append(
                RegionMatching(problem, region, labels, bool(self.brief.slices), seed, self.match_seconds)
            )
        elif mixing:
            matches.append(Reordering(frame, mixing, criterion, seed))
        if spearman is not None:
            matches.append(
                RankSwaps(frame, spearman, region, criterion if problem.attracting else None, seed)
            )
        return replace(problem, matches=tuple(matches), shuns_shell=bool(self.match_seconds and not region))

    def design_of(self, outcome: Outcome) -> Design:
        """Values that the caller gave come back as they were, never through the cube."""
        brief, frame, moved, old = self.brief, self._frame, self._frame.moved, len(self.problem.fixed)
        slots, design = outcome.slots, outcome.design
        if self.problem.matches and not outcome.matched:
            slots, design = self.problem.matched(slots, design, outcome.searched)
            outcome = outcome.unscored()
        if brief.slices or (self._sampled_in_haste and self.problem.attracting):
            outcome = outcome.unscored()  # the value is that of the whole, against the whole sample
        positions, ranks = _joined(self._positions, moved, design), self._ranks.copy()
        ranks[moved] = slots[: len(moved)]
        unit = positions.copy()
        if not self.region:
            for k in frame.discrete:
                unit[:, k] = np.append(self._slots.old[:, k], self._slots.places[k, ranks[k]])
        elif brief.rows:
            if not brief.initial:
                unit = self.region.without_repeats(positions, old, Stream.REPEATS.of(brief.seed))
            if not np.array_equal(unit, positions):
                positions, outcome = unit, outcome.unscored()
            self.region.warn_of_lost_levels(positions)
        if brief.initial:
            given = zip(brief.initial.table.items(), brief.initial.positions.T, ranks, strict=True)
            table = {name: x[at.argsort(kind="stable")[own]] for (name, x), at, own in given}
        else:
            table = frame.table(unit[old:])
        for name in brief.domain.held.keys() & frame.axis.keys():
            unit[:, frame.names.index(name)] = positions[:, frame.names.index(name)]
        slices = self._groups.labels[-1].copy() if brief.slices else None
        return Design(outcome, positions, unit, table, slices, self._cells)


def _can_be_balanced(axis: Axis, correlated: bool) -> bool:
    """Beside a correlation, a range would gain little, and lose its fair share of runs along the faces."""
    return not (axis.discrete or (correlated and axis.even)) and polynomials_of(axis).exact


def _joined(positions: np.ndarray, moved: list[int], design: np.ndarray) -> np.ndarray:
    """The (n, d) positions, with those of the columns that move."""
    if len(moved) == positions.shape[1]:
        return design
    whole = positions.copy()
    whole[:, moved] = design[:, : len(moved)]
    return whole


def _called(
    function: Callable[[np.ndarray], Any], positions: np.ndarray, moved: list[int], x: np.ndarray
) -> Any:
    return function(_joined(positions, moved, x))
