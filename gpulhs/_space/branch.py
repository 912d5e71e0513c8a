"""The factors that share a condition, and the room that constraints leave them in the rows that have them."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .constraints.marginals import marginal_of
from .constraints.rules import Checker, Rule, labels
from .copula import sobol_points
from .factors.axis import EDGE
from .frame import Frame, Table
from .grading import Cells

_POOL_POINTS, _FEWEST_FEASIBLE = 2**17, 32  # tried against the rules that read only its own factors
_PROBES, _CORNERS = 192, 64  # with which a row is tried for room. A monotone rule leaves most in a corner
_NEAR_END = 1e-9  # of the cube's side: where a corner lies
_TRIES = 4, 16, 64  # for one row's point, in turn. After these they come from ever nearer to a probe
_SHRINKING, _SHRINKS = 0.5, 40
_TESTED_POINTS = 2**18  # at a time
_SAMPLED_POINTS = 2**14  # from which its cells are cut


def rows_of(table: Table, rows: np.ndarray) -> Table:
    return {name: column[rows] for name, column in table.items()}


class Branch:
    """Its points are (rows, its factors), in the cube. ``others`` has the same rows' earlier factors."""

    def __init__(self, whole: Frame, names: list[Any], rules: Sequence[Rule]) -> None:
        """``rules`` are those that read one of its factors, and none that is placed later."""
        self.condition, self.rules = whole.conditions[names[0]], rules
        self.frame = Frame({name: whole.axis[name] for name in names})
        self.columns = [whole.names.index(name) for name in names]
        self.reads = [
            name for name in whole.names if name not in names and any(name in r.names for r in rules)
        ]

    def holds(self, others: Table, points: np.ndarray, rules: Sequence[Rule] = ()) -> np.ndarray:
        table = others | self.frame.table(points)
        return Checker(self.frame, rules or self.rules).of_table(table, len(points)).sum(axis=0) == 0

    def first_feasible(self, others: Table, tries: np.ndarray) -> np.ndarray:
        """Of the (rows, tries, factors) points. NaN for a row that has none."""
        rows, count, d = tries.shape
        found, size = np.full((rows, d), np.nan), max(1, _TESTED_POINTS // count)
        for first in range(0, rows, size):
            some = np.arange(first, min(first + size, rows))
            beside = {name: others[name][some.repeat(count)] for name in self.reads}
            holds = self.holds(beside, tries[some].reshape(-1, d)).reshape(len(some), count)
            found[some] = np.where(
                holds.any(axis=1, keepdims=True), tries[some, holds.argmax(axis=1)], np.nan
            )
        return found

    @functools.cached_property
    def _own_rules(self) -> list[Rule]:
        return [rule for rule in self.rules if set(rule.names) <= set(self.frame.names)]

    @functools.cached_property
    def _pool(self) -> np.ndarray:
        """Points that meet those rules."""
        points = sobol_points(len(self.frame))(_POOL_POINTS)
        points = points[self.holds({}, points, self._own_rules)] if self._own_rules else points
        if len(points) < _FEWEST_FEASIBLE:
            raise ValueError(
                f"next to no values of the conditional factors meet {labels(self._own_rules)}; narrow their "
                f"ranges until a share of {_FEWEST_FEASIBLE / _POOL_POINTS:.1g} does"
            )
        return points

    def anchors(self, others: Table, rows: int) -> np.ndarray:
        """A feasible point for each row, or NaN. It depends on that row alone."""
        corners = (
            np.random.default_rng(0)
            .integers(2, size=(_CORNERS, len(self.frame)))
            .clip(_NEAR_END, 1 - _NEAR_END)
        )
        probes = np.unique(corners, axis=0), self._pool[:_PROBES]
        found = np.full((rows, len(self.frame)), np.nan)
        for tries in (probes[1][:2], *probes):
            left = np.flatnonzero(np.isnan(found[:, 0]))
            found[left] = self.first_feasible(
                rows_of(others, left), np.broadcast_to(tries, (len(left), *tries.shape))
            )
        return found

    def draw(self, others: Table, rows: int, rng: np.random.Generator) -> np.ndarray:
        """A random feasible point for each row, or NaN."""
        others = {name: others[name] for name in self.reads}
        anchors = self.anchors(others, rows)
        found, left = anchors.copy(), np.flatnonzero(~np.isnan(anchors[:, 0]))
        turns = [(count, 1.0) for count in _TRIES] + [(_TRIES[0], _SHRINKING**k) for k in range(1, _SHRINKS)]
        for count, reach in turns:
            tries = self._pool[rng.integers(len(self._pool), size=(len(left), count))]
            tries = anchors[left, None] + reach * (tries - anchors[left, None])
            new = self.first_feasible(rows_of(others, left), tries.clip(EDGE, 1 - EDGE))
            done = ~np.isnan(new[:, 0])
            found[left[done]], left = new[done], left[~done]
            if not len(left):
                break
        return self.frame.levels_at(found) if not np.isnan(found).any() else found

    def cells(self, others: Table, rows: int) -> Cells:
        """With rules, those of each factor's distribution over the room that all these rows have."""
        graded = [k for k, axis in enumerate(self.frame.axes) if not axis.constant]
        if not self.rules:
            return Cells(self.frame, graded, False)
        repeated = np.arange(max(_SAMPLED_POINTS, rows)) % rows
        sample = self.draw(rows_of(others, repeated), len(repeated), np.random.default_rng(0))
        sample = self.frame.levels_at(sample[~np.isnan(sample[:, 0])])
        if len(sample) < _FEWEST_FEASIBLE:  # a caller's rows that leave no room
            return Cells(self.frame, graded, False)
        pairs = zip(self.frame.axis.items(), sample.T, strict=True)
        return Cells(Frame({name: marginal_of(axis, x) for (name, axis), x in pairs}), graded, True)
