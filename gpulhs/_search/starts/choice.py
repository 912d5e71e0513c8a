"""The first stage: a design for each chain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._model.criteria import Criterion, Discrepancy
from ..._model.problem import Problem
from ..._model.random import Stream
from ..._structure.slices import in_blocks
from ..plan import Plan
from ..stages.base import Designs, Goal, StartSearch
from .built import BuiltSearch, wants_built
from .digital import digital_starts
from .lattice import LatticeSearch, wants_lattice
from .orthogonal import ArraySearch
from .periodic import PeriodicSearch, wants_periodic

_HEAD_START = 0.75  # the share of the schedule that a chain skips, so as not to melt a good start
_DIGITAL_ROWS = 32  # up to here, swaps soon do better than a digital sequence


class Found(NamedTuple):
    """The slots of good starts, each (starts, d, n) with the best first."""

    periodic: np.ndarray = np.empty(0)
    lattice: np.ndarray = np.empty(0)
    built: np.ndarray = np.empty(0)  # one, for all chains
    array: np.ndarray = np.empty(0)  # for strength 2; it gives only the blocks


def searches_for(problem: Problem, criterion: Criterion, plan: Plan) -> list[type[StartSearch]]:
    if problem.block and not problem.slice_rows:  # only an orthogonal array will do
        return [ArraySearch] * (problem.d > 2 and problem.initial is None)
    if wants_built(problem, criterion):
        return [BuiltSearch]
    if problem.labelled and not plan.relax:  # dealing would undo a good start, which only relaxation needs
        return []
    lattice = (plan.chains > 1 or plan.relax > 0 or plan.hurried) and wants_lattice(
        problem, criterion, plan.hurried
    )
    periodic = plan.chains > 1 and wants_periodic(problem, criterion, plan.relax > 0)
    return [kind for kind, wanted in ((LatticeSearch, lattice), (PeriodicSearch, periodic)) if wanted]


def start(goal: Goal, chains: range, plan: Plan, found: Found, classic: bool) -> tuple[Designs, np.ndarray]:
    """The designs, and the number of each one's cloud, or -1 if it is not to be relaxed.

    Chains that share a cloud start alike. Chains 1, 3, 5 and so on take a good start gently, and leave the
    others free to find a better one. A ``classic`` run starts at random.
    """
    (problem, criterion, seed), sharing = goal, plan.sharing * bool(plan.relax)
    indices, head_start = np.arange(chains.start, chains.stop), np.zeros(len(chains))
    odd = slice(1 - chains.start % 2, None, 2)
    periodic = slice(odd.start, max(0, 2 * len(found.periodic) - chains.start), 2)
    relaxed = [bool(sharing) and not (i % 2 and i < 2 * len(found.periodic)) for i in chains]
    clouds = np.array([i // sharing if own else -1 for i, own in zip(chains, relaxed, strict=True)])
    drawn = np.array([i - i % sharing if own else i for i, own in zip(chains, relaxed, strict=True)])
    slots, values = problem.starts(seed, drawn, plan.start_seconds / plan.chains)
    orders, structured = slots[:, -1].copy(), bool(len(found.lattice) or len(found.periodic))
    digital = isinstance(criterion, Discrepancy) and problem.n > _DIGITAL_ROWS and problem.d > 1
    if problem.initial is not None:
        head_start[odd] = _HEAD_START
    elif len(found.built):
        slots[:], structured = found.built, True
    elif digital and problem.whole_grid and problem.allows_relaxation and not classic:
        slots[:], structured = digital_starts(slots), True
    if len(found.lattice):
        # Relaxation does better from a lattice than from anything else, so every cloud takes one.
        chosen, turn = (
            (clouds >= 0, clouds) if sharing else (slice(None) if plan.hurried else odd, indices // 2)
        )
        slots[chosen], head_start[chosen] = found.lattice[turn[chosen] % len(found.lattice)], _HEAD_START
    if len(found.periodic):
        slots[periodic], head_start[periodic] = found.periodic[indices[periodic] // 2], _HEAD_START
    if structured:  # its rows come sorted, so they take the order of a column of the random start
        for i in range(len(slots)):
            slots[i] = slots[i].take(orders[i], axis=1)
    for index, design in zip(chains, slots, strict=True) if len(found.array) else ():
        order = Stream.ARRAY_ROWS.of(seed, index).permutation(problem.n)
        design[:] = in_blocks(found.array[index % len(found.array)][:, order], design)
    losses, loose = np.full(len(chains), np.inf), problem.initial is None and not classic
    return Designs(chains.start, slots, values, head_start, losses, loose=loose), clouds
