"""Named factors, and the map between their units and the unit cube."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _checks
from ._factors import Bounds, Factor, as_factor

_UNIT = Bounds(0.0, 1.0)
Table = dict[Any, np.ndarray]


class Space:
    """The factors of a study.

    ``factors`` is a count (the unit cube), a sequence of factors, a d x 2 array of bounds, or a
    mapping from names to factors. A factor is a ``(low, high)`` pair, a SciPy distribution,
    `Integers` or `Levels`. Factors with no name are called x1, x2, ...

    >>> space = Space({"load": (10, 20), "layers": Integers(1, 4)})
    >>> space.from_unit([[0.5, 0.9]])
    array([[15.,  4.]])
    >>> space.to_unit({"layers": [4], "load": [15]})
    array([[0.5  , 0.875]])
    """

    names: tuple[Any, ...]
    _factors: tuple[Factor, ...]
    _named: bool

    def __init__(self, factors: Any) -> None:
        if isinstance(factors, Space):
            self.names, self._factors, self._named = factors.names, factors._factors, factors._named
            return
        self._named = isinstance(factors, Mapping)
        if isinstance(factors, np.ndarray):
            factors = factors.tolist()
        if isinstance(factors, Mapping):
            self.names, given = tuple(factors), list(factors.values())
        else:
            if isinstance(factors, int | np.integer):
                given = [_UNIT] * _checks.count("factors", factors, high=_checks.MAX_COLUMNS)
            elif isinstance(factors, Sequence) and not any(isinstance(f, int | float | str) for f in factors):
                given = list(factors)
            else:
                raise TypeError(
                    "factors must be a positive integer, a list of factors such as [(0, 10), (5, 6)], or a "
                    f"mapping from names to factors, not {factors!r}"
                )
            self.names = tuple(f"x{k + 1}" for k in range(len(given)))
        if not 0 < len(given) <= _checks.MAX_COLUMNS:
            raise ValueError(
                f"factors must hold from 1 to {_checks.MAX_COLUMNS:,} factors, not {len(given):,}"
            )
        self._factors = tuple(
            f if f is _UNIT else as_factor(k, f) for k, f in zip(self.names, given, strict=True)
        )

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Space({dict(zip(self.names, self._factors, strict=True))})"

    def from_unit(self, x: Any) -> np.ndarray:
        """An (n, d) design in the factors' units: float64, or objects if some levels are not numbers."""
        columns = self._match("x", x)
        unit = _checks.unit_design("x", dict(enumerate(columns)))
        return self._stack(self._table(unit))

    def to_unit(self, table: Any) -> np.ndarray:
        """The inverse of `from_unit`. A level goes to the middle of the interval that maps to it.

        ``table`` is an (n, d) array, or a DataFrame or mapping, whose columns are matched by name.
        """
        return self._read("table", table)[1]

    @property
    def _discrete(self) -> tuple[int, ...]:
        return tuple(k for k, factor in enumerate(self._factors) if factor.discrete)

    def _table(self, unit: np.ndarray) -> Table:
        return {
            name: column.copy() if factor is _UNIT else factor._quantile(column)
            for name, factor, column in zip(self.names, self._factors, unit.T, strict=True)
        }

    def _stack(self, table: Table) -> np.ndarray:
        numeric = all(factor.numeric for factor in self._factors)
        design = np.empty((len(table[self.names[0]]), len(self)), np.float64 if numeric else object)
        for k, column in enumerate(table.values()):
            design[:, k] = column
        return design

    def _match(self, name: str, design: Any) -> list[np.ndarray]:
        """One column per factor. Other named columns, such as the results of runs, are left out."""
        if (columns := _checks.named_columns(name, design)) is None:
            if hasattr(design, "__cuda_array_interface__") or np.ma.isMA(design):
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
        if not self._named and len(columns) == len(self):
            return list(columns.values())
        raise ValueError(
            f"{name} has no column {missing[0]!r}; its columns are {', '.join(map(repr, columns))}"
        )

    def _read(self, name: str, design: Any) -> tuple[Table, np.ndarray]:
        """A design in the factors' units, as typed columns and in the cube."""
        columns = self._match(name, design)
        if not len(columns[0]):
            raise ValueError(f"{name} is empty; it needs at least one row")
        unit = np.column_stack(
            [f._position(column) for f, column in zip(self._factors, columns, strict=True)]
        )
        if np.isnan(unit).any():
            row, k = np.argwhere(np.isnan(unit))[0]
            value = columns[k][row : row + 1].tolist()[0]
            shown = "NaN" if isinstance(value, float) and np.isnan(value) else repr(value)
            raise ValueError(
                f"{name} has {shown} at row {row}, column {k} (counting from 0), "
                f"where factor {self.names[k]!r} must be {self._factors[k]._allowed()}"
            )
        typed = (factor._typed(column) for factor, column in zip(self._factors, columns, strict=True))
        return dict(zip(self.names, typed, strict=True)), unit

    def _levels(self, k: int, cells: int) -> np.ndarray:
        """For each cell of a discrete column, the position of the level at the cell's centre."""
        factor = self._factors[k]
        return factor._position(factor._quantile((np.arange(cells) + 0.5) / cells))

    def _spread(self, positions: np.ndarray, cells: int) -> np.ndarray:
        """Give the rows that share a level a cell each, for as long as the level has cells."""
        spread = positions.copy()
        for k in self._discrete:
            levels, order = self._levels(k, cells), np.argsort(positions[:, k], kind="stable")
            column = positions[order, k]
            first, end = np.searchsorted(levels, column), np.searchsorted(levels, column, "right")
            repeat = np.arange(len(column)) - np.searchsorted(column, column)
            spread[order, k] = np.where(
                end > first, (first + repeat % np.maximum(end - first, 1) + 0.5) / cells, column
            )
        return spread
