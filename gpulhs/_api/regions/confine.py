"""A study inside constraints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks
from ..._model.criteria import Phi
from ..._model.region import ConfinedProblem, Region
from ..._search.outcome import Outcome
from ..balance import balanced
from ..cells import cell_of, grade_of
from ..frame import Frame, Table
from ..grouping import groups_of
from ..study import Study, grown, new_design
from .linear import polytope_of
from .marginals import errors_of, marginals_of, restricted
from .rules import Checker, labels, rules_of
from .sampling import feasible_sample

# A value keeps away from the edges of its cell, which are estimates, and where its neighbour may be.
_MARGINS = 0.01, 0.25  # the least and the most, as shares of a cell
_SAFETY = 1.5  # a factor on the estimated error of an edge
_SAMPLE_PER_ROW = 2


class Constraints:
    """A caller's constraints, checked, with the region that they leave. It can start ``rows`` rows."""

    def __init__(self, given: Sequence[Any], frame: Frame, rows: int = 0) -> None:
        self._graded = frame.graded
        self._checker = checker = Checker(frame, rules_of(given, frame))
        polytope, centre = polytope_of(checker.rules, frame)
        sample, settled = feasible_sample(checker, polytope, centre, _SAMPLE_PER_ROW * rows)
        for k in frame.discrete:
            sample[k] = frame.levels(k, sample[k])
        self.marginals = marginals_of(frame, checker, sample[:, :settled])
        self.region = Region(polytope, checker, sample, checker.seconds, restricted(self.marginals))

    def shares(self, positions: np.ndarray) -> np.ndarray:
        """Where (n, d) rows of the cube lie in the columns' own distributions."""
        return self.marginals.read("the design", positions)[1]

    def grade(self, positions: np.ndarray) -> float:
        n = len(positions)
        return grade_of(self.marginals.spread(self.shares(positions), n)[:, self._graded], n)

    def holds(self, table: Table) -> np.ndarray:
        return self._broken(table).sum(axis=0) == 0

    def _broken(self, table: Table) -> np.ndarray:
        return self._checker.of_table(table, len(next(iter(table.values())))) > 0

    def breaches(self, table: Table) -> str | None:
        """Says which rows are infeasible, if any."""
        broken = self._broken(table)
        rows = np.flatnonzero(broken.any(axis=0))
        if not len(rows):
            return None
        rules = [rule for rule, row in zip(self._checker.rules, broken, strict=True) if row.any()]
        which = f"row{'s' * (len(rows) > 1)} {_checks.listed(rows.tolist())} (counting from 0)"
        return f"{which} {'is' if len(rows) == 1 else 'are'} infeasible under {labels(rules)}"


@dataclass(frozen=True, kw_only=True)
class ConfinedStudy(Study):
    constraints: Constraints

    def unit(self, outcome: Outcome) -> np.ndarray:
        return np.array(outcome.design, order="C")

    def finished(self, outcome: Outcome) -> Outcome:
        """The search scores without the labels, so a design that has some is scored anew."""
        return outcome.unscored() if self.frame.unordered else outcome

    def grade(self, unit: np.ndarray) -> float:
        return self.constraints.grade(unit)


def _labels(frame: Frame, old: np.ndarray, base: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """ConfinedProblem.combinations and ConfinedProblem.weights."""
    if not frame.unordered or not base.size:
        return base[list(frame.unordered)], np.empty((0, 2))
    groups = groups_of(frame, np.concatenate([old, base.T]))
    old_labels, new_labels = np.hsplit(groups.labels, [len(old)])
    labels = balanced(old_labels, new_labels, groups.sizes, np.random.default_rng([seed, 10]))
    combinations = np.empty(labels.shape)
    np.put_along_axis(combinations, labels.argsort(axis=1), np.sort(base[list(frame.unordered)]), axis=1)
    return combinations, Phi().weights_for(groups).of_labels


def confined(
    given: Sequence[Any],
    frame: Frame,
    old: Table | None,
    positions: np.ndarray,
    m: int,
    centered: bool,
    seed: int,
) -> Study:
    """``m`` rows below the old ones, if any, which are at ``positions`` in the cube."""
    constraints = Constraints(given, frame, m)
    marginals, grid = constraints.marginals, len(positions) + m
    if old is None:
        plain = new_design(m, marginals, centered, seed)
    else:
        if breaches := constraints.breaches(old):
            _checks.warn(f"in the old design, {breaches}; old rows stay as they are")
        plain = grown(marginals, old, constraints.shares(positions), m, centered, seed)
    # Of spare cells, the rows take an even choice.
    chosen = ((np.arange(m) + 0.5) * plain.problem.counts[:, None] / max(m, 1)).astype(int)
    places = np.take_along_axis(plain.latin, chosen, axis=1)

    def at(offset: float | np.ndarray, widened: bool = True) -> np.ndarray:
        shares = (cell_of(places, grid) + offset) / grid
        if widened:  # the outermost edges have no neighbour to keep away from
            shares[shares < 0.5 / grid], shares[shares > 1 - 0.5 / grid] = 0, 1
        shares[list(frame.discrete)] = places[list(frame.discrete)]
        return np.array(list(marginals.table(shares.T).values()))

    margin = 0.5 if centered else np.clip(_SAFETY * errors_of(marginals) * grid, *_MARGINS)
    base = at(0.5, widened=False)
    combinations, weights = _labels(frame, positions, base, seed)
    problem = ConfinedProblem(
        positions,
        m,
        base,
        np.zeros(len(frame)),
        np.full(len(frame), m),
        frame.discrete,
        region=constraints.region,
        cells=np.array([at(0), at(1)]),
        aims=np.array([at(margin, not centered), at(1 - margin, not centered)]),
        unordered=frame.unordered,
        combinations=combinations,
        weights=weights,
    )
    return ConfinedStudy(frame, problem, places, positions, old, constraints=constraints)
