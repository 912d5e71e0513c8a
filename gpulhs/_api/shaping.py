"""The keywords that shape a design beyond being Latin, which of them go together, and the study for each."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._model.criteria import Criterion, Custom, Discrepancy
from .._model.structure import OrthogonalProblem
from . import blocks, reordering, study
from .correlation import check_correlation
from .frame import Frame, Table
from .grouping import grouped
from .regions.confine import confined
from .regions.constraints import Constraints, breaches
from .regions.rules import rules_of
from .study import Study

_UNORDERED, _STRENGTH = "an unordered factor", "strength"

# Why two things do not go together.
_CLASHES = {
    ("constraints", "correlation"): "the region decides how the factors depend on each other",
    ("constraints", "initial"): "the values of each column must be free to move; augment adds to old rows",
    ("constraints", "schedule"): "a classic schedule makes swaps that take no heed of them",
    ("constraints", "moves"): "uniform moves take no heed of them",
    ("constraints", "slices"): "a region may have no room for a Latin slice",
    ("constraints", _STRENGTH): "strength 2 puts a run in every block of each square, feasible or not",
    ("correlation", "slices"): "reordering the columns would undo the slices",
    ("correlation", _STRENGTH): "strength 2 leaves the factors uncorrelated",
    ("correlation", _UNORDERED): "levels with no order have no ranks",
    ("slices", "initial"): "its rows are not in Latin slices",
    ("slices", _STRENGTH): "each cuts the columns into blocks in its own way",
    (_STRENGTH, "initial"): "its rows need not have that strength",
    (_STRENGTH, "relax"): "relaxation would move values out of their blocks",
    (_STRENGTH, _UNORDERED): "the blocks decide how often levels meet; ordered levels do go with it",
}


def listed(constraints: Any) -> list[Any]:
    return (
        []
        if constraints is None
        else list(constraints)
        if isinstance(constraints, list | tuple)
        else [constraints]
    )


def refuse_discrepancy(criterion: Criterion | Custom | None) -> None:
    if isinstance(criterion, Discrepancy):
        raise ValueError(
            f"criterion {criterion.name!r} is a discrepancy, which measures the whole cube, so it "
            "does not go with constraints; use 'phi_p', 'mindist' or 'maxpro'"
        )


class Shape:
    def __init__(
        self,
        frame: Frame,
        criterion: Criterion | Custom | None,
        constraints: Any = None,
        correlation: Any = None,
        slices: Any = None,
        strength: Any = 1,
    ) -> None:
        self._frame = frame
        self._constraints = listed(constraints)
        self.suffices: Callable[[int], bool] = lambda _: False  # see Constraints
        self._target = None if correlation is None else check_correlation(correlation, frame)
        self.settings: dict[str, Any] = {}  # the keywords that are in use
        if rules_of(self._constraints, frame):
            self.settings["constraints"] = self._constraints
        if self._target is not None:
            self.settings["correlation"] = self._target.tolist()
        if slices is not None:
            self.settings["slices"] = _checks.count("slices", slices)
        if blocks.check_strength(strength) == 2:
            self.settings[_STRENGTH] = 2
        self.refuse()
        if isinstance(criterion, Custom) and self.settings:
            raise ValueError(
                f"a Custom criterion does not go with {next(iter(self.settings))}; use a built-in one"
            )
        if "constraints" in self.settings:
            refuse_discrepancy(criterion)
        self._criterion = criterion if isinstance(criterion, Criterion) else None

    def refuse(self, **others: bool) -> None:
        """Raise an error if these further keywords are in use and clash, or the shape's own do."""
        others[_UNORDERED] = bool(self._frame.unordered)
        used = [*self.settings, *(name for name, given in others.items() if given)]
        for first, second in itertools.permutations(used, 2):
            if reason := _CLASHES.get((first, second)):
                raise ValueError(f"{second} does not go with {first}, since {reason}; leave one out")

    def new_design(self, n: int, centered: bool, seed: int) -> Study:
        self._frame.warn_if_narrow(n)
        if "constraints" in self.settings:
            nothing = np.empty((0, len(self._frame)))
            return self._confined(None, nothing, n, centered, seed)
        blocks.check_slices(n, self.settings.get("slices", 1))
        plain = study.new_design(n, self._frame, centered, seed)
        if _STRENGTH in self.settings:
            prime = blocks.prime_for(n, sum(not axis.constant for axis in self._frame.axes))
            plain = replace(plain, problem=OrthogonalProblem(**vars(replace(plain.problem, block=prime))))
        return self._shaped(plain, seed)

    def rearranged(self, n: int, initial: Any, seed: int) -> Study:
        return self._shaped(study.rearranged(n, self._frame, initial), seed)

    def grown(self, old: Table, positions: np.ndarray, m: int, centered: bool, seed: int) -> Study:
        self._frame.warn_if_narrow(len(positions) + m)
        if "constraints" in self.settings:
            if infeasible := breaches(self._constraints, self._frame, old):
                _checks.warn(f"in the old design, {infeasible}; old rows stay as they are")
            return self._confined(old, positions, m, centered, seed)
        return self._shaped(study.grown(self._frame, old, positions, m, centered, seed), seed)

    def _confined(self, old: Table | None, positions: np.ndarray, m: int, centered: bool, seed: int) -> Study:
        constraints = Constraints(self._constraints, self._frame, m, self.suffices)
        return confined(constraints, self._frame, old, positions, m, centered, seed)

    def _shaped(self, plain: Study, seed: int) -> Study:
        if self._target is not None and plain.problem.free:
            plain = reordering.correlated(plain, self._target, self._criterion, seed)
        return grouped(plain, self.settings.get("slices"), seed)
