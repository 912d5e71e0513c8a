"""What a search returns."""

from __future__ import annotations

import functools
import os
from typing import Any

import numpy as np

from .. import _plot
from .._model import criteria
from .._runtime.evaluate import score_in
from .._search.brief import Brief
from .._search.outcome import history_of
from .._search.study import Design
from .._space.cells import grade_of, nearest_perfect
from .._space.domain import Domain
from .._space.frame import Frame
from .._space.pickling import VERSION, check_version, storable
from .pictures import columns_of
from .space import Space, space_of

_NOTICEABLE = 0.01  # the share by which a history may end away from the value with no word of why
_QUICK_ROWS = 2000  # up to here, repr may score the design


class Result:
    """A design, and how it was found.

    Attributes
    ----------
    design : ndarray
        Of shape (n, d), in the factors' units. It holds objects if some levels are not numbers.
    table : dict
        Each factor's name and its typed column, ready for ``pandas.DataFrame``.
    unit : ndarray
        The design in the unit cube. Outside a region, a discrete factor is here at its cells, not its levels.
    space : Space
        Its factors, constraints and correlation.
    criterion : str, PhiP, Custom or None
        As it was given.
    value : float
        The criterion in float64, as `score` gives it.
    grade : float
        1.0 for a Latin hypercube; see `grade`.
    slice : ndarray or None
        Each row's slice, from 0, if the design has slices.
    history : recarray
        At most 256 records of step, criterion, best, temperature and acceptance.
    chain_values : ndarray
        Each chain's best value.
    backend : str
        The backend that ran.
    stop_reason : str
        "steps", "candidates", "time_limit", "trivial", "interrupted" or "error".
    settings : dict
        The keywords that replay the run, its seed included.

    Examples
    --------
    >>> result = anneal(10, {"load": (10, 20), "span": (1, 3)}, rng=1)
    >>> result.design.shape, list(result.table), result.grade
    ((10, 2), ['load', 'span'], 1.0)
    """

    slice: np.ndarray | None = None
    _in_cube = False  # before format 3, a value took no heed of a correlation

    def __init__(
        self, brief: Brief, design: Design, backend: str, stop_reason: str, settings: dict[str, Any]
    ) -> None:
        outcome, self._scored, self.unit, self.table, slices, cells = design
        self._domain = brief.domain
        self.design = self._domain.frame.stack(self.table)
        self.criterion = settings["criterion"]
        self.backend = backend
        self.stop_reason = stop_reason
        self.settings = settings
        if slices is not None:
            self.slice = slices
        if outcome.value is not None:
            self.value = outcome.value
        if cells.of_region and not brief.domain.branches:  # its cells are at hand now
            self.grade = brief.domain.grading(self.unit, cells).grade(len(self.unit))
        if len(outcome.chain_values):
            self.chain_values = outcome.chain_values
        self._old_rows, self._history = brief.all_rows - brief.rows, outcome.history

    @property
    def space(self) -> Space:
        return space_of(self._domain)

    @functools.cached_property
    def value(self) -> float:
        """If the run had no time to score its design, that happens here, on first use."""
        if self.criterion is None:
            return float("nan")
        backend = "numpy" if self.backend == "numpy" else "auto"
        domain = Domain(self._domain.frame, None, None) if self._in_cube else self._domain
        return score_in(domain, self._scored, self.criterion, backend)

    @functools.cached_property
    def history(self) -> Any:
        return history_of(self._history).view(np.recarray)

    @functools.cached_property
    def chain_values(self) -> np.ndarray:
        return np.array([self.value])

    @functools.cached_property
    def grade(self) -> float:
        if self._domain.branches:
            return self._domain.grading(self._scored).grade(len(self.unit))
        return grade_of(self.unit[:, self._domain.main.frame.graded], len(self.unit))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.design, dtype) if copy else np.asarray(self.design, dtype)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Return a figure of the pairwise projections and the history, saved to ``path`` if given.

        Parameters
        ----------
        path : str or path, optional
            A .png, .svg or .pdf file.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        ImportError
            Without matplotlib, from the ``plot`` extra.

        Examples
        --------
        >>> figure = anneal(10, 2).plot("design.png")  # doctest: +SKIP
        """
        _plot.image_format(path)  # before the score, which may take long
        name = None if self.criterion is None else str(criteria.resolve(self.criterion))
        columns = columns_of(self._domain, self.table)
        subject = _plot.Subject(
            columns, self._old_rows, self.slice, self.history, name, self.value, self._departure()
        )
        return _plot.plot(subject, path)

    def _departure(self) -> str:
        """Why the history ends away from the value, if it does."""
        if not len(self.history) or not abs(self.history.best[-1] - self.value) > _NOTICEABLE * self.value:
            return ""
        reasons = {
            "also counts the spread within each slice": self.slice is not None,
            "leaves out the conditional factors": self._domain.branches,
            "ends before the reordering for the correlation": self._domain.correlation is not None,
            "ends before the matching of its distribution": self.criterion == "smooth",
            "leaves out the pairs of old runs": self._old_rows,
            "is the search's own estimate": True,
        }
        return f"The curve {next(filter(reasons.get, reasons))}, so it ends away from the value in the title."

    def __repr__(self) -> str:
        n, d = self.unit.shape
        parts = [f"{n} x {d}"]
        if self.criterion is not None:
            name = criteria.resolve(self.criterion)
            known = is_scored(self) or n <= _QUICK_ROWS
            known &= self.stop_reason != "error" or not isinstance(name, criteria.Custom)
            parts.append(f"{name}={self.value:.6g}" if known else f"{name} not scored yet")
        parts += [f"grade={self.grade:.6g}", f"backend={self.backend!r}", f"stop_reason={self.stop_reason!r}"]
        return f"Result({', '.join(parts)}{'; ' if self._advice else ''}{self._advice})"

    def __getstate__(self) -> dict[str, Any]:
        """Public names and plain data only, so that moving private code cannot break a pickle."""
        attributes = {name: v for name, v in vars(self).items() if name not in _NOT_ATTRIBUTES}
        if "factors" in self.settings:
            attributes["settings"] = self.settings | {"factors": storable(self.settings["factors"])}
        return {
            "version": VERSION,
            "attributes": attributes,
            "history": history_of(self._history),
            "factors": storable(self._domain.frame.factors),
            "space": self._domain.settings,
            "scored": self._scored,
            "old_rows": self._old_rows,
            "in_cube": self._in_cube,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version("Result", state)
        vars(self).update(state["attributes"])
        space = state.get("space", self.settings)
        self._domain = Domain(Frame(state["factors"]), space.get("constraints"), space.get("correlation"))
        self._old_rows, self._in_cube = state["old_rows"], state.get("in_cube", True)
        self._scored, self._history = state["scored"], state["history"]

    @functools.cached_property
    def _advice(self) -> str:
        if not self._old_rows or self.grade == 1 or self._domain.main.rules:
            return ""
        old = self._scored[: self._old_rows]
        expansion = self._domain.grading(old).expansion
        if expansion(len(self.unit) - len(old)).perfect:
            return "the grade is under 1 because two values share an outer cell, which keeps a mean exact"
        n, d = old.shape
        m = nearest_perfect(expansion, n, d, len(self.unit) - n)
        remedy = "no nearby m is perfect" if m is None else f"the nearest perfect size is m={m}"
        return f"the grade is under 1 because old values share cells, and {remedy}"


_NOT_ATTRIBUTES = {"history", "_history", "_domain", "_scored", "_old_rows", "_in_cube", "_advice"}


def is_scored(result: Result) -> bool:
    """Whether ``value`` is at hand."""
    return "value" in vars(result)


def positions_of(result: Result) -> np.ndarray:
    """Its rows in the cube, with discrete factors at their levels."""
    return result._scored  # noqa: SLF001


def advice_on(result: Result) -> str:
    """Why a grown design is not Latin, and what would be; or nothing."""
    return result._advice  # noqa: SLF001
