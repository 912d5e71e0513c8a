"""All that is known of a study before it has rows. `Space` is its public face."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._model.criteria import Discrepancy
from .branches import Branches
from .constraints.polytope import held_ranges
from .constraints.region import Region
from .constraints.rules import Checker, dense, is_matrix, labels, rules_of
from .correlation import check_correlation, joined
from .factors.levels import Levels
from .frame import Frame, Table
from .grading import Cells


def as_list(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    return list(constraints) if isinstance(constraints, list | tuple) else [constraints]


def _same(first: Any, second: Any) -> bool:
    if is_matrix(first) and is_matrix(second):
        parts = (dense(first), dense(second)), (first.lb, second.lb), (first.ub, second.ub)
        return all(np.array_equal(*pair) for pair in parts)
    return first is second or (isinstance(first, str) and first == second)


class Domain:
    def __init__(self, frame: Frame, constraints: Any = None, correlation: Any = None) -> None:
        self.frame, self.constraints = frame, as_list(constraints)
        self.correlation = None if correlation is None else check_correlation(correlation, frame)
        rules = rules_of(self.constraints, frame)
        self.branches = branches = Branches(frame, rules) if frame.conditions else None
        self._checker = Checker(frame, [*branches.free_rules, *branches.guarded] if branches else rules)
        free = {rule.label for rule in (branches.free_rules if branches else rules)}
        rules = [rule for rule in rules if rule.label in free]
        # To the search, a constant stands for a range to which the equalities leave one value, and for a
        # conditional factor.
        self.held = held = held_ranges(rules, frame) if rules else {}
        constants = {name: Levels([value]) for name, value in held.items()}
        absent = dict.fromkeys(frame.conditions, Levels([0.0]))
        self.still = Frame(frame.axis | constants | absent) if held or absent else frame
        if held and all(axis.constant for axis in self.still.axes):
            raise ValueError(f"only one point meets {labels(rules)}, so there is nothing to spread")
        try:
            rules = rules_of(self.constraints, Frame(frame.axis | constants)) if held else rules
        except ValueError as error:
            raise ValueError(f"{error}; the equalities leave only {held}") from None
        self.rules = [rule for rule in rules if rule.label in free] + (
            branches.room_rules if branches else []
        )

    def including(self, constraints: Any, correlation: Any) -> Domain:
        """With these as well."""
        more = [new for new in as_list(constraints) if not any(_same(new, old) for old in self.constraints)]
        if correlation is None and not more:
            return self
        if correlation is not None and self.correlation is not None:
            correlation = joined(self.correlation, check_correlation(correlation, self.frame), self.frame)
        return Domain(
            self.frame, self.constraints + more, self.correlation if correlation is None else correlation
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that make it again from its factors."""
        settings: dict[str, Any] = {"constraints": list(self.constraints)} if self.constraints else {}
        return settings | ({} if self.correlation is None else {"correlation": self.correlation.tolist()})

    def for_ranks(self, positions: np.ndarray) -> np.ndarray:
        """`Frame.by_size`, with a conditional factor as a constant, since it has no correlation to keep."""
        conditional = [name in self.frame.conditions for name in self.frame.names]
        return self.frame.by_size(np.where(conditional, 0.5, positions))

    def feasible(self, table: Table) -> np.ndarray:
        return self._checker.of_table(table, len(table[self.frame.names[0]])).sum(axis=0) == 0

    def breaches(self, table: Table, numbers: Sequence[int] = ()) -> str | None:
        """Says which rows are infeasible, if any. They are called by their ``numbers``, or counted from 0."""
        broken = self._checker.of_table(table, len(table[self.frame.names[0]])) > 0
        if not (rows := np.flatnonzero(broken.any(axis=0)).tolist()):
            return None
        rules = [rule for rule, row in zip(self._checker.rules, broken, strict=True) if row.any()]
        shown = _checks.listed([numbers[row] for row in rows] if numbers else rows)
        which = f"row{'s' * (len(rows) > 1)} {shown}{'' if numbers else ' (counting from 0)'}"
        return f"{which} {'is' if len(rows) == 1 else 'are'} infeasible under {labels(rules)}"

    def region(self, rows: int = 0, suffices: Callable[[int], bool] | None = None) -> Region | None:
        """None if the whole cube is feasible. Its points have the columns that move, and then the labels."""
        if not self.rules:
            return None
        # A function may depend on anything, so its region is never kept.
        if (
            suffices is None
            and not any(map(callable, self.constraints))
            and (kept := _kept_region(self)).can_start(rows)
        ):
            return kept
        return _region(self, rows, suffices)

    def cells(self, region: Region | None = None) -> Cells:
        region = region or self.region()
        cells = Cells(region.marginals if region else self.still, self.still.graded, bool(region))
        return cells._replace(branches=self.branches.parts) if self.branches else cells

    def stands_for(self, criterion: object) -> bool:
        """Whether it measures a design against a sample of this domain, rather than against the cube.

        With a correlation alone only "smooth" does. The others keep the values that other software gives.
        """
        if not isinstance(criterion, Discrepancy):
            return False
        return bool(self.rules) or (self.correlation is not None and criterion.name == "smooth")


def _region(domain: Domain, rows: int, suffices: Callable[[int], bool] | None) -> Region:
    frame = domain.still
    columns = [*frame.moved, *frame.unordered] or frame.graded
    return Region(frame, domain.rules, columns, rows, suffices or (lambda _: False), domain.correlation)


@functools.lru_cache(maxsize=2)  # a sample takes megabytes, which a list of results should not each keep
def _kept_region(domain: Domain) -> Region:
    return _region(domain, 0, None)
