"""The public description of a study."""

from __future__ import annotations

import copy
import functools
import os
import re
from typing import Any, Literal

import numpy as np

from .. import _checks
from .._space.domain import Domain
from .._space.factors.conditional import is_missing
from .._space.factors.notation import as_typed
from .._space.frame import Frame
from .._space.pickling import VERSION, check_version, storable
from .keywords import advising
from .types import Constraint, Constraints, Correlation, DesignLike, Factors


class Space:
    """The factors of a study, with their constraints and their correlation. It goes wherever factors do.

    Parameters
    ----------
    factors : int, sequence, mapping or Space
        A count (the unit cube), a sequence of factors, a d x 2 array of bounds, or a mapping from names to
        factors. A factor is a ``(low, high)`` pair, a SciPy or OpenTURNS distribution, `Integers`, `Levels`,
        `When`, a constant number, or an entry of a factors file. Those with no name are x1, x2, ...
    constraints : str, callable, LinearConstraint or a list of them, optional
        What every row must meet, in the factors' units. A string is such as ``"load * span <= 40"``. A
        function takes a mapping of columns, and returns a Boolean for each row.
    correlation : mapping or array_like, optional
        Spearman correlations, as ``{("a", "b"): 0.6}`` with 0 for the other pairs, or as a d x d matrix.

    Attributes
    ----------
    names : tuple
        The factors' names, in the order of a design's columns.
    constraints : list
        As they were given.
    correlation : ndarray or None
        The whole d x d matrix.

    Raises
    ------
    ValueError, TypeError
        If a factor, a constraint or the correlation is invalid. The message names it.

    Examples
    --------
    >>> space = Space({"load": (10, 20), "layers": Integers(1, 4)}, constraints="load * layers <= 70")
    >>> anneal(12, space, rng=1).space.constraints
    ['load * layers <= 70']
    """

    @advising
    def __init__(
        self,
        factors: Factors | Space,
        constraints: Constraints | None = None,
        correlation: Correlation | None = None,
    ) -> None:
        self._domain = domain_of(factors).including(constraints, correlation)
        self._frame, self.names = self._domain.frame, self._domain.frame.names

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        *,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: Literal[".", ","] | None = None,
    ) -> Space:
        """The space in a factors file: TOML, a table in text, or a workbook.

        Parameters
        ----------
        path : str or path
            The file. It is read as data, and never run.
        sheet : str, optional
            Of a workbook. By default, the first that has a table of factors.
        encoding : str, optional
            Of text that is neither Unicode nor Windows-1252.
        decimal : {".", ","}, optional
            The decimal mark of a table, where its numbers do not show it.

        Returns
        -------
        Space
            A warning tells of any row that was skipped, and of anything else that had to be inferred.

        Raises
        ------
        ValueError
            If the file cannot be understood, or could mean two things.
        OSError
            If it cannot be opened.

        Examples
        --------
        >>> Space.read("factors.toml").names  # doctest: +SKIP
        ('load', 'span')
        """
        from .._files.factors import read_factors  # a plain call need not import the readers
        from .._files.sheet import Hints

        def as_keywords(message: object) -> str:
            return re.sub(r"--(sheet|encoding|decimal)", r"\1=", str(message))

        def note(message: str) -> None:
            if "left out the column" not in message:  # those are known to be harmless
                _checks.warn(as_keywords(message))

        try:
            return space_of(read_factors(os.fspath(path), Hints(encoding, decimal, sheet=sheet), note)[0])
        except ValueError as error:
            raise ValueError(as_keywords(error)) from None

    @property
    def constraints(self) -> list[Constraint]:
        return list(self._domain.constraints)

    @property
    def correlation(self) -> np.ndarray | None:
        return copy.copy(self._domain.correlation)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        others = "".join(f", {keyword}={as_typed(value)}" for keyword, value in self._domain.settings.items())
        return f"Space({as_typed(self._frame.by_name)}{others})"

    def __getstate__(self) -> dict[str, Any]:
        return {"version": VERSION, "factors": storable(self._frame.factors)} | self._domain.settings

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version("Space", state)
        Space.__init__(self, state["factors"], state.get("constraints"), state.get("correlation"))

    def from_unit(self, x: DesignLike) -> np.ndarray:
        """Map each column from the unit cube to its factor's units. It takes no heed of constraints.

        Parameters
        ----------
        x : array_like
            An (n, d) design in the unit cube.

        Returns
        -------
        ndarray
            Of float64, or of objects if some levels are not numbers.

        Raises
        ------
        ValueError
            If a value lies outside [0, 1].

        Examples
        --------
        >>> Space({"load": (10, 20), "layers": Integers(1, 4)}).from_unit([[0.5, 0.9]])
        array([[15.,  4.]])
        """
        columns = self._frame.match("x", x)
        lacking = np.column_stack(
            [
                is_missing(column) & (name in self._frame.conditions)
                for name, column in zip(self.names, columns, strict=True)
            ]
        )
        if lacking.any():
            columns = [np.where(gap, 0.5, column) for gap, column in zip(lacking.T, columns, strict=True)]
        unit = _checks.unit_design("x", dict(enumerate(columns)))
        table = self._frame.table(np.where(lacking, np.nan, unit))
        if lacking.any():
            self._frame.read("x", table)  # a row that has a factor must give it a value
        for k, (name, column) in enumerate(table.items()):
            if column.dtype.kind == "f" and len(rows := np.flatnonzero(np.isinf(column))):
                _checks.warn(
                    f"factor {name!r} is infinite at row{'s' * (len(rows) > 1)} "
                    f"{_checks.listed(rows.tolist())} "
                    f"(counting from 0), since its distribution has no end at {unit[rows[0], k]:g}; keep x "
                    "strictly inside (0, 1), or truncate the distribution"
                )
        return self._frame.stack(table)

    def to_unit(self, table: DesignLike) -> np.ndarray:
        """The inverse of `from_unit`. A level goes to the middle of the interval that maps to it.

        Parameters
        ----------
        table : array_like, DataFrame or mapping
            A design in the factors' units. Named columns are matched by name.

        Returns
        -------
        ndarray
            Of shape (n, d), in the unit cube.

        Raises
        ------
        ValueError
            If a column is missing, or holds a value that its factor cannot take.

        Examples
        --------
        >>> Space({"load": (10, 20), "layers": Integers(1, 4)}).to_unit({"layers": [4], "load": [15]})
        array([[0.5  , 0.875]])
        """
        return self._frame.read("table", table)[1]


def domain_of(factors: Any) -> Domain:
    """Of anything that `Space` takes."""
    if isinstance(factors, Space):
        return factors._domain  # noqa: SLF001
    if type(factors) is int:
        return _cube(factors)
    return factors if isinstance(factors, Domain) else Domain(Frame(factors))


@functools.lru_cache(8)
def _cube(d: int) -> Domain:
    return Domain(Frame(d))


def space_of(domain: Domain) -> Space:
    return Space(domain)  # type: ignore[arg-type]
