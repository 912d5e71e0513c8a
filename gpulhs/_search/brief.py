"""What a caller asks of a design beyond its space, and which of those wishes go together."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._model.criteria import Criterion, Custom
from .._space.domain import Domain
from .._space.frame import Table
from .._structure.matching.plan import FEWEST_BALANCED_ROWS, FEWEST_ROWS
from .._structure.slices import check_slices

_UNORDERED = "an unordered factor"

_ONLY_SMOOTH = ("constraints", "correlation", "slices")  # any two of these need a sample to stand for

# Why two things do not go together.
_CLASHES = {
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
            "constraints": domain.main.rules,
            "correlation": domain.correlation is not None,
            "slices": self.slices,
        }
        used |= {"strength": self.strength == 2, _UNORDERED: domain.main.frame.unordered}
        names = [*(name for name, given in used.items() if given), *self.classic]
        for first, second in itertools.permutations(names, 2):
            if reason := _CLASHES.get((first, second)):
                raise ValueError(f"{second} does not go with {first}, since {reason}; leave one out")
        if isinstance(self.criterion, Custom) and domain.correlation is not None:
            raise ValueError("a Custom criterion does not go with correlation, which reorders the winner")
        if domain.branches and (isinstance(self.criterion, Custom) or self.initial):
            raise ValueError(
                f"{'initial' if self.initial else 'a Custom criterion'} does not go with a conditional "
                "factor, "
                "which is placed after the search; leave one out"
            )
        shapes = [name for name in _ONLY_SMOOTH if name in names]
        if len(shapes) > 1 and self.criterion is not None and not domain.main.stands_for(self.criterion):
            raise ValueError(
                f"{shapes[1]} does not go with {shapes[0]} under {self.criterion}, which cannot stand for "
                "a distribution; use criterion='smooth'"
            )
        if self.classic and domain.main.stands_for(self.criterion):
            raise ValueError(f"{self.classic[0]} does not go with correlation under 'smooth'; leave it out")
        check_slices(self.rows, self.slices or 1)
        if self.initial and (found := domain.breaches(self.initial.table)):
            raise ValueError(f"initial does not go with constraints that it breaks: {found}")

    @property
    def all_rows(self) -> int:
        return self.rows + (len(self.old.positions) if self.old else 0)

    @property
    def may_match(self) -> bool:
        """Whether the design is matched to its space after the search, for the sake of a mean."""
        for_means = isinstance(self.criterion, Criterion) and self.criterion.for_means
        large = self.all_rows >= FEWEST_ROWS or self.domain.correlation is not None
        return for_means and large and not self.classic

    @property
    def may_balance(self) -> bool:
        """Whether its values may also move within their cells."""
        return (
            self.may_match and self.all_rows >= FEWEST_BALANCED_ROWS and not (self.centered or self.initial)
        )
