"""A part of a space: the factors that always exist, or one branch in the rows that have it.

Each part is designed, scored and graded as a problem of its own.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._model.criteria import Discrepancy
from .._model.criteria.reference import Reference
from .compression import compressed, reference_size
from .constraints.region import Given, Region
from .constraints.rules import Rule
from .frame import Frame
from .grading import Cells


@dataclass(frozen=True, eq=False)
class Part:
    frame: Frame
    columns: list[int]  # of the whole space, for each of those factors
    rules: Sequence[Rule] = ()
    correlation: np.ndarray | None = None
    given: Given | None = None  # a branch's last factors, which earlier parts have placed
    keeps: bool = False  # whether its region may be kept. A caller's function may depend on anything

    @property
    def own(self) -> int:
        """The number of its first factors, which it places."""
        return len(self.frame) - (self.given.positions.shape[1] if self.given else 0)

    def region(self, rows: int = 0, suffices: Callable[[int], bool] | None = None) -> Region | None:
        """None if the whole cube is feasible. ``suffices`` may cut its sample short."""
        if not self.rules:
            return None
        if self.keeps and suffices is None and _kept_region(self).can_start(rows):
            return _kept_region(self)
        return Region(self.frame, self.rules, rows, suffices, self.correlation, self.given)

    def cells(self, region: Region | None = None) -> Cells:
        region = region or self.region()
        graded = [k for k in self.frame.graded if k < self.own]
        return Cells(region.marginals if region else self.frame, graded, bool(region))

    def stands_for(self, criterion: object) -> bool:
        """Whether the criterion measures a design against a sample of this part, rather than the cube.

        With a correlation alone only "smooth" does. The others keep the values that other software gives.
        """
        if not isinstance(criterion, Discrepancy):
            return False
        return bool(self.rules) or (self.correlation is not None and criterion.for_means)

    def reference(self, rows: int, region: Region | None = None) -> Reference:
        """A function of the part and the rows alone, unless a ``region`` with a short sample is given."""
        if self.keeps and region is None:
            return _kept_reference(self, reference_size(rows))
        return compressed(self.frame, region or self.region(), self.correlation, reference_size(rows))


@functools.lru_cache(maxsize=2)  # a sample takes megabytes, which a list of results should not each keep
def _kept_region(part: Part) -> Region:
    return Region(part.frame, part.rules, 0, None, part.correlation)


@functools.lru_cache(maxsize=2)
def _kept_reference(part: Part, size: int) -> Reference:
    return compressed(part.frame, part.region(), part.correlation, size)
