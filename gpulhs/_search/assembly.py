"""A whole design, from the designs of its parts."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import _checks
from .._model.random import Stream
from .._space.factors.conditional import among_all
from .._space.frame import rows_of
from .._space.part import Part
from .brief import Brief, Rows
from .outcome import unsearched
from .study import Design, Study

Designer = Callable[[Brief, Part, float], Design]  # the last is the part's share of the time that is left


def at_random(brief: Brief, part: Part, share: float = 1.0) -> Design:
    study = Study(brief, part)
    return study.design_of(unsearched(study.problem, brief.seed, seconds=math.inf))


def assembled(brief: Brief, designer: Designer) -> Design:
    """Each part's share of the time follows its number of factors."""
    domain, frame, old = brief.domain, brief.domain.frame, brief.all_rows - brief.rows
    domain.main.frame.warn_if_narrow(brief.all_rows)
    left = len(frame.conditions)
    design = designer(brief, domain.main, 1 - left / len(frame))
    table = design.table
    if brief.old:
        table = {name: np.concatenate([brief.old.table[name], new]) for name, new in table.items()}
    if not domain.branches:
        return design._replace(table=table)
    positions, unit = design.positions.copy(), design.unit.copy()
    for turn, branch in enumerate(domain.branches):
        active = branch.condition.holds(table)
        positions[:, branch.columns] = np.nan
        if brief.old:
            positions[:old, branch.columns] = brief.old.positions[:, branch.columns]
        unit[:, branch.columns] = positions[:, branch.columns]
        new = branch.frame.table(np.empty((0, len(branch.names))))
        if active[old:].any():
            allows_ties = getattr(brief.criterion, "allows_ties", True)
            part = branch.part(rows_of(table, active), positions[active], allows_ties)
            own = _brief_of(brief, turn, positions[active][:, part.columns], int(active[old:].sum()))
            placed = designer(own, part, len(branch.names) / left)
            positions[np.flatnonzero(active)[:, None], branch.columns] = placed.positions[:, : part.own]
            unit[np.flatnonzero(active)[:, None], branch.columns] = placed.unit[:, : part.own]
            new = placed.table
        elif brief.rows and not active.any():
            _checks.warn(
                f"no run has {_checks.listed(branch.names)}, since none meets {branch.condition.text!r}"
            )
        for name in branch.names:
            table[name] = np.append(table[name][:old], among_all(frame.axis[name], new[name], active[old:]))
        left -= len(branch.names)
    if found := domain.breaches(rows_of(table, np.arange(old, brief.all_rows)), range(old, brief.all_rows)):
        raise ValueError(
            f"{found}, since no values of the conditional factors were found there; add a constraint on the "
            "other factors that keeps out such rows"
        )
    return design._replace(outcome=design.outcome.unscored(), positions=positions, unit=unit, table=table)


def _brief_of(brief: Brief, turn: int, positions: np.ndarray, new: int) -> Brief:
    """For a branch whose rows have these positions. The last of them are ``new``."""
    seed = int(Stream.BRANCHES.of(brief.seed, turn).integers(2**53))
    return replace(brief, rows=new, seed=seed, old=Rows({}, positions[:-new]), slices=None, strength=1)
