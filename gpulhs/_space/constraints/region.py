"""The part of the cube that constraints leave, and a sample of it. Points are (d, rows)."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ..copula import Copula, sobol_points
from ..factors.axis import Axis
from ..factors.integers import Integers
from ..frame import Frame
from .equalities import Equalities
from .marginals import Whole, marginal_of, restricted_columns
from .polytope import polytope_of
from .rules import CONDITIONAL, Checker, Rule
from .sampling import CLOSEST, Sampler

_SAMPLE_PER_ROW = 2
_TRIED_POINTS = 2**14  # of the sample, for the place of a repeated row
_BRANCH_POINTS, _POINTS_FOR_A_ROW = 2**14, 128  # at most; a space may have a hundred branches
_BATCH, _LEAST_SHARE = 2**14, 0.02  # of correlated points; with less of one feasible, they are weighted
_SQUEEZED = 0.1  # of its share with no constraint: a level with less room has been lost rather than limited
_PROBED_POINTS = 256  # with which a level that has no room is tried at the ends of the ranges


ROW = ("row",)  # the name of a last coordinate, which says what row a point is for


class Given(NamedTuple):
    """What earlier parts have decided for the rows of a branch."""

    positions: np.ndarray  # (rows, factors), of the branch's last factors
    draw: (
        Callable[[np.ndarray], np.ndarray] | None
    )  # its own factors for these rows, if its rules depend on ROW


def _each_in_turn(rows: int, count: int) -> np.ndarray:
    """So many numbers of rows, in rounds that each have every row once, in a random order."""
    rounds = np.tile(np.arange(rows), (-(-count // rows), 1))
    return np.random.default_rng(0).permuted(rounds, axis=1).ravel()[:count]


class Region:
    """Its points have the frame's ordered columns, then its unordered ones, and perhaps ROW.

    It can start ``rows`` rows. ``suffices`` may cut its sample short; see `Sampler.sample`.
    ``spearman`` holds before the rules cut the cube.
    """

    def __init__(
        self,
        frame: Frame,
        rules: Sequence[Rule],
        rows: int,
        suffices: Callable[[int], bool] | None,
        spearman: np.ndarray | None,
        given: Given | None = None,
    ) -> None:
        self.columns = columns = [*frame.moved, *frame.unordered] or frame.graded
        factors: dict[Any, Any] = {frame.names[k]: frame.axes[k] for k in columns}
        own = len(frame) - (given.positions.shape[1] if given else 0)
        self.moving = sum(k < own for k in frame.moved)  # the first coordinates, which a search may move
        self.rows = np.empty((0, len(given.positions) if given else 0))  # each row's ROW
        if given and given.draw:
            factors[ROW] = Integers(0, max(len(given.positions) - 1, 1))
            self.rows = Frame([factors[ROW]]).axes[0].middle(np.arange(len(given.positions)))[None]
        self.frame, self.given = Frame(factors), given
        constants = {
            k: axis.quantile(np.full(1, 0.5)) for k, axis in frame.axis.items() if k not in self.frame.axis
        }
        self._checker = checker = Checker(self.frame, rules, constants)
        self.depths = Checker(
            self.frame, [other for rule in rules for other in rule.opposite()], constants
        ).violations
        self.equalities = Equalities(rules, self.frame)
        self.polytope, centre = polytope_of(self.equalities.flat_rules, self.frame)
        if given and given.draw:
            self.points = max(
                min(_BRANCH_POINTS, _POINTS_FOR_A_ROW * len(given.positions)),
                _SAMPLE_PER_ROW * len(given.positions),
            )
            which = _each_in_turn(len(given.positions), self.points)
            sample = np.vstack(
                [np.hstack([given.draw(which).T, given.positions[which]]).T[columns], self.rows[:, which]]
            )
        else:
            sampler = Sampler(checker, self.equalities, self.polytope, centre)
            enough = (lambda points: points >= _BRANCH_POINTS) if given else suffices or (lambda _: False)
            sample, self.points = sampler.sample(_SAMPLE_PER_ROW * rows, enough)
        self.restricted = restricted_columns(checker, sample[:, : self.points])  # of its coordinates
        self.shifted = [k for k in self.restricted if k < len(columns)]  # whose distributions it changes
        if given:
            others = [i for i, k in enumerate(columns) if k >= own]
            if not given.draw:
                which = _each_in_turn(len(given.positions), sample.shape[1])
                sample[others] = given.positions[which].T[[columns[i] - own for i in others]]
            self.shifted = self.shifted + others
        if spearman is not None:
            copula = Copula(self.frame, spearman[np.ix_(columns, columns)])
            self.shifted = copula.linked_to(self.restricted)
            sample = self._correlated(sample, copula)
        self.sample = self.frame.levels_at(sample.T).T.copy()
        marginals: dict[Any, Axis] = {name: Whole(axis) for name, axis in frame.axis.items()}
        for k in self.shifted:
            marginals[self.frame.names[k]] = marginal_of(self.frame.axes[k], self.sample[k, : self.points])
        self.marginals = Frame(marginals)
        self.correlated = spearman is not None
        self.dimensions = self.moving - len(self.polytope.across) - len(self.equalities.solved)
        # The groupings whose labels it restricts.
        self.bound = [k - len(frame.moved) for k in self.restricted if len(frame.moved) <= k < len(columns)]
        self.test_seconds = checker.seconds + 2 * checker.reading_seconds * bool(self.equalities.solved)

    def _correlated(self, uniform: np.ndarray, copula: Copula) -> np.ndarray:
        """As many points again. Weighting the uniform ones is the last resort, as some then count twice."""
        draw, batches, bound = sobol_points(len(uniform)), [], self.restricted
        while copula.links[np.ix_(bound, bound)].sum() > len(bound):
            batch = copula.applied(draw(_BATCH)).T
            batches.append(batch[:, self.contains(batch)])
            if batches[0].shape[1] < _LEAST_SHARE * _BATCH:
                break
            if sum(batch.shape[1] for batch in batches) >= uniform.shape[1]:
                return np.hstack(batches)[:, : uniform.shape[1]]
        parts = np.hsplit(uniform, [self.points])  # the first must not depend on the rows
        return np.hstack([copula.within(part.T, bound).T for part in parts if part.size])

    @property
    def is_flat(self) -> bool:
        """Whether its polytope is all there is to it."""
        flat_rules = all(rule.faces or rule.equalities for rule in self.equalities.flat_rules)
        return flat_rules and not self.equalities.solved

    def can_start(self, rows: int) -> bool:
        return _SAMPLE_PER_ROW * rows <= self.points

    def contains(self, x: np.ndarray) -> np.ndarray:
        within = np.minimum(np.maximum(x, CLOSEST), 1 - CLOSEST)  # a rule is never shown the outside
        return self._checker(within) & (within == x).all(axis=0)

    def flatten(self, x: np.ndarray) -> np.ndarray:
        """The nearest points that meet the equalities, as far as moving their ranges can do that."""
        return self.equalities.balanced(self.polytope.flatten(x))

    def without_repeats(self, positions: np.ndarray, old: int, rng: np.random.Generator) -> np.ndarray:
        """The (n, d) positions, with each new row that repeats another at the nearest unused point, if any.

        Where some points are likelier than others, their repeats are part of the distribution, and stay.
        """
        if not (self.moving and all(axis.discrete and axis.even for axis in self.frame.axes)) or self.given:
            return positions
        x, positions = positions[:, self.columns], positions.copy()
        used, firsts = np.unique(x, axis=0, return_index=True)
        repeated = np.setdiff1d(np.arange(old, len(x)), firsts)
        for labels in np.unique(x[repeated, self.moving :], axis=0):
            sample = self.sample[:, : _TRIED_POINTS + 2 * len(used)].copy()
            sample[self.moving :] = labels[:, None]
            points = np.vstack([used, sample.T[self.contains(sample)]])
            points, firsts = np.unique(points, axis=0, return_index=True)
            unused = rng.permutation(points[firsts >= len(used)])
            for row in repeated[(x[repeated, self.moving :] == labels).all(axis=1)][: len(unused)]:
                nearest = ((unused[:_TRIED_POINTS] - x[row]) ** 2).sum(axis=1).argmin()
                positions[row, self.columns] = unused[nearest]
                unused[nearest] = unused[-1]
                unused = unused[:-1]
        return positions

    def warn_of_lost_levels(self, positions: np.ndarray) -> None:
        """Of levels that are allowed, but have so little room that these (n, d) rows lack them."""
        for k in set(self.restricted) & set(self.shifted):
            name, axis = self.frame.names[k], self.frame.axes[k]
            listed = axis.even or axis.level_shares is not None
            if not (axis.discrete and listed and axis.levels <= len(positions)):
                continue
            places = axis.middle(np.arange(axis.levels))
            low, high = axis.span(places)
            room = np.bincount(axis.index(self.sample[k]), minlength=axis.levels) / self.sample.shape[1]
            runs = np.bincount(axis.index(positions[:, self.columns[k]]), minlength=axis.levels)
            squeezed = places[(runs == 0) & (room < _SQUEEZED * (high - low))]
            if lost := [place for place in squeezed.tolist() if self._needs_special_values(k, place)]:
                _checks.warn(
                    f"no run has {name!r} at {_checks.listed(axis.quantile(np.array(lost)).tolist())}, since "
                    f"the constraints leave next to no room there; {CONDITIONAL}"
                )

    def _needs_special_values(self, k: int, place: float) -> bool:
        """Whether the rules that read a level allow it for some values of the ordered factors only.

        Under linear rules alone, discrete factors do not count: a corner of such a region is just small.
        """
        reads = [self.frame.names[k] in rule.names for rule in self._checker.rules]
        linear = all(rule.faces or rule.equalities for rule in itertools.compress(self._checker.rules, reads))
        if not linear and (self.sample[k] == place).any():
            return True
        rng, x = np.random.default_rng(0), self.sample[:, :_PROBED_POINTS].copy()
        x[k] = place
        ends = x.copy()
        for j, axis in enumerate(self.frame.axes):
            varies = j != k and axis.ordered and not (axis.discrete and linear)
            if varies and np.isfinite(axis.quantile(np.array([0.0, 1.0]))).all():
                ends[j] = np.choose(rng.integers(3, size=x.shape[1]), (x[j], 0.0, 1.0))
        before, after = (self._checker.violations(points)[reads].sum(axis=0) == 0 for points in (x, ends))
        return bool((after & ~before).any())
