"""What each step of relaxation does, by the criterion's family, the size and the length of the run.

Every family starts with a soft, wide force, which arranges the cloud on a large scale, and ends with
the criterion's own. The constants were fitted by black-box optimisation, on 100 to 3,000 rows, 2 to 200
columns and 25 to 4,000 steps, and then moved back from the edge of instability.
A pair of constants is for a short run and a long one.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ..._model.criteria import Criterion, Discrepancy, Euclidean
from ..._model.criteria.repulsion import NEGLIGIBLE_FORCE
from ..._model.problem import Problem
from ..._model.relaxation import Field, Motion

_SHORT_STEPS, _LONG_STEPS = 30, 3000
_LARGEST_WEIGHT = 1e6  # of a pair, beside a typical nearest pair's; it keeps float32 sums in range
_PULL_POWER = 4  # the pull stays loose for most of the run, and rises to 1 as this power of the progress
_NODES = (np.arange(64) + 0.5) / 64  # for a mean over the unit interval


def _between(first: float, last: float, share: np.ndarray) -> np.ndarray:
    return first * (last / first) ** share


class Recipe(ABC):
    head_start = 0.4  # the share of the run that a lattice skips, so as not to melt
    scale = 1.0  # a guess at the first nearest gap

    def __init__(self, n: int, d: int, steps: int) -> None:
        self.n, self.d = n, d
        self.side = n ** (-1 / d)  # of one row's share of the cube
        self.length = min(
            max(math.log(steps / _SHORT_STEPS) / math.log(_LONG_STEPS / _SHORT_STEPS), 0.0), 1.0
        )

    @abstractmethod
    def at(self, progress: np.ndarray) -> tuple[Field, Motion]:
        """For several steps at once."""

    def by_length(self, short: float, long: float) -> float:
        return short + (long - short) * self.length


def _pull(first: float, progress: np.ndarray) -> np.ndarray:
    return first + (1 - first) * progress**_PULL_POWER


class _Distances(Recipe):
    """phi_p and mindist. A pair's force falls off over a length of the spacing divided by p."""

    _FIRST_P = 14  # lower is slower, since more pairs are in reach, and no better
    _HIGHEST_P = 400  # for mindist; float32 and the cells' own width blur anything sharper
    _P_SPEED = 0.7, 1.05  # p arrives at 1 / this of the run; a short run does best never to get there
    _RATE, _LAST_RATE, _CUSHION = 1.05, 0.6, 1.5
    _HIGHEST_RATE = 0.8  # at low p the force is mostly outward, and more of that only distorts
    _SHARING_COLUMNS = 18  # the pushes on a row spread over its columns, but over no more than this
    _FRICTION = 0.28, 0.13  # it falls over the first half of the lengths only
    _NOISE, _NOISE_POWER = 0.42, 0.5  # of a long run, in lengths of the force; a short one has none
    # The longest push, in lengths of the force times the root of the columns. In a wide design it shrinks
    # again, since a row that flees one neighbour in all its columns at once would only hit another.
    _LONGEST, _WIDE, _WIDEST = (0.33, 0.65), 12, 100
    # The first pull. Few rows have wide cells, and must be held loosely to get from one to the next.
    _PULL_ROWS, _PULL = (150, 1000), (0.42, 0.8)

    def __init__(self, n: int, d: int, steps: int, criterion: Euclidean) -> None:
        super().__init__(n, d, steps)
        self._p = self._HIGHEST_P if criterion.maximize else min(2 * criterion.exponent, self._HIGHEST_P)
        self._spacing = self.side * max(1, math.sqrt(d / 5))  # about the distance between neighbours
        self._first_pull = float(np.interp(math.log(n), np.log(self._PULL_ROWS), self._PULL))
        self._short = criterion.has_short_forces(d)
        self.scale = self._spacing**2 / 2
        self._momentum = 1 - float(np.interp(self.length, (0, 0.5), self._FRICTION))

    def at(self, progress: np.ndarray) -> tuple[Field, Motion]:
        p = _between(
            min(self._FIRST_P, self._p), self._p, np.minimum(progress * self.by_length(*self._P_SPEED), 1)
        )
        exponent = 1 + (np.rint(p / 2) if self._p >= self._FIRST_P else p / 2)  # a whole power is quicker
        margin = NEGLIGIBLE_FORCE ** (-1 / exponent) if self._short else Field().margin
        reach = self._spacing / exponent
        columns = self._SHARING_COLUMNS * math.tanh(self.d / self._SHARING_COLUMNS)
        rate = self._RATE * _between(1, self._LAST_RATE, progress) * columns / (2 * exponent - 1)
        return Field(exponent=exponent, margin=margin, cap=_LARGEST_WEIGHT ** (1 / exponent)), Motion(
            rate=np.minimum(rate, self._HIGHEST_RATE) * (1 + self._CUSHION),
            cushion=self._CUSHION,
            longest=self.by_length(*self._LONGEST)
            * reach
            * min(self.d, self._WIDE**2 / min(self.d, self._WIDEST)) ** 0.5,
            momentum=self._momentum,
            noise=self._NOISE * self.length * reach * (1 - progress) ** self._NOISE_POWER,
            pull=_pull(self._first_pull, progress),
        )


class _Discrepancies(Recipe):
    """Their force is stiff, so every value takes its slot at every step, and momentum is low."""

    head_start = 0.6
    _SOFT = 0.17  # the first width of the kink, in sides of a row's share of the cube
    _SHARPENING, _SHARPEST = (12, 30), 0.7  # it narrows by this factor, but to no less than so many cells
    _LATTICE_SHARPENING = 40, 60  # a lattice only needs its fine structure mended
    _RATE, _LAST_RATE, _CUSHION, _MOMENTUM = 20, 0.4, 2, 0.5
    _USUAL_KINK = 0.8  # the jump in the slope of a factor at equal values, for which the rate was fitted
    _OWN_STIFFNESS = 1.2  # slows the rate where a row's term with itself is large
    _NOISE, _NOISE_POWER = (0.04, 0.14), 0.7  # in first widths

    def __init__(self, n: int, d: int, steps: int, criterion: Discrepancy) -> None:
        super().__init__(n, d, steps)
        self._gain = criterion.search_gain()
        self._sharpening = self.by_length(
            *(self._LATTICE_SHARPENING if criterion.suits_lattices else self._SHARPENING)
        )
        # In many columns a row's term with itself is large, and all its values push on that at once.
        own_share = 1 / (1 + n * criterion.constants(n, d, True).mean)
        slopes = criterion.log_slope(_NODES - 0.5, _NODES - 0.5, 0 * _NODES)
        sides = [criterion.log_slope(_NODES - 0.5, _NODES - 0.5, side + 0 * _NODES) for side in (-1, 1)]
        kink = min(float((sides[0] - sides[1]).mean()) / self._USUAL_KINK, 1)  # sets the stiffness
        self._rate = 1 / (kink / self._RATE + self._OWN_STIFFNESS * own_share * d * float((slopes**2).mean()))

    def at(self, progress: np.ndarray) -> tuple[Field, Motion]:
        first = max(self._SOFT * self.side, self._SHARPEST / self.n)
        last = max(first / self._sharpening, self._SHARPEST / self.n)
        return Field(self._gain, soft=_between(first, last, progress)), Motion(
            rate=self._rate * _between(1, self._LAST_RATE, progress) * (1 + self._CUSHION),
            cushion=self._CUSHION,
            longest=first,
            momentum=self._MOMENTUM,
            noise=self.by_length(*self._NOISE) * first * (1 - progress) ** self._NOISE_POWER,
            pull=1.0,
        )


class _Projections(Recipe):
    """MaxPro. Its poles at equal values are walls that no value could cross, until they are softened."""

    _SOFT = 0.52  # the first width, in sides of a row's share of the cube
    _SHARPEST, _SHARPEST_UNEVEN = 0.8, 0.25  # the last, in cells; values off their centres come closer
    _RATE, _LAST_RATE, _CUSHION, _MOMENTUM = 3.6, 0.45, 1.8, 0.68
    _NOISE, _NOISE_POWER, _LONGEST = (0.017, 0.065), 1.25, 0.4  # in first widths
    _PULL = 0.28
    # In a wide design the weights differ by many orders. A few pairs must not take all the attention,
    # and a row that moves in all its columns at once must move less in each.
    _CAP, _WIDE, _WIDE_POWER = 5, 18, 1.3
    _LATTICE_COLUMNS = 8  # in more, a lattice is worth less than a whole run

    def __init__(self, n: int, d: int, steps: int, even: bool) -> None:
        super().__init__(n, d, steps)
        self._sharpest = self._SHARPEST if even else self._SHARPEST_UNEVEN
        self.head_start *= d <= self._LATTICE_COLUMNS

    def at(self, progress: np.ndarray) -> tuple[Field, Motion]:
        first = self._SOFT * self.side
        soft = _between(first, min(first, self._sharpest / self.n), progress)
        return Field(self._gain(soft), cap=self._CAP, soft=soft), Motion(
            rate=self._RATE
            * _between(1, self._LAST_RATE, progress)
            * min(1, self._WIDE / self.d) ** self._WIDE_POWER,
            cushion=self._CUSHION,
            longest=self._LONGEST * first,
            momentum=self._MOMENTUM,
            noise=self.by_length(*self._NOISE) * first * (1 - progress) ** self._NOISE_POWER,
            pull=_pull(self._PULL, progress),
        )

    def _gain(self, soft: np.ndarray) -> np.ndarray:
        """Puts a row's nearest gap near 1, taking its logarithm to be a normal variate."""
        logs, density = np.log(_NODES**2 + soft[:, None] ** 2), (1 - _NODES) / 32
        mean = (logs * density).sum(axis=1)
        variance = ((logs - mean[:, None]) ** 2 * density).sum(axis=1)
        return np.exp(np.sqrt(2 * math.log(self.n) * variance / self.d) - mean)


def recipe_for(problem: Problem, steps: int, criterion: Criterion, d: int) -> Recipe:
    """``d`` counts the dimensions that the rows can move in."""
    n, even = problem.n, problem.centred
    if isinstance(criterion, Discrepancy):
        return _Discrepancies(n, d, steps, criterion)
    if isinstance(criterion, Euclidean):
        return _Distances(n, d, steps, criterion)
    return _Projections(n, d, steps, even)


class Held(Recipe):
    """Another recipe, for a cloud that is held in a region of this ``size``; see `Grip`.

    Fitted on six regions of 27 to 600 rows. Debts hold values in their cells, so the pull can
    start looser, and momentum would only carry rows into the boundary.
    """

    _RATE, _LONGEST, _NOISE, _FIRST_PULL = 1.1, 1.3, 1.6, 0.55  # factors
    _MOMENTUM = 0.6

    def __init__(self, recipe: Recipe, size: float, criterion: Criterion) -> None:
        self._recipe, self._size = recipe, size
        self._first_pull = self._FIRST_PULL * recipe.at(np.zeros(1))[1].pull
        self.scale = recipe.scale * (size**2 if criterion.local else 1)

    def at(self, progress: np.ndarray) -> tuple[Field, Motion]:
        field, motion = self._recipe.at(progress)
        return field._replace(soft=self._size * field.soft), motion._replace(
            rate=self._RATE * motion.rate,
            longest=self._LONGEST * self._size * motion.longest,
            momentum=self._MOMENTUM,
            noise=self._NOISE * self._size * motion.noise,
            pull=_pull(self._first_pull, progress),
        )
