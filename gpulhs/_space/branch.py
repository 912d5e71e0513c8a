"""A branch: the factors that share a condition.

The parts of a space are placed in turn, so a condition cannot change the shares of what it reads. A rule
belongs to the last part that it reads. Earlier parts get a rule of their own, to leave that part some room.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .constraints.polytope import polytope_of
from .constraints.region import ROW, Given, Region
from .constraints.rules import Checker, Computed, Rule, labels
from .constraints.walking import Walk
from .factors.axis import EDGE
from .factors.conditional import among_all, is_inactive
from .frame import Frame, Table, rows_of
from .grading import filled
from .language.expression import UNMEASURED, factors_in
from .part import Part

_POINTS = 2**12  # in each sample of a branch, and among the rows that are probed for room
_CORNERS, _NEIGHBOURS = 32, 8  # that are tried for a row's feasible point
_SWEEPS = 8  # in which a row's point forgets where it started
_NEAR_END = 1e-9  # of the cube's side: where a corner lies


def where_active(rule: Rule, frame: Frame) -> Rule:
    """The rule for the rows that have all the factors that it reads."""
    optional = [name for name in rule.names if name in frame.conditions]
    if not optional:
        return rule
    if rule.equalities and not all(frame.axis[name].discrete for name in rule.names):
        raise ValueError(
            f"{labels([rule])} is an equality, which does not go with the conditional factor "
            f"{optional[0]!r}; compute one factor from the others afterwards"
        )
    return Computed(rule.label, rule.names, (), (), functools.partial(_if_active, rule, optional))


def _if_active(rule: Rule, optional: list[Any], table: Table) -> np.ndarray:
    applies = ~np.any([is_inactive(table[name]) for name in optional], axis=0)
    violations = np.zeros(len(applies))
    if applies.any():
        violations[applies] = rule.violation(rows_of(table, applies))
    return violations


def _in_row(rule: Rule, earlier: Table, table: Table) -> np.ndarray:
    rows = {name: column.take(table[ROW], mode="clip") for name, column in earlier.items()}
    return rule.violation(rows | table)


def _probe(frame: Frame) -> Table:
    """Random rows, half of which have some values at the ends of their ranges."""
    rng = np.random.default_rng(0)
    x = rng.random((_POINTS, len(frame)))
    at_an_end = rng.random(x.shape) < np.linspace(-1, 1, _POINTS)[:, None]
    return frame.table(np.where(at_an_end, x.round().clip(_NEAR_END, 1 - _NEAR_END), x))


def branches_of(frame: Frame, rules: Sequence[Rule]) -> tuple[list[Branch], list[Rule]]:
    """In an order in which each can be placed; and the rules of the factors that always exist."""
    together: dict[str, list[Any]] = {}
    for name, condition in frame.conditions.items():
        together.setdefault(repr(condition.tree), []).append(name)
    probe = _probe(frame) if rules else {}
    for rule in rules:
        optional = [name for name in rule.names if name in frame.conditions]
        if optional and np.any([is_inactive(probe[name]) for name in optional], axis=0).all():
            _checks.warn(
                f"{labels([rule])} never applies, since no row has all of {_checks.listed(optional)}"
            )
    branches: list[Branch] = []
    rooms: list[Rule] = []
    rules, placed = list(rules), set(frame.names)
    for names in reversed(together.values()):
        own = [rule for rule in rules if set(rule.names) & set(names)]
        rules = [rule for rule in rules if rule not in own]
        branch = Branch(frame, names, placed - set(names), own, _reading(rooms, names, placed))
        placed -= set(names)
        if branch.rules and (room := branch.room_rule()).violation(probe).any():
            rooms.append(room)
        branches.insert(0, branch)
    return branches, rules + _reading(rooms, placed, placed)


def _reading(rooms: list[Rule], names: Collection[Any], placed: Collection[Any]) -> list[Rule]:
    """Those that read any of ``names``, as far as they can be judged from the factors that are ``placed``."""
    found = [rule for rule in rooms if set(rule.names) & set(names)]
    return [replace(rule, names=tuple(name for name in rule.names if name in placed)) for rule in found]


class Branch:
    """Its points are (its factors, rows). A table of ``earlier`` factors has the same rows."""

    def __init__(
        self, whole: Frame, names: list[Any], placed: set[Any], rules: list[Rule], rooms: list[Rule]
    ) -> None:
        """The ``placed`` factors come before it. ``rooms`` are the rules that later branches ask of it."""
        self._whole, self.names, self.condition = whole, names, whole.conditions[names[0]]
        self.frame = Frame({name: whole.axis[name] for name in names})
        self._placed = [k for k, name in enumerate(whole.names) if name in placed]
        self.columns = [whole.names.index(name) for name in names]
        self.rules = rules + rooms
        self._guarded = [where_active(rule, whole) for rule in rules] + rooms
        read = {name for rule in self.rules for name in rule.names}
        self._reads = [name for name in whole.names if name in read and name not in names]

    def part(self, earlier: Table, x: np.ndarray, allows_ties: bool = True) -> Part:
        """For the rows that have it, whose (rows, d) positions are ``x``.

        The earlier factors that vary there are given. So is one that some rows lack, if ties are allowed.
        """
        varies = np.ptp(filled(x), axis=0) > 0
        if not allows_ties:
            varies &= ~np.isnan(x).any(axis=0)
        columns = self.columns + [k for k in self._placed if varies[k]]
        axes = {self._whole.names[k]: self._whole.axes[k] for k in columns}
        given, rules = Given(filled(x[:, columns[len(self.names) :]]), None), self.rules
        if self._reads:
            earlier = {name: earlier[name] for name in self._reads}
            given = given._replace(draw=functools.partial(self._drawn, earlier))
            rules = [self._by_row(rule, earlier) for rule in self._guarded]
            # Which levels a row may take depends on the row, so a search must be able to move them.
            for name in {self.names[k] for k in self.frame.unordered} & {n for r in rules for n in r.names}:
                axes[name] = copy.copy(axes[name])
                axes[name].ordered = True
        return Part(Frame(axes), columns, rules, None, given)

    def _by_row(self, rule: Rule, earlier: Table) -> Rule:
        names = (*(name for name in rule.names if name in self.names), ROW)
        return Computed(rule.label, names, (), (), functools.partial(_in_row, rule, earlier))

    def room_rule(self) -> Rule:
        """Of the earlier factors: a row that has this branch can meet its rules."""
        names = dict.fromkeys([*self._reads, *factors_in(self.condition.tree)])
        return Computed(
            self.rules[0].label, tuple(names), (), (), functools.partial(self._lack_of_room, names)
        )

    def _lack_of_room(self, names: Collection[Any], table: Table) -> np.ndarray:
        """A factor that is not in the table has yet to be placed, and counts as one that the rows lack."""
        nowhere = np.zeros(len(next(iter(table.values()))), bool)
        earlier = {name: among_all(self._whole.axis[name], np.empty(0), nowhere) for name in names}
        earlier |= {name: table[name] for name in names if name in table}
        active, violations = self.condition.holds(earlier), np.zeros(len(nowhere))
        violations[active] = UNMEASURED * np.isnan(self._starts(rows_of(earlier, active), active.sum())[0])
        return violations

    @functools.cached_property
    def _joint(self) -> tuple[np.ndarray, Any]:
        """A sample of its factors together with those that its rules read, and a tree of the latter."""
        from scipy.spatial import KDTree

        frame = Frame({name: self._whole.axis[name] for name in [*self.names, *self._reads]})
        region = Region(frame, self.rules, 0, lambda points: points >= _POINTS, None)
        sample = np.full((len(frame), region.sample.shape[1]), 0.5)
        sample[region.columns] = region.sample
        own, read = np.split(sample, [len(self.names)])
        return own, KDTree(read.T if self._reads else own[:1].T)

    def _holds(self, earlier: Table, x: np.ndarray) -> np.ndarray:
        table = earlier | self.frame.table(x.T.clip(EDGE, 1 - EDGE))
        return Checker(self.frame, self._guarded).of_table(table, x.shape[1]).sum(axis=0) == 0

    def _starts(self, earlier: Table, rows: int) -> np.ndarray:
        """A feasible point for each row, or NaN. Those of the sample's nearest rows are likely to do.

        Where a row has least room, a monotone rule leaves it a corner.
        """
        (sample, tree), rng = self._joint, np.random.default_rng(0)
        positions = [self._whole.axis[name].position(earlier[name]) for name in self._reads]
        read = filled(np.transpose(positions or [np.zeros(rows)]))
        corners = np.unique(rng.integers(2, size=(len(sample), _CORNERS)), axis=1).clip(
            _NEAR_END, 1 - _NEAR_END
        )
        found = sample[:, tree.query(read)[1]]
        left = np.flatnonzero(~self._holds(earlier, found))
        near = sample[:, tree.query(read[left], _NEIGHBOURS)[1][:, 1:]]
        tries = np.concatenate([near, corners[:, None].repeat(len(left), axis=1)], axis=2)
        holds = self._holds(rows_of(earlier, left.repeat(tries.shape[2])), tries.reshape(len(sample), -1))
        holds = holds.reshape(tries.shape[1:])
        first = tries[:, np.arange(len(left)), holds.argmax(axis=1)]
        found[:, left] = np.where(holds.any(axis=1), first, np.nan)
        return found

    def _drawn(self, earlier: Table, rows: np.ndarray) -> np.ndarray:
        """A random feasible point for each of these rows. A caller's row that has no room gets any point."""
        starts = self._starts(earlier, len(earlier[self._reads[0]]))[:, rows]
        roomy, x = ~np.isnan(starts[0]), filled(starts)
        each = rows_of(earlier, rows)

        def test(points: np.ndarray) -> np.ndarray:  # the last coordinate says which row a point is for
            which = (points[-1] * len(rows)).astype(int)
            return self._holds(rows_of(each, which), points[:-1])

        cube = polytope_of([], Frame(len(x) + 1))[0]
        walk = Walk(cube, range(len(x)), np.random.default_rng(0), held=[len(x)])
        points = np.vstack([x, (np.arange(len(rows)) + 0.5) / len(rows)])[:, roomy]
        for _ in range(_SWEEPS if roomy.any() else 0):
            points = walk.sweep(points, test)
        x[:, roomy] = points[:-1]
        return x
