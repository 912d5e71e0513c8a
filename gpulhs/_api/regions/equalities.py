"""Linear equalities whose parts are not all ranges, as in a mixture with a stepped or logarithmic part.

They are no planes of the cube, so some parts are solved for, given the others. If those parts are evenly
distributed, the others follow their own distributions wherever a solution exists, so a sample stays true.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..._model.polytope import EDGE
from ..cells import cell_of
from ..frame import Frame
from .rules import Rule, labels, over_ranges

_ENDS = np.array([0.001, 0.999])  # between these shares lies the width of a part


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
        self.stepped = [k for k in even if not self.ties[k, continuous].any()]
        # The widest range, or the part with most levels, most often has the value that is needed.
        widest = sorted(
            self._ranges, key=lambda k: -abs(slopes[:, k] * self._widths[k] / self._sizes.T).max()
        )
        self.solved = self._independent([*widest, *sorted(even, key=lambda k: -axes[k].levels)])

        solved = {frame.names[k] for k in self.solved}
        self.flat_rules = [  # what is left for a polytope, which knows nothing of the parts that are solved for
            replace(rule, faces=()) if solved & set(rule.names) else rule
            for rule in rules
            if not any(rule is other for other in own)
        ]

    def _independent(self, columns: Iterable[int]) -> list[int]:
        """Each of these that helps to meet an equality which those before it cannot."""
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
        """The points after the least change to these columns. A part that would leave its range stops there."""
        if not columns:
            return x
        values = np.zeros(x.shape)
        for k in self._parts:
            values[k] = self._axes[k].quantile(np.clip(x[k], EDGE, 1 - EDGE))
        lacking = (self._totals - self._slopes @ values) / self._sizes
        changes, x = np.linalg.pinv(self._scaled(columns)) @ lacking, x.copy()
        for k, change in zip(columns, changes, strict=True):
            x[k] = self._axes[k].nearest(values[k] + change * self._widths[k])
        return x

    def completed(self, x: np.ndarray) -> np.ndarray:
        """The points with the parts that are `solved` for, whatever they held there before."""
        return self._made_up(x, self.solved)

    def balanced(self, x: np.ndarray) -> np.ndarray:
        return self._made_up(x, self._ranges)

    def neighbours(self, point: np.ndarray, count: int, reach: float, rng: np.random.Generator) -> np.ndarray:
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
