"""What a caller asks of a design beyond its space, and which of those wishes go together."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._model.criteria import Criterion, Custom, Discrepancy
from .._space.domain import Domain
from .._space.frame import Table
from .._structure.slices import check_slices

_UNORDERED = "an unordered factor"

# Why two things do not go together.
_CLASHES = {
    ("constraints", "correlation"): "the region decides how the factors depend on each other",
    ("constraints", "slices"): "a region may have no room for a Latin slice",
    ("correlation", "slices"): "reordering the columns would undo the slices",
    ("constraints", "schedule"): "the classic method is free to swap any two values",
    ("constraints", "moves"): "the classic method is free to swap any two values",
    ("constraints", "strength"): "strength 2 puts a run in every block of each square, feasible or not",
    ("correlation", "strength"): "strength 2 leaves the factors uncorrelated",
    ("slices", "strength"): "each cuts the columns into blocks in its own way",
    ("strength", _UNORDERED): "blocks are ranges of values, which need an order",
}


class Rows(NamedTuple):
    """A design that a caller gave."""

    table: Table
    positions: np.ndarray  # in the cube


@dataclass(frozen=True)
class Brief:
    domain: Domain
    rows: int  # to place
    criterion: Criterion | Custom | None
    centered: bool
    seed: int
    old: Rows | None = None  # these stay, above the new ones
    initial: Rows | None = None  # or the new rows rearrange these
    slices: int | None = None
    strength: int = 1
    classic: tuple[str, ...] = ()  # the keywords of the classic method that are in use

    def __post_init__(self) -> None:
        domain = self.domain
        used = {
            "constraints": domain.rules,
            "correlation": domain.correlation is not None,
            "slices": self.slices,
        }
        used |= {"strength": self.strength == 2, _UNORDERED: domain.frame.unordered}
        names = [*(name for name, given in used.items() if given), *self.classic]
        for first, second in itertools.permutations(names, 2):
            if reason := _CLASHES.get((first, second)):
                raise ValueError(f"{second} does not go with {first}, since {reason}; leave one out")
        if isinstance(self.criterion, Custom) and domain.correlation is not None:
            raise ValueError("a Custom criterion does not go with correlation, which reorders the winner")
        check_measurable(domain, self.criterion)
        check_slices(self.rows, self.slices or 1)
        if self.initial and (found := domain.breaches(self.initial.table)):
            raise ValueError(f"initial does not go with constraints that it breaks: {found}")


def check_measurable(domain: Domain, criterion: Criterion | Custom | None) -> None:
    if domain.rules and isinstance(criterion, Discrepancy):
        raise ValueError(
            f"criterion {criterion.name!r} is a discrepancy, which measures the whole cube, so it "
            "does not go with constraints; use 'phi_p', 'mindist' or 'maxpro'"
        )
