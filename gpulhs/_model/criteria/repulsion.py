"""The criteria in which close rows repel. kernels/shared/repulsion.h defines their energy."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ... import _checks
from ..groups import Groups, Weights
from .base import Constants, Criterion, Energy, Units

NO_PAIR = 1e308  # the smallest gap of a design with one row
TOUCHING = 1e-30  # the gap that a search gives two equal rows
_NEGLIGIBLE = 1e-10  # a term that a search leaves out, where the largest is 1
NEGLIGIBLE_FORCE = 1 / 200  # a weight that relaxation leaves out, where the nearest pair's is 1
_SHORT_P = 9  # above this, far pairs can be left out in any number of columns
# With an L-th of the rows, the best designs in d columns are about L^(_ROOM / (d + _ROOM_COLUMNS)) times as
# far apart. That is L^(1 / d) but for the faces of the cube.
_ROOM, _ROOM_COLUMNS = 1.2, 0.8
_GROUP_ROWS = 2  # a combination of labels with fewer rows has nothing to spread
_TIE_BREAK = 1e-6  # the gap of rows that differ in a label alone, where no column can tell all rows apart
_DISCRETE_EXCESS = 6  # over its levels, how much larger a discrete column's factors are than a plain one's


class Repulsion(Criterion):
    combine: ClassVar[np.ufunc]  # joins the columns' parts into a gap

    @property
    @abstractmethod
    def exponent(self) -> float: ...

    @abstractmethod
    def part(self, difference: np.ndarray, gain: float, column: Any = None) -> np.ndarray:
        """One column's part of a gap. With groups, ``column`` indexes the weights of the differences."""

    @abstractmethod
    def gap_rounding(self, gap: float, n: int, d: int) -> float:
        """The relative error of such a gap in float32."""

    def gain(self, n: int, d: int) -> float:
        return 1.0

    def constants(self, n: int, d: int, search: bool) -> Constants:
        digits = -math.log10(_NEGLIGIBLE) if search else 12 + 2 * math.log10(n)
        margin = 10 ** min(digits / self.exponent, 37 if search else 300)
        return Constants(self.gain(n, d), exponent=self.exponent, margin=max(margin, 1 + 1e-6))

    def first_scored(self, fixed: int) -> int:
        return fixed  # a close pair of fixed rows would hide the progress of the others

    def add(self, parts: Energy) -> Energy:
        scale = parts.scale.min(axis=-1, keepdims=True)
        with np.errstate(all="ignore"):
            weights = np.where(parts.scale > 0, scale / parts.scale, 0.0) ** self.exponent
        return Energy((parts.total * weights).sum(axis=-1), scale[..., 0])

    def rounding(self, incumbent: Energy, n: int, d: int) -> tuple[float, float]:
        error = 2 * self.gap_rounding(incumbent.scale, n, d)
        if self.maximize:
            return error, 0.0
        return math.expm1(min(self.exponent * error, 60)) + 2e-5 + 1e-8 * n, _NEGLIGIBLE * n * n


class Euclidean(Repulsion):
    """The gap is the squared distance."""

    combine = np.add
    local = True
    force_kernel = "PhiP"  # its exponent changes as relaxation goes on

    @property
    def kernel(self) -> str:
        return {25: "Phi50", 5: "Phi10"}.get(self.exponent, "PhiP")  # type: ignore[call-overload]

    def part(self, difference: np.ndarray, gain: float, column: Any = None) -> np.ndarray:
        return difference * difference

    def weights_for(self, groups: Groups) -> Weights:
        """A group has fewer rows, and so more room. Its gaps are scaled down to those of the whole."""
        d, n = len(groups.levels), groups.labels.shape[1]
        logs = np.log(groups.sizes)
        if logs.sum() > math.log(n / _GROUP_ROWS) and len(logs) > 1:  # there are more combinations than rows
            logs = logs * max(math.log(n / _GROUP_ROWS), logs.max()) / max(logs.sum(), 1e-9)
        equal = np.exp(-2 * logs * _ROOM / (d + _ROOM_COLUMNS))
        unequal = np.full(len(logs), _TIE_BREAK if groups.levels.all() else 0.0)
        return Weights(groups.labels, groups.for_each_label(equal), unequal, np.zeros((d, 2)))

    def force_margin(self, d: int) -> float:
        """Where p is small and not above d, the far pairs are so many that they count too."""
        return NEGLIGIBLE_FORCE ** (-1 / (0.7 * self.exponent + 1)) if self.has_short_forces(d) else 1e37

    def has_short_forces(self, d: int) -> bool:
        return 2 * self.exponent > min(d, _SHORT_P)

    def gap_rounding(self, gap: float, n: int, d: int) -> float:
        return 5e-7 * math.sqrt(d / gap) + 1e-7 * (d + 8)


@dataclass(frozen=True)
class PhiP:
    """The criterion ``(sum over pairs of distance^-p)^(1/p)``. Lower is better.

    Parameters
    ----------
    p : float, default 50
        Any real number above 0. ``"phi_p"`` stands for the default.

    Examples
    --------
    >>> score([[0.25], [0.75]], PhiP(2))
    2.0
    """

    name = "phi_p"
    maximize = False
    p: float = 50

    def __post_init__(self) -> None:
        _checks.positive("p", self.p)

    def __str__(self) -> str:
        return f"phi_{self.p:g}"


@dataclass(frozen=True)
class Phi(Euclidean):
    """The formulas behind the public `PhiP`."""

    name = PhiP.name
    p: float = PhiP.p

    def __str__(self) -> str:
        return str(PhiP(self.p))

    @property
    def relaxed_rows(self) -> float:
        return 30 * max(1, PhiP.p / self.p)  # swaps find a smoother criterion easier

    @property
    def exponent(self) -> float:
        return float(self.p) / 2

    def units(self, n: int, d: int, gain: float) -> Units:
        return Units(1.0, float(self.p), 0.5)


class MinDist(Euclidean):
    """Annealing follows phi_50, which every pair affects, and keeps the best separation it sees."""

    name = "mindist"
    maximize = True
    relaxed_rows = 40
    suits_lattices = True
    exponent = 25.0

    def constants(self, n: int, d: int, search: bool) -> Constants:
        constants = super().constants(n, d, search)
        return constants if search else constants._replace(margin=1.0)  # a score needs no terms

    def units(self, n: int, d: int, gain: float) -> Units:
        return Units(1.0, -2 * self.exponent, -0.5)  # 1 / phi_p, which tends to mindist

    def value(self, energy: Energy, n: int, d: int, search: bool = False) -> np.ndarray:
        return np.where(energy.scale < NO_PAIR, np.sqrt(energy.scale), np.inf)


class MaxPro(Repulsion):
    name = "maxpro"
    kernel = "MaxPro"
    allows_ties = False
    stiff_by_value = suits_lattices = True
    relaxed_rows = 20
    combine = np.multiply
    exponent = 2.0

    def part(self, difference: np.ndarray, gain: float, column: Any = None) -> np.ndarray:
        if self.weights is None:
            return gain * abs(difference)
        offsets, slopes = (gain * self.weights.of_columns.T).astype(difference.dtype)
        return offsets[column] + slopes[column] * abs(difference)

    def weights_for(self, groups: Groups) -> Weights:
        """Joseph, Gul and Ba (2020).

        The m levels of a discrete column run from 0 to 1, and 1 / m is added to their differences. One of
        L labels differs from another by 1, and 1 / L is added.
        """
        levels = np.where(groups.levels > 0, groups.levels, np.inf)
        norms = 1 / (1 + _DISCRETE_EXCESS / levels)
        stretch = 1 + 1 / np.maximum(levels - 1, 1)  # levels lie in the middle of their intervals
        equal, unequal = groups.for_each_label(1 / (groups.sizes + 1)), np.ones(len(groups.sizes))
        log_norm = float(np.log(norms).sum() - np.log1p(1 / groups.sizes).sum())
        return Weights(
            groups.labels, equal, unequal, np.column_stack([norms / levels, norms * stretch]), log_norm
        )

    def torus_factor(self, t: np.ndarray) -> np.ndarray:
        return (1 - t) / t**2 + t / (1 - t) ** 2

    def gain(self, n: int, d: int) -> float:
        """Puts 1 midway between the smallest gap of a random design and its typical gap.

        In one column, log |x - y| has a variance of about 5/4, and this mean for two different cells.
        """
        mean = -1.5 + math.log(n) / max(n - 1, 1)
        return float(np.float32(math.exp(math.sqrt(1.25 * math.log(n) / max(d, 16)) - mean)))

    def units(self, n: int, d: int, gain: float) -> Units:
        factors, log_norm = d, 0.0
        if self.weights is not None:
            factors, log_norm = d + len(self.weights.labels), self.weights.log_norm
        undone = gain ** (2 * d / factors) * math.exp(2 * log_norm / factors)
        return Units(undone / max(1, n * (n - 1) // 2) ** (1 / factors), float(factors), 2 / factors)

    def gap_rounding(self, gap: float, n: int, d: int) -> float:
        return min(2.5e-7 * n * (1000 + d), 1.0)  # allows one difference of a thousandth of a cell

    def recheck(self, designs: Any, values: np.ndarray) -> np.ndarray:
        """Designs far from uniform can underflow in hundreds of columns; those are summed in logs."""
        if self.weights is not None:
            return values
        for which in np.flatnonzero(np.isinf(values) | (values == 0)):
            x = _checks.floats("designs", designs[int(which)])
            n, d = x.shape
            if n > 1 and np.diff(np.sort(x, axis=0), axis=0).all():
                rows = [np.logaddexp.reduce(-2 * np.log(abs(x[:i] - x[i])).sum(axis=1)) for i in range(1, n)]
                with np.errstate(over="ignore"):
                    values[which] = np.exp((np.logaddexp.reduce(rows) - math.log(n * (n - 1) / 2)) / d)
        return values
