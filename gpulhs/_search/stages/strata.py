"""Moving feasible rows towards their cells, without ever leaving the region. Points are (d, rows)."""

from __future__ import annotations

import numpy as np

from ..._model.region import ConfinedProblem

# What a row tries in turn when its move would take it out: a share of the move, in all its columns or in
# about half of them. The latter lets it slide along a boundary whose direction is unknown.
_SHARES = np.array([0.5, 1.0, 0.25, 0.5, 0.5, 0.125, 1 / 32])[:, None]
_WHOLE = np.array([True, False, True, False, False, True, True])[:, None]
_PULLS, _PATIENCE = 40, 8  # of one settling; it ends after so many that fill no further cell
_INTEREST = 0.3  # the share of a value's distance from its cell that each pull adds to its debt


def ranked(problem: ConfinedProblem, x: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Each value, or the nearest one between the ``ends`` of the cell of its rank."""
    places = x.argsort(axis=1) + np.arange(0, x.size, problem.free)[:, None]
    clipped = np.empty(x.shape)
    clipped.put(places, np.minimum(np.maximum(x.take(places), ends[0]), ends[1]))
    return clipped


def moved(problem: ConfinedProblem, x: np.ndarray, goal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The rows of ``x``, as far towards their goals as stays feasible. Discrete columns do not move."""
    region = problem.region
    # Nothing holds the outermost values back but this, since they have no neighbour to trade ranks with.
    lowest, highest = np.minimum(problem.aims[0, :, :1], x), np.maximum(problem.aims[1, :, -1:], x)
    goal = region.polytope.slide(np.minimum(np.maximum(goal, lowest), highest))
    if problem.discrete:
        goal = np.where(problem.continuous, goal, x)
    goal = region.equalities.balanced(goal)
    rows = np.flatnonzero(~region.contains(goal))
    if not len(rows):
        return goal
    old = x[:, None, rows]
    taken = _WHOLE | (rng.random((problem.d, len(_SHARES), len(rows))) < 0.5)
    tries = region.flatten((old + _SHARES * taken * (goal[:, None, rows] - old)).reshape(problem.d, -1))
    inside = region.contains(tries).reshape(len(_SHARES), len(rows))
    first = tries[:, inside.argmax(axis=0) * len(rows) + np.arange(len(rows))]
    bound = np.array(region.restricted, int)  # the other columns reach their goals in any case
    goal[np.ix_(bound, rows)] = np.where(inside.any(axis=0), first, old[:, 0])[bound]
    return goal


def _levelled(problem: ConfinedProblem, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rows at a level that has too many step to the next, where that is feasible."""
    for k in np.setdiff1d(problem.discrete, problem.region.equalities.stepped).astype(int):
        order = np.lexsort((rng.random(problem.free), x[k]))
        wrong = x[k, order] != problem.base[k]
        if wrong.any():
            rows, x = order[wrong], x.copy()
            tries = x[:, rows]
            tries[k] = problem.base[k, wrong]
            tries = problem.region.equalities.balanced(tries)
            inside = problem.region.contains(tries)
            x[:, rows[inside]] = tries[:, inside]
    return x


def pulled(
    problem: ConfinedProblem,
    x: np.ndarray,
    goal: np.ndarray,
    pull: float,
    debt: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The rows of ``x`` after a move to their goals, and this share of the way from there into their cells.

    The region may hold a value out of its cell. Its ``debt``, which is updated, then grows until the value
    either gets in or trades ranks with another. It is the multiplier of an augmented Lagrangian.
    """
    aim = ranked(problem, goal + debt, problem.aims)
    x = moved(problem, x, goal + pull * (aim - debt - goal), rng)
    debt += _INTEREST * (x - aim) * problem.continuous
    return x


def settled(problem: ConfinedProblem, x: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """The rows after pulling them into their cells, and how many cells stay empty."""
    best, fewest, idle, debt = x, x.size + 1, 0, np.zeros(x.shape)
    for _ in range(_PULLS):
        x = _levelled(problem, x, rng)
        x = pulled(problem, x, x, 1.0, debt, rng)
        idle += 1
        if (missed := problem.missed(np.sort(x, axis=1))) < fewest:
            best, fewest, idle = x, missed, 0
        if not fewest or idle >= _PATIENCE:
            break
    return best, fewest


def stratified(problem: ConfinedProblem, x: np.ndarray, jumps: int, rng: np.random.Generator) -> np.ndarray:
    """Settle, and then let rows that cannot reach their cells jump, as they must between pieces."""
    x, missed = settled(problem, x, rng)
    sample = problem.region.sample
    for _ in range(jumps):
        if not missed:
            break
        wanted = ranked(problem, x, problem.cells)
        k, row = rng.choice(np.argwhere(wanted != x))
        if k in problem.discrete:  # any row of its level will do
            row = rng.choice(np.flatnonzero(x[k] == x[k, row]))
        points = sample[:, rng.integers(sample.shape[1], size=problem.free)]
        beyond = (points[k] - wanted[k, row]) * (wanted[k, row] - x[k, row]) >= 0
        jumped = x.copy()
        jumped[:, row] = points[:, np.where(beyond, abs(points[k] - wanted[k, row]), 1).argmin()]
        jumped, still = settled(problem, jumped, rng)
        if still <= missed:
            x, missed = jumped, still
    return x
