"""Linear equalities whose parts are not all ranges, as in a mixture with a stepped or logarithmic part.

They are no planes of the cube, so some parts are solved for, given the others. If those parts are evenly
distributed, the others follow their own distributions wherever a solution exists, so a sample stays true.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..cells import cell_of
from ..factors.axis import EDGE
from ..frame import Frame
from ..language.expression import LinearForm
from .rules import Rule, labels, over_ranges

_ENDS = np.array([0.001, 0.999])  # between these shares lies the width of a part


def _bounds(form: LinearForm, frame: Frame, solved: set[Any]) -> tuple[LinearForm, ...]:
    """Faces that hold wherever ``form`` can be 0, in those parts that are nearly linear in the cube."""
    slopes, offset, slack = {}, form.offset, 0.0
    for name, slope in form.slopes.items():
        low, high, error = frame.axis[name].line()
        if name in solved or low == high:
            offset, error = offset + slope * (low + high) / 2, error + abs(high - low) / 2
        else:
            slopes[name] = slope
        slack += abs(slope) * error
    if not slopes or not math.isfinite(slack):
        return ()
    return LinearForm(slopes, offset - slack), LinearForm(slopes, offset + slack).times(-1)


class Equalities:
    def __init__(self, rules: Sequence[Rule], frame: Frame) -> None:
        self._axes = axes = frame.axes
        linear = [rule for rule in rules if rule.equalities]
        own = [rule for rule in linear if not over_ranges(rule.equalities[0], frame)]
        if any(not frame.axis[name].discrete for rule in own for name in rule.names):
            own = linear  # a plane may share its ranges with them
        forms = [rule.equalities[0] for rule in own]
        slopes = np.array([[form.slopes.get(name, 0.0) for name in frame.names] for form in forms])
        self._slopes = slopes = slopes.reshape(len(forms), len(frame))
        self._totals = np.array([[-form.offset] for form in forms])
        self._parts = parts = np.flatnonzero(slopes.any(axis=0)).tolist()
        self._widths = np.array(
            [np.ptp(a.quantile(_ENDS) * 1.0) if k in parts else 0.0 for k, a in enumerate(axes)]
        )
        self._sizes = abs(slopes * self._widths).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
        self.ties = (slopes != 0).T @ (slopes != 0)

        continuous = [k for k in parts if not axes[k].discrete]
        self._ranges = [k for k in continuous if axes[k].even]
        if len(self._independent(continuous)) > len(self._independent(self._ranges)):
            raise ValueError(
                f"{labels(own)} needs a (low, high) range among the parts of each equality, to make up the "
                "sum; or compute one factor from the others afterwards"
            )
        even = [k for k in parts if axes[k].discrete and axes[k].even]
        self.stepped = [k for k in even if axes[k].ordered and not self.ties[k, continuous].any()]
        # The widest range, or the part with most levels, most often has the value that is needed.
        widest = sorted(
            self._ranges, key=lambda k: -abs(slopes[:, k] * self._widths[k] / self._sizes.T).max()
        )
        self.solved = self._independent([*widest, *sorted(even, key=lambda k: -axes[k].levels)])

        # A polytope knows nothing of the parts that are solved for, but it can bound the sum of the others.
        solved = {frame.names[k] for k in self.solved}
        self.flat_rules = [
            replace(rule, faces=_bounds(rule.equalities[0], frame, solved), equalities=())
            if any(rule is other for other in own)
            else replace(rule, faces=() if solved & set(rule.names) else rule.faces)
            for rule in rules
        ]
        self._inverses: dict[tuple[int, ...], np.ndarray] = {}

    def _independent(self, columns: Iterable[int]) -> list[int]:
        """Each of these that helps to meet an equality which those before it cannot."""
        if len(self._slopes) == 1:
            return list(columns)[:1]
        chosen: list[int] = []
        for k in columns:
            if len(chosen) < len(self._slopes) and np.linalg.matrix_rank(self._scaled([*chosen, k])) > len(
                chosen
            ):
                chosen.append(k)
        return chosen

    def _scaled(self, columns: list[int]) -> np.ndarray:
        return self._slopes[:, columns] * self._widths[columns] / self._sizes

    def _made_up(self, x: np.ndarray, columns: list[int]) -> np.ndarray:
        """The points after the least change to these columns. A part stops at the end of its range."""
        if not columns:
            return x
        if (key := tuple(columns)) not in self._inverses:
            self._inverses[key] = self._widths[columns, None] * np.linalg.pinv(self._scaled(columns))
        values, within = np.zeros(x.shape), np.minimum(np.maximum(x, EDGE), 1 - EDGE)
        for k in self._parts:
            values[k] = self._axes[k].quantile(within[k])
        changes, x = self._inverses[key] @ ((self._totals - self._slopes @ values) / self._sizes), x.copy()
        for k, change in zip(columns, changes, strict=True):
            x[k] = self._axes[k].nearest(values[k] + change)
        return x

    def completed(self, x: np.ndarray) -> np.ndarray:
        """The points with the parts that are `solved` for, whatever they held there before."""
        return self._made_up(x, self.solved)

    def balanced(self, x: np.ndarray) -> np.ndarray:
        """The points, with their ranges changed to make up for the other parts."""
        return self._made_up(x, self._ranges)

    def neighbours(self, point: np.ndarray, count: int, reach: float, rng: np.random.Generator) -> np.ndarray:
        """Points in which a stepped part has moved by up to ``reach``, and others make up for it."""
        order = rng.permutation(self.stepped).tolist()
        following = self._independent(order)
        x = point[:, None].repeat(count, axis=1)
        if leading := [k for k in order if k not in following]:
            which = rng.integers(len(leading), size=count)
            k, levels = np.take(leading, which), np.take([self._axes[k].levels for k in leading], which)
            steps = (np.maximum(reach * levels, 3) ** rng.random(count)).astype(int) * rng.choice(
                (-1, 1), count
            )
            x[k, np.arange(count)] = (
                np.clip(cell_of(point[k], levels) + steps, 0, levels - 1) + 0.5
            ) / levels
        return self._made_up(x, following)
