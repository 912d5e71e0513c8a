"""All the conditional factors of a frame, and the constraints that read them.

The other factors are designed first, as if these were not there. Each branch is then placed in the rows that
have it. So a condition cannot change the shares of what it reads.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks
from .branch import Branch, rows_of
from .constraints.rules import Rule, labels, names_read
from .factors.conditional import among_all, is_missing
from .frame import Frame, Table
from .grading import Part
from .language.expression import UNMEASURED, factors_in

_PROBED_ROWS = 4096  # half of them have some values at the ends of their ranges
_NEAR_END = 1e-6


@dataclass(frozen=True)
class _WhereActive(Rule):
    """A constraint's rule, for the rows that have all the factors that the constraint reads."""

    rule: Rule
    optional: tuple[Any, ...]

    def violation(self, table: Table) -> Any:
        applies = np.flatnonzero(~np.any([is_missing(table[name]) for name in self.optional], axis=0))
        found = np.zeros(len(table[self.names[0]]))
        if len(applies):
            found[applies] = self.rule.violation({name: table[name][applies] for name in self.names})
        return found


@dataclass(frozen=True)
class _LeavesRoom(Rule):
    """Of the unconditional factors: some values of the conditional ones meet their constraints."""

    branches: Branches

    def violation(self, table: Table) -> Any:
        return UNMEASURED * ~self.branches.anchored({name: table[name] for name in self.names})[1]


class Branches:
    def __init__(self, frame: Frame, rules: Sequence[Rule]) -> None:
        """``frame`` has conditions. ``rules`` are those of all the constraints."""
        rules = [replace(rule, names=names_read(rule, frame)) for rule in rules]
        self._frame, self.guarded = frame, _guarded(frame, rules)
        self.free_rules = [rule for rule in rules if all(rule.label != own.label for own in self.guarded)]
        together: dict[Any, list[Any]] = {}
        for name, condition in frame.conditions.items():
            together.setdefault(repr(condition.tree), []).append(name)
        self._each: list[Branch] = []
        left = list(self.guarded)
        for turn, names in enumerate(groups := list(together.values())):
            later = {name for group in groups[turn + 1 :] for name in group}
            own, left = (
                [r for r in left if not later & set(r.names)],
                [r for r in left if later & set(r.names)],
            )
            self._each.append(Branch(frame, names, own))

    def __iter__(self) -> Iterator[Branch]:
        """In an order in which each can be placed."""
        return iter(self._each)

    def parts(self, positions: np.ndarray) -> list[Part]:
        table, parts = self._frame.table(positions), []
        for branch in self:
            rows = np.flatnonzero(~np.isnan(positions[:, branch.columns[0]]))
            if len(rows) and (cells := branch.cells(rows_of(table, rows), len(rows))).graded:
                columns = [branch.columns[k] for k in cells.graded]
                parts.append(Part(columns, cells, positions[rows][:, branch.columns]))
        return parts

    def anchored(self, table: Table) -> tuple[Table, np.ndarray]:
        """Rows of unconditional factors with feasible values for the others, and whether each found some."""
        table, roomy = dict(table), np.ones(len(next(iter(table.values()))), bool)
        for branch in self:
            if not {*factors_in(branch.condition.tree), *branch.reads} <= table.keys():
                continue  # no constraint depends on it
            active = branch.condition.holds(table)
            points = branch.anchors(rows_of(table, active), int(active.sum()))
            roomy[active] &= ~np.isnan(points[:, 0])
            for name, values in branch.frame.table(np.nan_to_num(points, nan=0.5)).items():
                table[name] = among_all(branch.frame.axis[name], values, active)
        return table, roomy

    @functools.cached_property
    def room_rules(self) -> list[Rule]:
        """One if the constraints leave no room for a conditional factor in some rows, and else none."""
        if not self.guarded:
            return []
        frame, rng = self._frame, np.random.default_rng(0)
        probe = rng.random((_PROBED_ROWS, len(frame)))
        ends = rng.random(probe.shape) < np.linspace(-1, 1, _PROBED_ROWS)[:, None]
        table = frame.table(np.where(ends, probe.round().clip(_NEAR_END, 1 - _NEAR_END), probe))
        for rule in {rule.label: rule for rule in self.guarded}.values():
            if np.any([is_missing(table[name]) for name in rule.optional], axis=0).all():
                _checks.warn(
                    f"{labels([rule])} never applies, since no row has all of {_checks.listed(rule.optional)}"
                )
        read, unseen = set(), [name for rule in self.guarded for name in rule.names]
        while unseen:
            read.add(name := unseen.pop())
            unseen += factors_in(frame.conditions[name].tree) if name in frame.conditions else []
        names = tuple(name for name in frame.names if name in read and name not in frame.conditions)
        room = _LeavesRoom(self.guarded[0].label, names or (frame.placing[0],), (), (), self)
        return [room] if room.violation(table).any() else []


def _guarded(frame: Frame, rules: Sequence[Rule]) -> list[_WhereActive]:
    """The rules of the constraints that read a conditional factor."""
    guarded = []
    for rule in rules:
        names = tuple(
            dict.fromkeys(name for other in rules if other.label == rule.label for name in other.names)
        )
        if optional := tuple(name for name in names if name in frame.conditions):
            if rule.equalities and not all(frame.axis[name].discrete for name in rule.names):
                raise ValueError(
                    f"{labels([rule])} is an equality, which does not go with the conditional factor "
                    f"{optional[0]!r}; compute one factor from the others afterwards"
                )
            guarded.append(_WhereActive(rule.label, names, (), (), rule, optional))
    return guarded
