"""The keywords that shape a design beyond being Latin, which of them go together, and the study for each."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from .._model.criteria import Criterion, Custom, Discrepancy
from . import reordering, study
from .correlation import check_correlation
from .frame import Frame, Table
from .regions.confine import confined
from .study import Study

# Why two keywords do not go together.
_CLASHES = {
    ("constraints", "correlation"): "the region decides how the factors depend on each other",
    ("constraints", "initial"): "the values of each column must be free to move; augment adds to old rows",
    ("constraints", "schedule"): "a classic schedule makes swaps that take no heed of them",
    ("constraints", "moves"): "uniform moves take no heed of them",
}


class Shape:
    def __init__(
        self, frame: Frame, criterion: Criterion | Custom | None, constraints: Any, correlation: Any
    ) -> None:
        self._frame = frame
        self._constraints = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
        self._target = None if correlation is None else check_correlation(correlation, frame)
        self.settings: dict[str, Any] = {}  # the keywords that are in use
        if constraints is not None and self._constraints:
            self.settings["constraints"] = self._constraints
        if self._target is not None:
            self.settings["correlation"] = self._target.tolist()
        self.refuse()
        if isinstance(criterion, Custom) and self.settings:
            raise ValueError(
                f"a Custom criterion does not go with {next(iter(self.settings))}; use a built-in one"
            )
        if isinstance(criterion, Discrepancy) and "constraints" in self.settings:
            raise ValueError(
                f"criterion {criterion.name!r} is a discrepancy, which measures the whole cube, so it "
                "does not go with constraints; use 'phi_p', 'mindist' or 'maxpro'"
            )
        self._criterion = criterion if isinstance(criterion, Criterion) else None

    def refuse(self, **others: bool) -> None:
        """Raise an error if these further keywords are in use and clash, or the shape's own do."""
        used = [*self.settings, *(name for name, given in others.items() if given)]
        for first, second in itertools.permutations(used, 2):
            if reason := _CLASHES.get((first, second)):
                raise ValueError(f"{second} does not go with {first}, since {reason}; leave one out")

    def new_design(self, n: int, centered: bool, seed: int) -> Study:
        if "constraints" in self.settings:
            nothing = np.empty((0, len(self._frame)))
            return confined(self._constraints, self._frame, None, nothing, n, centered, seed)
        return self.correlated(study.new_design(n, self._frame, centered, seed), seed)

    def grown(self, old: Table, positions: np.ndarray, m: int, centered: bool, seed: int) -> Study:
        if "constraints" in self.settings:
            return confined(self._constraints, self._frame, old, positions, m, centered, seed)
        return self.correlated(study.grown(self._frame, old, positions, m, centered, seed), seed)

    def correlated(self, plain: Study, seed: int) -> Study:
        return (
            plain
            if self._target is None
            else reordering.correlated(plain, self._target, self._criterion, seed)
        )
