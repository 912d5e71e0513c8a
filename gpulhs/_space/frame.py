"""The axes of a study, and the map between their units and the unit cube."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _checks, _gpu_arrays
from .._model.random import Stream
from .factors.axis import Axis
from .factors.distributions import Distribution, OpenTurns, is_from_openturns, marginals_of_joint
from .factors.entries import from_plain
from .factors.integers import IntegerAxis, Integers, LogIntegerAxis
from .factors.levels import LevelAxis, Levels, plain_value
from .factors.ranges import Bounds
from .places import places_in_cells, spread_rows

_UNIT = Bounds(0.0, 1.0)
_QUARTILES = np.array([0.25, 0.75])
_FLOATS_PER_CELL = 16  # with fewer, many values round across an edge
NARROWED = "; to narrow a factor for the new runs, keep its old range or levels and add a constraint"
Table = dict[Any, np.ndarray]


def _axis_of(given: Any) -> Axis:
    if isinstance(given, Axis):
        return given
    if isinstance(given, Integers):
        return LogIntegerAxis(given) if given.log else IntegerAxis(given)
    if isinstance(given, Levels):
        return LevelAxis(given)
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


def _axis(name: Any, given: Any) -> Axis:
    """Factors are checked here rather than when they are made, so that an error can name them."""
    try:
        return _axis_of(from_plain(given) if isinstance(given, Mapping) else given)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"factor {_checks.brief(name)}: {_checks.shortened(str(error), 250)}") from None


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
        self.axis = {name: _axis(name, factor) for name, factor in zip(self.names, given, strict=True)}
        self.axes = tuple(self.axis.values())

    @property
    def factors(self) -> dict[Any, Any] | list[Any]:
        """What makes this frame again."""
        factors = [axis.factor for axis in self.axes]
        return dict(zip(self.names, factors, strict=True)) if self.named else factors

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
        return all(axis.even and not axis.discrete for axis in self.axes)

    @functools.cached_property
    def is_cube(self) -> bool:
        return all(axis is _UNIT for axis in self.axes)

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
            if 2 * (high - low) / cells < _FLOATS_PER_CELL * np.spacing(max(abs(low), abs(high))):
                _checks.warn(
                    f"the range of factor {name!r} is too narrow for float64 to tell {cells:,} values apart "
                    f"near {low:.6g}, so runs will share cells; give it as an offset from there"
                )

    def table(self, unit: np.ndarray) -> Table:
        if self.is_cube:
            return dict(zip(self.names, unit.T.copy(), strict=True))
        return {name: axis.quantile(x) for name, axis, x in zip(self.names, self.axes, unit.T, strict=True)}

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
                )
            return list(array.T)
        missing = [key for key in self.names if key not in columns]
        if not missing:
            return [columns[key] for key in self.names]
        if not self.named and len(columns) == len(self):
            return list(columns.values())
        raise ValueError(
            f"{name} has no column {missing[0]!r}; its columns are {_checks.listed(list(columns))}"
        )

    def read(self, name: str, design: Any, old: bool = False) -> tuple[Table, np.ndarray]:
        """A design in the factors' units, as typed columns and in the cube. An ``old`` one is to grow."""
        columns = self.match(name, design)
        if not len(columns[0]):
            raise ValueError(f"{name} is empty; it needs at least one row")
        unit = np.column_stack([f.position(column) for f, column in zip(self.axes, columns, strict=True)])
        if np.isnan(unit).any():
            row, k = np.argwhere(np.isnan(unit))[0]
            value = plain_value(columns[k][row])
            shown = "NaN" if value != value else _checks.brief(value)
            raise ValueError(
                f"{name} has {shown} at row {row}, column {k} (counting from 0), "
                f"where factor {self.names[k]!r} must be {self.axes[k].allowed()}"
                + NARROWED
                * (old and value is not None and value == value)
            )
        typed = (axis.typed(column) for axis, column in zip(self.axes, columns, strict=True))
        return dict(zip(self.names, typed, strict=True)), unit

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

    def levels_at(self, x: np.ndarray) -> np.ndarray:
        """(n, d) positions, with each discrete value in the middle of its level."""
        return np.column_stack([axis.level_at(column) for axis, column in zip(self.axes, x.T, strict=True)])

    def by_size(self, positions: np.ndarray, back: bool = False) -> np.ndarray:
        """(n, d) positions whose ranks are those of the values, however their levels are listed."""
        return np.column_stack(
            [axis.by_size(x, back) for axis, x in zip(self.axes, positions.T, strict=True)]
        )

    def spread(
        self, positions: np.ndarray, cells: int, places: dict[int, np.ndarray] | None = None
    ) -> np.ndarray:
        """Give the rows that share a level a cell each, for as long as the level has cells."""
        spread = positions.copy()
        for k in self.discrete:
            column = places[k] if places else places_in_cells(self.axes[k], cells, None)
            spread[:, k] = spread_rows(self.axes[k], positions[:, k], cells, column)
        return spread
