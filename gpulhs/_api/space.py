"""Named factors, and the map between their units and the unit cube."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _checks
from .frame import Frame
from .stored import VERSION, check_version, storable


class Space:
    """The factors of a study.

    ``factors`` is a count (the unit cube), a sequence of factors, a d x 2 array of bounds, or a
    mapping from names to factors. A factor is a ``(low, high)`` pair, a SciPy or OpenTURNS
    distribution, `Integers`, `Levels`, or a number that stays constant.
    Factors with no name are called x1, x2, ...

    >>> space = Space({"load": (10, 20), "layers": Integers(1, 4)})
    >>> space.from_unit([[0.5, 0.9]])
    array([[15.,  4.]])
    >>> space.to_unit({"layers": [4], "load": [15]})
    array([[0.5  , 0.875]])
    """

    def __init__(self, factors: Any) -> None:
        self._frame = frame_of(factors)
        self.names = self._frame.names

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Space({dict(zip(self.names, self._frame.axes, strict=True))})"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": VERSION, "factors": storable(self._frame.factors)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version("Space", state)
        Space.__init__(self, state["factors"])

    def from_unit(self, x: Any) -> np.ndarray:
        """An (n, d) design in the factors' units: float64, or objects if some levels are not numbers."""
        columns = self._frame.match("x", x)
        unit = _checks.unit_design("x", dict(enumerate(columns)))
        table = self._frame.table(unit)
        for k, (name, column) in enumerate(table.items()):
            if column.dtype.kind == "f" and len(rows := np.flatnonzero(np.isinf(column))):
                _checks.warn(
                    f"factor {name!r} is infinite at row{'s' * (len(rows) > 1)} "
                    f"{_checks.listed(rows.tolist())} "
                    f"(counting from 0), since its distribution has no end at {unit[rows[0], k]:g}; keep x "
                    "strictly inside (0, 1), or truncate the distribution"
                )
        return self._frame.stack(table)

    def to_unit(self, table: Any) -> np.ndarray:
        """The inverse of `from_unit`. A level goes to the middle of the interval that maps to it.

        ``table`` is an (n, d) array, or a DataFrame or mapping, whose columns are matched by name.
        """
        return self._frame.read("table", table)[1]


def frame_of(factors: Any) -> Frame:
    """The frame of anything that `Space` takes."""
    if isinstance(factors, Space):
        return factors._frame  # noqa: SLF001
    return factors if isinstance(factors, Frame) else Frame(factors)
