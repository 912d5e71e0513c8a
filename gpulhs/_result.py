"""What a search returns."""

from __future__ import annotations

import functools
import os
from typing import Any

import numpy as np

from . import _criteria
from ._grade import grade_of, nearest_perfect
from ._score import score
from ._search.history import history_of
from ._search.watch import Outcome
from ._study import Study, expansion


class Result:
    """A design, and how it was found.

    Attributes
    ----------
    design : (n, d) array in the factors' units. It holds objects if some levels are not numbers.
    unit : the same design in the unit cube.
    table : a dict from each factor's name to its typed column, ready for ``pandas.DataFrame``.
    value : the criterion in float64, with discrete factors at their levels.
    criterion : as it was given.
    grade : 1.0 for a Latin hypercube; see `grade`.
    history : a record array of at most 256 rows: step, criterion, best, temperature, acceptance.
    chain_values : each annealing chain's best value.
    backend : the backend that ran.
    stop_reason : "steps", "candidates", "time_limit", "trivial", "interrupted" or "error".
    settings : the keywords that replay the run, its seed included.
    """

    def __init__(
        self, study: Study, outcome: Outcome, backend: str, stop_reason: str, settings: dict[str, Any]
    ) -> None:
        self.unit = study.unit(outcome)
        self.table = study.table(outcome, self.unit)
        self.design = study.space._stack(self.table)
        self.criterion = settings["criterion"]
        self.backend = backend
        self.stop_reason = stop_reason
        self.settings = settings
        self._space, self._outcome, self._old_rows = study.space, outcome, len(study.old_unit)

    @functools.cached_property
    def value(self) -> float:
        """If the run had no time to score its design, that happens here, on first use."""
        if self._outcome.value is not None:
            return self._outcome.value
        if self.criterion is None:
            return float("nan")
        return float(
            score(
                self._outcome.design, self.criterion, backend="numpy" if self.backend == "numpy" else "auto"
            )
        )

    @functools.cached_property
    def history(self) -> Any:
        return history_of(self._outcome.history).view(np.recarray)

    @functools.cached_property
    def chain_values(self) -> np.ndarray:
        return self._outcome.chain_values if len(self._outcome.chain_values) else np.array([self.value])

    @functools.cached_property
    def grade(self) -> float:
        return grade_of(self.unit, len(self.unit))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """Return a figure of the pairwise projections and the history, saved to ``path`` if given.

        It needs matplotlib, from the ``plot`` extra.
        """
        from ._plot import plot

        return plot(self, path)

    def __repr__(self) -> str:
        n, d = self.unit.shape
        parts = [f"{n} x {d}"]
        if self.criterion is not None:
            known = self._outcome.value is not None or "value" in vars(self) or n <= 2000
            name = _criteria.resolve(self.criterion)
            known &= self.stop_reason != "error" or not isinstance(name, _criteria.Custom)
            parts.append(f"{name}={self.value:.6g}" if known else f"{name} not scored yet")
        parts += [f"grade={self.grade:.6g}", f"backend={self.backend!r}", f"stop_reason={self.stop_reason!r}"]
        return f"Result({', '.join(parts)}{'; ' if self._advice else ''}{self._advice})"

    @functools.cached_property
    def _advice(self) -> str:
        """Why a grown design is not Latin, and what would be."""
        if self.grade == 1 or not self._old_rows:
            return ""
        old = self._outcome.design[: self._old_rows]
        n, d = old.shape
        m = nearest_perfect(functools.partial(expansion, self._space, old), n, d, len(self.unit) - n)
        remedy = "no nearby m is perfect" if m is None else f"the nearest perfect size is m={m}"
        return f"the grade is under 1 because old values share cells, and {remedy}"
