"""What every built-in criterion has in common."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..groups import Groups, Weights
from .reference import Reference


class Constants(NamedTuple):
    """See kernels/shared/jobs.h."""

    gain: float = 1.0
    mean: float = 0.0
    exponent: float = 1.0
    margin: float = 1.0


class Units(NamedTuple):
    """value = unit * total^(1 / power) / scale^scale_power."""

    unit: float
    power: float
    scale_power: float


class Energy(NamedTuple):
    """A criterion as a sum of terms, which is what the kernels compute and update."""

    total: Any
    scale: Any


BY_NAME: dict[str, type[Criterion]] = {}


class Criterion(ABC):
    """A subclass that sets ``name`` can be asked for by that name."""

    name: ClassVar[str]
    maximize: ClassVar[bool] = False
    allows_ties: ClassVar[bool] = True
    local: ClassVar[bool] = False  # whether rows that are far apart in the cube count for nothing
    stiff_by_value: ClassVar[bool] = False  # as in its struct
    suits_lattices: ClassVar[bool] = False  # whether a rank-1 lattice can be a good start
    for_means: ClassVar[bool] = False  # whether it only stands in for the error of a mean, which then decides
    feels_shifts: ClassVar[bool] = True  # whether moving a column round the torus changes it
    relaxed_columns: ClassVar[int] = 2  # with fewer, swaps do better than relaxation
    weight: ClassVar[float] = 1.0  # the cost of a pair term beside C2's, for the default effort
    weights: Weights | None = None  # see `grouped`
    reference: Reference | None = None  # see `against`
    _plain: Criterion | None = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            BY_NAME[cls.name] = cls

    def __str__(self) -> str:
        return self.name

    @property
    @abstractmethod
    def kernel(self) -> str:
        """The struct in kernels/criteria."""

    @property
    def variant(self) -> str:
        """The type that its scores and swaps are compiled for."""
        return self.kernel if self.weights is None else f"Grouped<{self.kernel}>"

    @property
    def skips_far_pairs(self) -> bool:
        """In a score."""
        return self.local and self.weights is None

    def grouped(self, groups: Groups) -> Criterion:
        """The same criterion for rows in these groups. Relaxation takes no heed of them."""
        twin = copy.copy(self)
        vars(twin).update(weights=self.weights_for(groups), _plain=self.plain)
        return twin

    def against(self, reference: Reference | None) -> Self:
        """The same discrepancy for a design that is to stand for this sample, or with None for the cube."""
        twin = copy.copy(self)
        vars(twin).update(reference=reference)
        return twin

    def without_shell(self, n: int, d: int) -> Criterion:
        """What swaps are to lower in its place, where the design is to stand for its space."""
        return self

    @property
    def plain(self) -> Criterion:
        return self._plain or self

    @abstractmethod
    def weights_for(self, groups: Groups) -> Weights: ...

    def fold_labels(self, folded: np.ndarray, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Finish the folded columns of these pairs of rows."""
        return folded if self.weights is None else self.weights.fold(folded, rows, others, summed=self.local)

    @property
    def relaxed_rows(self) -> float:
        """From about this many, relaxation does better than swaps."""
        return 500

    @property
    def force_kernel(self) -> str:
        """The struct that gives its forces."""
        return self.kernel

    @abstractmethod
    def constants(self, n: int, d: int, search: bool) -> Constants:
        """For the float32 searches, or for float64 scoring."""

    @abstractmethod
    def units(self, n: int, d: int, gain: float) -> Units: ...

    @abstractmethod
    def add(self, parts: Energy) -> Energy:
        """Add up energies along their last axis."""

    @abstractmethod
    def rounding(self, incumbent: Energy, n: int, d: int) -> tuple[float, float]:
        """Relative and absolute bounds on the difference of two float32 energies near the incumbent's."""

    def torus_factor(self, t: np.ndarray) -> np.ndarray:
        """One column's factor for two rows t apart on a circle, over all shifts. Lattice starts need it."""
        raise NotImplementedError

    def first_scored(self, fixed: int) -> int:
        """The first row whose terms a search counts, where so many rows are fixed."""
        return 0

    def force_margin(self, d: int) -> float:
        """A typical Field.margin, for estimates."""
        return 1e37

    def margin(self, n: int, d: int, rough: bool) -> float:
        """That of a float64 score."""
        return min(self.constants(n, d, search).margin for search in {False, rough})

    def value(self, energy: Energy, n: int, d: int, search: bool = False) -> np.ndarray:
        unit, power, scale_power = self.units(n, d, self.constants(n, d, search).gain)
        with np.errstate(all="ignore"):
            value = unit * np.maximum(energy.total, 0.0) ** (1 / power) / energy.scale**scale_power
        return np.where(energy.scale > 0, value, np.inf)

    def recheck(self, designs: Any, values: np.ndarray) -> np.ndarray:
        """A chance to mend scores whose energy left the range of float64."""
        return values
