"""Placing the conditional factors, once the search has placed the others.

A branch is a small problem of its own: the rows that have it, with its columns free and their others held.
"""

from __future__ import annotations

import numpy as np

from .. import _checks
from .._backends.batches import Batcher
from .._backends.choice import host_backend
from .._backends.descent import Batch, Descent, setup_seconds, swap_seconds
from .._model.criteria import Criterion, Phi, Repulsion
from .._model.problem import Problem, starts_at
from .._model.random import Stream
from .._model.schedule import ROUND, Ramp
from .._space.branch import Branch, rows_of
from .._space.branches import Branches
from .._space.factors.conditional import among_all
from .._space.frame import Table
from .._space.grading import filled
from .._structure.labels import beside, dealt, in_branch
from .brief import Brief
from .budget.effort import default_seconds
from .plan import Plan
from .slots import slots_in_cells
from .stages.base import Designs, Goal
from .stages.swap import Swaps
from .stages.temperature import swap_rules

_MATCHED_ROWS, _MATCHINGS = 96, 3  # rows that are matched to cells together, and passes over the columns
_CHAINS = 2
_HOST_PATIENCE = 3  # the host's swaps get this many times the time of the kernels'


def branch_seconds(brief: Brief, most: float) -> float:
    """An estimate for all of them."""
    frame = brief.domain.frame
    return min(most, len(frame.conditions) * default_seconds(brief.rows, 1)) if brief.criterion else 0.0


def with_branches(
    brief: Brief, branches: Branches, positions: np.ndarray, table: Table, seconds: float
) -> None:
    """Write the conditional columns of the new rows, which come last, into the positions and the table."""
    frame, old = brief.domain.frame, len(positions) - brief.rows
    for turn, branch in enumerate(branches):
        active = branch.condition.holds(table)
        if brief.rows and not active.any():
            _checks.warn(
                f"no run has {_checks.listed(branch.frame.names)}, since none meets {branch.condition.text!r}"
            )
        x = positions[active]
        if free := int(active[old:].sum()):
            share = seconds * len(branch.columns) / len(frame.conditions)
            x = _Placing(brief, branches, turn, x, rows_of(table, active), free).placed(share)
        positions[:, branch.columns] = np.nan
        positions[np.flatnonzero(active)[:, None], branch.columns] = x[:, branch.columns]
        for name, values in branch.frame.table(x[len(x) - free :, branch.columns]).items():
            table[name] = np.append(
                table[name][:old], among_all(branch.frame.axis[name], values, active[old:])
            )
    broken = np.flatnonzero(~brief.domain.feasible(table)[old:]) + old
    if len(broken):  # one branch has left no room for a later one
        others = {name: column[broken] for name, column in table.items() if name not in frame.conditions}
        for name, values in branches.anchored(others)[0].items():
            table[name][broken] = values
        positions[broken] = frame.read("the design", rows_of(table, broken))[1]
        if found := brief.domain.breaches(rows_of(table, broken), broken.tolist()):
            raise ValueError(
                f"{found}, whatever the conditional factors are; add a constraint on the other factors that "
                "keeps out such rows"
            )


class _Placing:
    """One branch's active rows, of which the last are ``free``. It also referees the host's swaps."""

    def __init__(
        self, brief: Brief, branches: Branches, turn: int, x: np.ndarray, table: Table, free: int
    ) -> None:
        self._brief, self._x, self._table, self._free, self._fixed = brief, x, table, free, len(x) - free
        self._branch: Branch = list(branches)[turn]
        self._rng = Stream.BRANCHES.of(brief.seed, turn)
        self._seed = int(self._rng.integers(2**53))
        self._columns = beside(brief.domain.frame, branches, self._branch, x, brief.criterion)
        self._new = rows_of(
            {name: table[name] for name in self._branch.reads}, np.arange(self._fixed, len(x))
        )

    def placed(self, seconds: float) -> np.ndarray:
        branch, x, fixed, rng = self._branch, self._x, self._fixed, self._rng
        cells = branch.cells(self._table, len(x))
        old = x[:fixed, branch.columns]
        slots = slots_in_cells(cells, old, self._free, self._brief.centered, self._seed, spare=False)
        values = slots.base + slots.width[:, None] * rng.uniform(1e-6, 1 - 1e-6, slots.base.shape)
        x[fixed:, branch.columns] = self._matched(values) if branch.rules else rng.permuted(values, axis=1).T
        if not branch.rules and branch.frame.unordered:
            x[fixed:, branch.columns] = dealt(
                self._brief.domain.frame, self._columns, branch, filled(x), fixed, rng
            )
        if (
            isinstance(criterion := self._brief.criterion, Criterion)
            and branch.frame.moved
            and self._free > 1
        ):
            self._spread(criterion, seconds)
        return x

    def _matched(self, values: np.ndarray) -> np.ndarray:
        """Feasible points that take as many of these (columns, rows) values as they can."""
        from scipy.optimize import linear_sum_assignment

        branch, rng = self._branch, self._rng
        points = branch.frame.levels_at(filled(branch.draw(self._new, self._free, rng)))
        groups = -(-self._free // _MATCHED_ROWS)
        for k in list(range(len(values))) * _MATCHINGS:
            order = np.lexsort((rng.random(self._free), points[:, k]))
            for ranks in (np.arange(group, self._free, groups) for group in range(groups)):
                rows, size = order[ranks], len(ranks)
                tries = points[rows].repeat(size, axis=0)
                tries[:, k] = np.tile(values[k, ranks], size)
                holds = branch.holds(rows_of(self._new, rows.repeat(size)), tries).reshape(size, size)
                distances = np.subtract.outer(np.arange(size), np.arange(size)) ** 2
                taken = linear_sum_assignment(distances + size**3 * ~holds)[1]
                fits = holds[np.arange(size), taken]
                points[rows[fits], k] = values[k, ranks[taken[fits]]]
        return points

    def _spread(self, criterion: Criterion, seconds: float) -> None:
        branch, fixed, frame = self._branch, self._fixed, self._brief.domain.frame
        if branch.rules and not isinstance(criterion, Repulsion):
            criterion = Phi()
        x, criterion = in_branch(frame, self._columns, self._x, criterion)
        starts, (n, d), own = starts_at(x[None, fixed:].transpose(0, 2, 1)), x.shape, len(branch.frame.moved)
        tied = tuple(np.flatnonzero((np.diff(np.sort(x, axis=0), axis=0) == 0).any(axis=0)).tolist())
        problem = Problem(
            x[:fixed], n - fixed, starts.values[0], np.zeros(d), np.full(d, n - fixed), tied, held=d - own
        )
        seconds = min(seconds, default_seconds(n - fixed, d) * (_HOST_PATIENCE if branch.rules else 1))
        if branch.rules:
            self._points, rounds = (
                self._x[fixed:, branch.columns],
                (seconds - setup_seconds(problem)) / swap_seconds(problem) / ROUND,
            )
            x = x.T.copy()
            if rounds >= 1:
                assert isinstance(criterion, Repulsion)
                descent = Descent(x, fixed, criterion, [[k] for k in range(own)], self, self._rng)
                for _ in range(int(rounds)):
                    descent.round()
            x = x.T
        else:
            x = _swapped(Goal(problem, criterion, self._seed), starts.slots, seconds)
        self._x[fixed:, [branch.columns[k] for k in branch.frame.moved]] = x[fixed:, :own]

    def allows(self, batch: Batch) -> np.ndarray:
        rows, moved = np.append(0 * batch.b + batch.a, batch.b) - self._fixed, self._branch.frame.moved
        points = self._points[rows]
        points[:, moved] = np.hstack([batch.new_a, batch.new_b])[: len(moved)].T
        return np.logical_and(*self._branch.holds(rows_of(self._new, rows), points).reshape(2, -1))

    def made(self, batch: Batch, which: int) -> None:
        """The columns that a swap leaves alone are all that `allows` remembers."""


def _swapped(goal: Goal, slots: np.ndarray, seconds: float) -> np.ndarray:
    """The (n, d) design after the kernels' swaps, from these slots."""
    (problem, criterion, _), backend = goal, host_backend(None)
    costs = backend.costs(problem.n, problem.d, criterion)
    values = problem.base[None].repeat(_CHAINS, axis=0)
    designs = Designs(0, slots.repeat(_CHAINS, axis=0), values, np.zeros(_CHAINS), np.zeros(_CHAINS))
    if (steps := int((seconds - costs.rebuild) / costs.move)) >= ROUND:
        rules = swap_rules(problem, criterion, Plan(_CHAINS, 0.0, 0, 1, steps), None, local=True)
        stage, ramp = Swaps(goal, backend, designs, rules, steps), Ramp(0, 0.0, 1 / steps)
        batcher = Batcher(stage.budget_seconds)
        while stage.advance(ramp, steps, steps, budget := batcher.begin(2**30)) < steps:
            batcher.end(budget)
        designs = stage.leader()
    return problem.designs(*designs.starts)[0]
