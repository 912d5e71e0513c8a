"""A study inside constraints."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._model.criteria import Criterion, Custom, Phi
from ..._model.region import ConfinedProblem
from ..._search.outcome import Outcome
from ..balance import balanced
from ..cells import cell_of
from ..frame import Frame, Table
from ..grouping import groups_of
from ..study import Study, grown, new_design
from .constraints import Constraints
from .marginals import errors_of

# A value keeps away from the edges of its cell, which are estimates, and where its neighbour may be.
_MARGINS = 0.01, 0.25  # the least and the most, as shares of a cell
_SAFETY = 1.5  # a factor on the estimated error of an edge


@dataclass(frozen=True, kw_only=True)
class ConfinedStudy(Study):
    constraints: Constraints

    def measure(self, criterion: Criterion | Custom) -> Criterion | Custom:
        discrete = [self.constraints.columns[k] for k in self.problem.discrete]
        self.refuse_ties(
            criterion, discrete + [self.frame.names.index(name) for name in self.constraints.held]
        )
        return criterion

    def unit(self, outcome: Outcome) -> np.ndarray:
        return np.array(outcome.design, order="C")

    def finished(self, outcome: Outcome) -> Outcome:
        """The search scores without the labels, so a design that has some is scored anew."""
        old, design = len(self.old_unit), self.constraints.template.repeat(len(outcome.design), axis=0)
        design[:old], design[:, self.constraints.columns] = self.old_unit, outcome.design
        if self.problem.free:
            self.constraints.warn_of_lost_levels(outcome.design)
        outcome = replace(outcome, design=design)
        return outcome.unscored() if self.frame.unordered or self.constraints.held else outcome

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


def _values_at(marginals: Frame, shares: np.ndarray) -> np.ndarray:
    """Both are (d, points)."""
    return np.array(list(marginals.table(shares.T).values()))


def _aims(marginals: Frame, places: np.ndarray, grid: int, centered: bool) -> np.ndarray:
    """ConfinedProblem.aims, for the cells of these places."""
    cells = cell_of(places, grid)
    margin = 0.5 if centered else np.clip(_SAFETY * errors_of(marginals) * grid, *_MARGINS)
    shares = np.array([cells + margin, cells + 1 - margin]) / grid
    if not centered:  # the outermost edges have no neighbour to keep away from
        shares[0, cells == 0], shares[1, cells == grid - 1] = 0, 1
    for k, axis in enumerate(marginals.axes):
        if axis.discrete or not axis.even:  # its place was drawn
            shares[:, k] = places[k] if axis.discrete else np.clip(places[k], *shares[:, k])
    return np.array([_values_at(marginals, ends) for ends in shares])


def confined(
    constraints: Constraints,
    frame: Frame,
    old: Table | None,
    positions: np.ndarray,
    m: int,
    centered: bool,
    seed: int,
) -> Study:
    """``m`` rows below the old ones, if any, which are at ``positions`` in the cube."""
    marginals, varied, grid = constraints.marginals, constraints.frame, len(positions) + m
    if old is None:
        plain = new_design(m, marginals, centered, seed)
    else:
        plain = grown(marginals, old, constraints.shares(positions), m, centered, seed)
    # Of spare cells, the rows take an even choice.
    chosen = ((np.arange(m) + 0.5) * plain.problem.counts[:, None] / max(m, 1)).astype(int)
    places = np.take_along_axis(plain.latin, chosen, axis=1)

    def at(offset: float) -> np.ndarray:
        shares = (cell_of(places, grid) + offset) / grid
        shares[list(varied.discrete)] = places[list(varied.discrete)]
        return _values_at(marginals, shares)

    base, fixed = at(0.5), positions[:, constraints.columns]
    combinations, weights = _labels(varied, fixed, base, seed)
    problem = ConfinedProblem(
        fixed,
        m,
        base,
        np.zeros(len(varied)),
        np.full(len(varied), m),
        varied.discrete,
        region=constraints.region,
        cells=np.array([at(0), at(1)]),
        aims=_aims(marginals, places, grid, centered),
        unordered=varied.unordered,
        combinations=combinations,
        weights=weights,
    )
    return ConfinedStudy(frame, problem, places, positions, old, constraints=constraints)
