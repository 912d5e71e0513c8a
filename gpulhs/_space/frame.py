"""The axes of a study, and the map between their units and the unit cube."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _checks, _gpu_arrays
from .._model.random import Stream
from .conditions import conditions_of
from .factors.axis import Axis
from .factors.conditional import NO_VALUE, When, among_all, is_missing
from .factors.distributions import Distribution, OpenTurns, is_from_openturns, marginals_of_joint
from .factors.entries import from_plain
from .factors.integers import IntegerAxis, Integers, LogIntegerAxis
from .factors.levels import LevelAxis, Levels, level_axis, plain_value
from .factors.ranges import Bounds
from .places import places_in_cells, spread_rows

_UNIT = Bounds(0.0, 1.0)
_QUARTILES = np.array([0.25, 0.75])
_FLOATS_PER_CELL = 16  # with fewer, many values round across an edge
_NARROWED = "; to narrow a factor for the new runs, keep its old range or levels and add a constraint"
NEW_FACTOR = "; if a factor is new, add its column, with the value that the old runs used"

Table = dict[Any, np.ndarray]


def rows_of(table: Table, rows: np.ndarray) -> Table:
    return {name: column[rows] for name, column in table.items()}


def _axis_of(given: Any) -> Axis:
    if isinstance(given, Axis):
        return given
    if isinstance(given, Integers):
        return LogIntegerAxis(given) if given.log else IntegerAxis(given)
    if isinstance(given, Levels):
        return level_axis(given)
    if is_from_openturns(given):
        return Distribution(OpenTurns(given), given)
    if hasattr(given, "cdf") and (hasattr(given, "ppf") or hasattr(given, "icdf")):
        return Distribution(given)
    if isinstance(given, numbers.Real):
        _checks.real("a constant", float(given))
        return LevelAxis(Levels([given]))
    if isinstance(given, tuple | list | np.ndarray) and len(given) == 2 and not isinstance(given[0], str):
        low, high = _checks.real("low", given[0]), _checks.real("high", given[1])
        return LevelAxis(Levels([low])) if low == high else Bounds(low, high)
    raise TypeError(
        "it must be a (low, high) pair, a number, a distribution, Integers(low, high) or Levels([...]), "
        f"not {_checks.brief(given)}"
    )


def _axis(name: Any, given: Any) -> tuple[Axis, list[str]]:
    """With its conditions. Factors are checked here and not when they are made, so an error can name them."""
    try:
        conditions: list[str] = []
        while isinstance(given := from_plain(given) if isinstance(given, Mapping) else given, When):
            conditions, given = [*conditions, given.condition], given.factor
        return _axis_of(given), conditions
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"factor {_checks.brief(name)}: {_checks.shortened(str(error), 250)}") from None


def narrowing_advice(axis: Axis, value: Any) -> str:
    """For a value that the axis refuses, but that a wider range or more levels would have allowed."""
    if isinstance(value, numbers.Real):
        return _NARROWED if math.isfinite(value) else ""
    return "" if axis.numeric or NO_VALUE.fullmatch(str(value)) else _NARROWED


def _lists_factors(given: Any) -> bool:
    """Numbers alone are one range that was meant for a list, not so many constants."""
    if not isinstance(given, Sequence) or isinstance(given, str | bytes):
        return False
    return not given or not all(isinstance(factor, numbers.Real | str) for factor in given)


class Frame:
    def __init__(self, factors: Any) -> None:
        if is_from_openturns(factors):
            factors = marginals_of_joint(factors)
        self.named = isinstance(factors, Mapping)
        if isinstance(factors, np.ndarray):
            factors = factors.tolist()
        if isinstance(factors, Mapping):
            given = list(factors.values())
        elif isinstance(factors, numbers.Real):
            given = [_UNIT] * _checks.count("factors", factors, high=_checks.MAX_COLUMNS)
        elif _lists_factors(factors):
            given = list(factors)
        else:
            raise TypeError(
                "factors must be a positive integer, a list of factors such as [(0, 10), (5, 6)], or a "
                f"mapping from names to factors, not {_checks.brief(factors)}"
            )
        if not 0 < len(given) <= _checks.MAX_COLUMNS:
            raise ValueError(
                f"factors must hold from 1 to {_checks.MAX_COLUMNS:,} factors, not {len(given):,}"
            )
        self.names = tuple(factors) if self.named else tuple(f"x{k + 1}" for k in range(len(given)))
        checked = {name: _axis(name, factor) for name, factor in zip(self.names, given, strict=True)}
        self.axis = {name: axis for name, (axis, _) in checked.items()}
        self.axes = tuple(self.axis.values())
        texts = {
            name: own[0] if len(own) == 1 else " and ".join(f"({text})" for text in own)
            for name, (_, own) in checked.items()
            if own
        }
        self.conditions = conditions_of(texts, self.axis) if texts else {}

    @property
    def by_name(self) -> dict[Any, Any]:
        """The factors as a caller describes them."""
        return {
            name: When(self.conditions[name].text, axis.factor) if name in self.conditions else axis.factor
            for name, axis in self.axis.items()
        }

    @property
    def factors(self) -> dict[Any, Any] | list[Any]:
        """What makes this frame again."""
        return self.by_name if self.named else list(self.by_name.values())

    def __len__(self) -> int:
        return len(self.names)

    @functools.cached_property
    def discrete(self) -> tuple[int, ...]:
        return tuple(k for k, axis in enumerate(self.axes) if axis.discrete)

    @functools.cached_property
    def unordered(self) -> tuple[int, ...]:
        return tuple(k for k, axis in enumerate(self.axes) if not axis.ordered and not axis.constant)

    @functools.cached_property
    def moved(self) -> list[int]:
        """The columns that a search arranges. Unordered ones only put the rows in groups."""
        return [k for k, axis in enumerate(self.axes) if axis.ordered and not axis.constant]

    @functools.cached_property
    def all_ranges(self) -> bool:
        return all(axis.even and not axis.discrete for axis in self.axes) and not self.conditions

    @functools.cached_property
    def is_cube(self) -> bool:
        return all(axis is _UNIT for axis in self.axes)

    @property
    def placing(self) -> list[Any]:
        """The names, each after those that its condition reads."""
        return [*(name for name in self.names if name not in self.conditions), *self.conditions]

    @property
    def graded(self) -> list[int]:
        """The columns that a grade counts."""
        return [k for k, axis in enumerate(self.axes) if not axis.constant] or list(range(len(self)))

    def warn_if_narrow(self, cells: int) -> None:
        """Of a range in which float64 has too few numbers for so many cells."""
        for name, axis in () if self.is_cube else self.axis.items():
            if axis.discrete:
                continue
            low, high = axis.quantile(_QUARTILES)
            if low == high and axis.atoms:
                continue
            if 2 * (high - low) / cells < _FLOATS_PER_CELL * np.spacing(max(abs(low), abs(high))):
                _checks.warn(
                    f"the range of factor {name!r} is too narrow for float64 to tell {cells:,} values apart "
                    f"near {low:.6g}, so runs will share cells; give it as an offset from there"
                )

    def table(self, unit: np.ndarray) -> Table:
        if self.is_cube:
            return dict(zip(self.names, unit.T.copy(), strict=True))
        columns = dict(zip(self.names, unit.T, strict=True))
        table = {
            name: self.axis[name].quantile(x) for name, x in columns.items() if name not in self.conditions
        }
        for name, condition in self.conditions.items():
            axis, active = self.axis[name], condition.holds(table) & ~np.isnan(columns[name])
            table[name] = among_all(axis, axis.quantile(columns[name][active]), active)
        return {name: table[name] for name in self.names}

    def active(self, name: Any, table: Table, rows: int) -> np.ndarray:
        """Whether each row has this factor. ``table`` needs the factors that come before it in `placing`."""
        return self.conditions[name].holds(table) if name in self.conditions else np.ones(rows, bool)

    def typed(self, name: Any, values: np.ndarray, active: np.ndarray) -> np.ndarray:
        """Allowed values as a column of a table. Those of rows that lack the factor are left out."""
        if name not in self.conditions:
            return self.axis[name].typed(values)
        if ignored := int(np.count_nonzero(~is_missing(values[~active]))):
            _checks.warn(
                f"{name!r} has a value in {ignored:,} row{'s' * (ignored > 1)} where "
                f"{self.conditions[name].text!r} does not hold, which is ignored"
            )
        return among_all(self.axis[name], self.axis[name].typed(values[active]), active)

    def allowed(self, name: Any) -> str:
        """Completes "it must be ...", for a row that has the factor."""
        since = f", since {self.conditions[name].text!r} holds" if name in self.conditions else ""
        return self.axis[name].allowed() + since

    def stack(self, table: Table) -> np.ndarray:
        if self.all_ranges:
            return np.array(list(table.values()), np.float64).T.copy()
        numeric = all(axis.numeric for axis in self.axes)
        design = np.empty((len(table[self.names[0]]), len(self)), np.float64 if numeric else object)
        for k, column in enumerate(table.values()):
            design[:, k] = column
        return design

    def match(self, name: str, design: Any) -> list[np.ndarray]:
        """One column per factor. Other named columns, such as the results of runs, are left out."""
        if (columns := _checks.named_columns(name, design)) is None:
            if _gpu_arrays.is_on_gpu(design) or np.ma.isMA(design):
                design = _checks.floats(name, design)
            array = np.asarray(design, object if isinstance(design, list | tuple) else None)
            if array.ndim != 2 or array.shape[1] != len(self):
                raise ValueError(
                    f"{name} must have shape (n, {len(self)}), one column per factor, not {array.shape}"
                    + (NEW_FACTOR if array.ndim == 2 and array.shape[1] < len(self) else "")
                )
            return list(array.T)
        missing = [key for key in self.names if key not in columns]
        if not missing:
            return [columns[key] for key in self.names]
        if not self.named and len(columns) == len(self):
            return list(columns.values())
        raise ValueError(
            f"{name} has no column {missing[0]!r}; its columns are {_checks.listed(list(columns))}"
            + NEW_FACTOR
        )

    def read(self, name: str, design: Any, old: bool = False) -> tuple[Table, np.ndarray]:
        """A design in the factors' units, as typed columns and in the cube. An ``old`` one is to grow."""
        columns = self.match(name, design)
        if not len(columns[0]):
            raise ValueError(f"{name} is empty; it needs at least one row")
        unit = np.full((len(self), len(columns[0])), np.nan)
        table: Table = {}
        given = dict(zip(self.names, enumerate(columns), strict=True))
        for factor in self.placing:
            (k, column), active = given[factor], self.active(factor, table, len(columns[0]))
            rows = active if factor in self.conditions else slice(None)
            unit[k, rows] = self.axes[k].position(column[rows])
            for row in np.flatnonzero(np.isnan(unit[k]) & active)[:1]:
                missing = is_missing(column[row : row + 1])[0]
                value = plain_value(column[row])
                shown = "NaN" if missing and isinstance(value, float) else _checks.brief(value)
                advice = narrowing_advice(self.axes[k], value) if old else ""
                raise ValueError(
                    f"{name} has {shown} at row {row}, column {k} (counting from 0), where factor "
                    f"{factor!r} must be {self.allowed(factor)}{advice}"
                )
            table[factor] = self.typed(factor, column, active)
        return {factor: table[factor] for factor in self.names}, unit.T.copy()

    def places(self, cells: int, seed: int | None = None) -> dict[int, np.ndarray]:
        """A position in each cell, the centre or with a seed a random one, for every column but the ranges.

        A range's value may differ from chain to chain. If a distribution's did, the best chain would be the
        one with the furthest tails.
        """
        return {
            k: places_in_cells(axis, cells, None if seed is None else Stream.PLACES.of(seed, k, cells))
            for k, axis in enumerate(self.axes)
            if axis.discrete or not axis.even
        }

    def labels_at(self, positions: np.ndarray) -> np.ndarray:
        """(unordered factors, n): the numbers of the levels at these (n, unordered factors) positions."""
        numbers = [self.axes[k].index(x) for k, x in zip(self.unordered, positions.T, strict=True)]
        return np.array(numbers, np.int64).reshape(len(numbers), len(positions))

    def positions_of(self, labels: np.ndarray) -> np.ndarray:
        """The inverse of that."""
        positions = [self.axes[k].middle(x) for k, x in zip(self.unordered, labels, strict=True)]
        return np.reshape(positions, labels.shape).T

    def levels_at(self, x: np.ndarray) -> np.ndarray:
        """(n, d) positions, with each discrete value in the middle of its level."""
        return np.column_stack([axis.level_at(column) for axis, column in zip(self.axes, x.T, strict=True)])

    def by_size(self, positions: np.ndarray, back: bool = False) -> np.ndarray:
        """(n, d) positions whose ranks are those of the values, however their levels are listed."""
        return np.column_stack(
            [axis.by_size(x, back) for axis, x in zip(self.axes, positions.T, strict=True)]
        )

    def within_atoms(self, positions: np.ndarray) -> np.ndarray:
        """Rows at an atom are all read at one position. This spreads them evenly over it, in no order."""
        for k, axis in enumerate(self.axes if len(positions) else ()):
            for at, low, high in axis.atoms:
                rows = np.flatnonzero(positions[:, k] == at)
                order = np.random.default_rng(k).permutation(len(rows))
                positions = positions.copy()
                positions[rows, k] = low + (high - low) * (order + 0.5) / max(len(rows), 1)
        return positions

    def spread(
        self, positions: np.ndarray, cells: int, places: dict[int, np.ndarray] | None = None
    ) -> np.ndarray:
        """Give the rows that share a level a cell each, for as long as the level has cells."""
        spread = positions.copy()
        for k in self.discrete:
            column = places[k] if places else places_in_cells(self.axes[k], cells, None)
            spread[:, k] = spread_rows(self.axes[k], positions[:, k], cells, column)
        return spread
