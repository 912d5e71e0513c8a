"""A caller's constraints, checked, with the region that they leave."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ... import _checks
from ..._model.region import Region
from ..cells import cell_of, grade_of
from ..factors import Levels
from ..frame import Frame, Table
from .equalities import Equalities
from .linear import held_ranges, polytope_of
from .marginals import marginals_of, restricted
from .rules import CONDITIONAL, Checker, labels, rules_of
from .sampling import Sampler

_SAMPLE_PER_ROW = 2
_SQUEEZED = 0.1  # of its share with no constraint: a level with less room has been lost rather than limited
_PROBED_POINTS = 256  # with which a level that has no room is tried at the ends of the ranges


def breaches(given: Sequence[Any], frame: Frame, table: Table, numbers: Sequence[int] = ()) -> str | None:
    """Says which rows are infeasible, if any. They are called by their ``numbers``, or counted from 0."""
    checker = Checker(frame, rules_of(given, frame))
    broken = checker.of_table(table, len(table[frame.names[0]])) > 0
    rows = np.flatnonzero(broken.any(axis=0)).tolist()
    if not rows:
        return None
    rules = [rule for rule, row in zip(checker.rules, broken, strict=True) if row.any()]
    listed = _checks.listed([numbers[row] for row in rows] if numbers else rows)
    which = f"row{'s' * (len(rows) > 1)} {listed}{'' if numbers else ' (counting from 0)'}"
    return f"{which} {'is' if len(rows) == 1 else 'are'} infeasible under {labels(rules)}"


class Constraints:
    """Its region and marginals have only the ``columns`` that vary. It can start ``rows`` rows.

    ``suffices`` may cut the sample of the region short; see `Sampler.sample`.
    """

    def __init__(
        self,
        given: Sequence[Any],
        frame: Frame,
        rows: int = 0,
        suffices: Callable[[int], bool] = lambda _: False,
    ) -> None:
        rules = rules_of(given, frame)
        self._of_tables = Checker(frame, rules)
        self.held = held = held_ranges(rules, frame)
        still = Frame(frame.axis | {name: Levels([value]) for name, value in held.items()})
        if held and all(axis.constant for axis in still.axes):
            raise ValueError(f"only one point meets {labels(rules)}, so there is nothing to spread")
        try:
            rules = rules_of(given, still) if held else rules
        except ValueError as error:
            raise ValueError(f"{error}; the equalities leave only {held}") from None
        constants = still.table(np.full((1, len(frame)), 0.5))
        self.columns = still.graded
        self.template = frame.read("a row", constants)[1]  # of which the other columns stay
        self.frame = varied = Frame({frame.names[k]: frame.axes[k] for k in self.columns})
        self._checker = checker = Checker(
            varied, rules, {k: v for k, v in constants.items() if k not in varied.axis}
        )

        equalities = Equalities(rules, varied)
        polytope, centre = polytope_of(equalities.flat_rules, varied)
        sample, self.points = Sampler(checker, equalities, polytope, centre).sample(
            _SAMPLE_PER_ROW * rows, suffices
        )
        for k in varied.discrete:
            sample[k] = varied.levels(k, sample[k])
        self.marginals = marginals_of(varied, checker, sample[:, : self.points])
        even = all(axis.even for axis in varied.axes)
        seconds = checker.seconds + 2 * checker.reading_seconds * bool(equalities.solved)
        self.region = Region(polytope, checker, sample, seconds, restricted(self.marginals), equalities, even)

    def shares(self, positions: np.ndarray) -> np.ndarray:
        """Where (n, d) rows of the cube lie in the own distributions of the columns that vary."""
        return self.marginals.read("the design", positions[:, self.columns])[1]

    def grade(self, positions: np.ndarray) -> float:
        n = len(positions)
        return grade_of(self.marginals.spread(self.shares(positions), n), n)

    def holds(self, table: Table) -> np.ndarray:
        return self._of_tables.of_table(table, len(next(iter(table.values())))).sum(axis=0) == 0

    def warn_of_lost_levels(self, positions: np.ndarray) -> None:
        """Of levels that are allowed, but have so little room that these (n, columns) rows lack them."""
        for k in self.region.restricted:
            name, axis = self.frame.names[k], self.frame.axes[k]
            if not (axis.discrete and axis.even and axis.levels <= len(positions)):
                continue
            room, runs = (
                np.bincount(cell_of(x, axis.levels), minlength=axis.levels)
                for x in (self.region.sample[k], positions[:, k])
            )
            squeezed = (np.flatnonzero((runs == 0) & (room < _SQUEEZED * room.mean())) + 0.5) / axis.levels
            if lost := [place for place in squeezed.tolist() if self._depends_on_ranges(k, place)]:
                _checks.warn(
                    f"no run has {name!r} at {_checks.listed(axis.quantile(np.array(lost)).tolist())}, since "
                    f"the constraints leave next to no room there; {CONDITIONAL}"
                )

    def _depends_on_ranges(self, k: int, place: float) -> bool:
        """Whether the rules that read a level allow it for some values of the continuous factors only."""
        rng, x = np.random.default_rng(0), self.region.sample[:, :_PROBED_POINTS].copy()
        x[k] = place
        ends, reads = x.copy(), [self.frame.names[k] in rule.names for rule in self._checker.rules]
        for j, axis in enumerate(self.frame.axes):
            if not axis.discrete and np.isfinite(axis.quantile(np.array([0.0, 1.0]))).all():
                ends[j] = np.choose(rng.integers(3, size=x.shape[1]), (x[j], 0.0, 1.0))
        before, after = (self._checker.violations(points)[reads].sum(axis=0) == 0 for points in (x, ends))
        return bool((after & ~before).any())
