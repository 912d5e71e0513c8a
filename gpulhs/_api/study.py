"""From factors and designs to a Problem for the search, and from its outcome back to a design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.criteria import Criterion, Custom
from .._model.problem import Problem
from .._search.outcome import Outcome
from .cells import Expansion, expansion_of, voids_of
from .frame import Frame, Table


@dataclass(frozen=True)
class Study:
    frame: Frame
    problem: Problem
    latin: np.ndarray  # (d, slots): a discrete column's slots at their cells, not at their levels
    old_unit: np.ndarray  # the fixed rows, likewise
    old: Table | None = None  # the fixed rows as they were given
    offered: Table | None = None  # each slot's value as it was given, for `initial`
    slices: np.ndarray | None = None  # each row's

    def measure(self, criterion: Criterion | Custom) -> Criterion | Custom:
        """What the search is to optimise, for the caller's criterion."""
        self.refuse_ties(criterion, self.problem.discrete)
        return criterion

    def refuse_ties(self, criterion: Criterion | Custom, columns: Sequence[int]) -> None:
        if columns and isinstance(criterion, Criterion) and not criterion.allows_ties:
            where = "does in initial" if self.offered else "may within constraints"
            raise ValueError(
                f"criterion {criterion.name!r} is infinite when a column repeats a value, as the "
                f"factor {self.frame.names[columns[0]]!r} {where}; use 'phi_p' or 'mindist'"
            )

    def unit(self, outcome: Outcome) -> np.ndarray:
        unit, fixed = np.array(outcome.design, order="C"), len(self.old_unit)
        unit[:fixed] = self.old_unit
        for k in self.problem.discrete:
            unit[fixed:, k] = self.latin[k, outcome.slots[k]]
        return unit

    @property
    def closing_seconds(self) -> float:
        """An estimate for `finished`."""
        return 0.0

    def finished(self, outcome: Outcome) -> Outcome:
        """The search's outcome, after whatever is done to the winner alone."""
        return outcome

    def grade(self, unit: np.ndarray) -> float | None:
        """None if it is that of ``unit`` in the cube, which can wait until someone asks."""
        return None

    def table(self, outcome: Outcome, unit: np.ndarray) -> Table:
        """Values that the caller gave come back as they were, never through the cube."""
        if self.offered is not None:
            return {
                name: values[slots]
                for (name, values), slots in zip(self.offered.items(), outcome.slots, strict=True)
            }
        new = self.frame.table(unit[len(self.old_unit) :])
        return (
            new if self.old is None else {name: np.concatenate([self.old[name], new[name]]) for name in new}
        )


def expansion(frame: Frame, positions: np.ndarray, m: int) -> Expansion:
    return expansion_of(np.sort(frame.spread(positions, len(positions) + m)[:, frame.graded], axis=0), m)


def _on_cells(
    frame: Frame, cells: np.ndarray, grid: int, centered: bool, places: dict[int, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Problem.base and Problem.width for slots in these cells, and Study.latin."""
    latin = (cells + 0.5) / grid
    base = latin.copy() if centered else cells / grid
    width = np.full(len(frame), 0.0 if centered else 1 / grid)
    for k, column in places.items():
        latin[k] = column[cells[k]]
        base[k], width[k] = frame.levels(k, latin[k]) if k in frame.discrete else latin[k], 0.0
    return base, width, latin


def new_design(n: int, frame: Frame, centered: bool, seed: int) -> Study:
    d, places = len(frame), frame.places(n, None if centered else seed)
    base, width, latin = _on_cells(frame, np.arange(n)[None].repeat(d, axis=0), n, centered, places)
    nothing = np.empty((0, d))
    return Study(frame, Problem(nothing, n, base, width, np.full(d, n), frame.discrete), latin, nothing)


def rearranged(n: int, frame: Frame, initial: Any) -> Study:
    table, positions = frame.read("initial", initial)
    if len(positions) != n:
        raise ValueError(
            f"initial must have shape ({n}, {len(frame)}) to match n and factors, not {positions.shape}"
        )
    order = np.argsort(positions.T, axis=1, kind="stable")
    base = np.take_along_axis(positions.T, order, axis=1)
    tied = tuple(k for k in range(len(frame)) if k in frame.discrete or not np.diff(base[k]).all())
    nothing = np.empty((0, len(frame)))
    slots = np.argsort(order, axis=1).astype(np.int32)
    problem = Problem(nothing, n, base, np.zeros(len(frame)), np.full(len(frame), n), tied, slots)
    offered = {name: values[rows] for (name, values), rows in zip(table.items(), order, strict=True)}
    return Study(frame, problem, frame.spread(base.T, n).T, nothing, offered=offered)


def grown(frame: Frame, old: Table, positions: np.ndarray, m: int, centered: bool, seed: int) -> Study:
    grid = len(positions) + m
    places = frame.places(grid, None if centered else seed)
    old_unit = frame.spread(positions, grid, places)
    voids = [voids_of(column, grid) for column in old_unit.T]
    for k in frame.discrete:
        voids[k] = _balanced(
            voids[k], frame.levels(k, places[k]), positions[:, k], m, np.random.default_rng([seed, k])
        )
    counts = np.array([len(column) for column in voids])
    cells = np.zeros((len(frame), counts.max()), np.int64)
    for k, column in enumerate(voids):
        cells[k, : len(column)] = column
    base, width, latin = _on_cells(frame, cells, grid, centered, places)
    return Study(frame, Problem(positions, m, base, width, counts, frame.discrete), latin, old_unit, old)


def _balanced(
    voids: np.ndarray, levels: np.ndarray, old: np.ndarray, m: int, rng: np.random.Generator
) -> np.ndarray:
    """The m voids of a discrete column whose levels have been used least, for their share of the cells."""
    level, old = levels[voids], np.sort(old)

    def occurrences(ordered: np.ndarray) -> np.ndarray:
        return np.searchsorted(ordered, level, "right") - np.searchsorted(ordered, level)

    uses = occurrences(old) + np.arange(len(voids)) - np.searchsorted(level, level)
    return np.sort(
        voids[np.lexsort((rng.random(len(voids)), (uses + 0.5) / occurrences(levels), uses > 0))[:m]]
    )
