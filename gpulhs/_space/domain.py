"""All that is known of a study before it has rows. `Space` is its public face."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .branch import Branch, branches_of, where_active
from .constraints.polytope import held_ranges
from .constraints.rules import Checker, dense, is_matrix, labels, rules_of
from .copula import sobol_points
from .correlation import check_correlation, joined
from .factors.conditional import is_inactive
from .factors.levels import Levels
from .frame import Frame, Table, rows_of
from .grading import Cells, Grading, Piece, filled
from .part import Part

_SHARE_POINTS = 2**14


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
        self._checker = Checker(frame, [where_active(rule, frame) for rule in rules])
        # A range to which the equalities leave one value is a constant to the search.
        self.held = held_ranges(rules, frame) if rules else {}
        constants = {name: Levels([value]) for name, value in self.held.items()}
        if self.held:
            if all(axis.constant for axis in Frame(frame.axis | constants).axes):
                raise ValueError(f"only one point meets {labels(rules)}, so there is nothing to spread")
            try:
                rules = rules_of(self.constraints, Frame(frame.by_name | constants))
            except ValueError as error:
                raise ValueError(f"{error}; the equalities leave only {self.held}") from None
        self.branches: list[Branch] = []
        if frame.conditions:
            self.branches, rules = branches_of(frame, rules)
        constants |= dict.fromkeys(frame.conditions, Levels([0.0]))  # to keep their columns' places
        own = Frame(frame.axis | constants) if constants else frame
        keeps = not any(map(callable, self.constraints))
        self.main = Part(own, list(range(len(frame))), rules, self.correlation, None, keeps)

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

    def branch_parts(
        self, positions: np.ndarray, allows_ties: bool = True
    ) -> Iterator[tuple[Part, np.ndarray]]:
        """Each branch that some rows of this design have, with their positions in its columns."""
        table = self.frame.table(positions) if self.branches else {}
        for branch in self.branches:
            active = ~np.isnan(positions[:, branch.columns[0]])
            if active.any():
                part = branch.part(rows_of(table, active), positions[active], allows_ties)
                yield part, filled(positions[active][:, part.columns])

    def grading(self, positions: np.ndarray, main: Cells | None = None) -> Grading:
        pieces = [Piece(self.main.columns, main or self.main.cells(), positions, 1.0)]
        for part, x in self.branch_parts(positions):
            share = len(x) / len(positions) if self.main.rules else self._shares[part.columns[0]]
            if not all(axis.constant for axis in part.frame.axes[: part.own]):
                pieces.append(Piece(part.columns, part.cells(), x, share))
        return Grading(pieces)

    @functools.cached_property
    def _shares(self) -> list[float]:
        """Of the rows that have each factor, where there are no constraints."""
        table = self.frame.table(sobol_points(len(self.frame))(_SHARE_POINTS))
        return [1 - is_inactive(column).mean() for column in table.values()]
