"""Handing out the levels of unordered factors to rows in a region. Points are (d, rows).

Rows carry their labels with them here, since a constraint may depend on a label.
"""

from __future__ import annotations

import numpy as np

from .._model.region import ConfinedProblem, points_at, starts_at
from .stages.base import Designs
from .stages.deal import spread_order


def relabelled(problem: ConfinedProblem, designs: Designs, seed: int) -> Designs:
    """The same points, with balanced labels that are each spread over them, as far as that is feasible."""
    if not problem.unordered:
        return designs
    chains = enumerate(points_at(designs.starts), designs.first)
    points = [_dealt(problem, x, np.random.default_rng([seed, chain, 11])) for chain, x in chains]
    slots, values = starts_at(np.array(points))
    return designs._replace(slots=slots, values=values)


def _dealt(problem: ConfinedProblem, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rows keep their labels of the factors that the region restricts, and get the others in turn."""
    columns, wanted = np.array(problem.unordered), problem.combinations
    placed = [k for k in range(problem.d) if k not in problem.unordered] or columns
    order = spread_order(starts_at(x[placed]).slots, np.unique(wanted, axis=1).shape[1], rng)
    wanted = wanted[:, np.lexsort(wanted)]
    kept = np.isin(columns, problem.region.restricted)
    if kept.any():
        order = order[np.lexsort(x[columns[kept]][:, order])]
        wanted = wanted[:, np.lexsort(wanted[kept])]
    dealt = x.copy()
    dealt[np.ix_(columns[~kept], order)] = wanted[~kept]
    return np.where(problem.region.contains(dealt), dealt, x)
