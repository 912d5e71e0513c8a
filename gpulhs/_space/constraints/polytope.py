"""The linear part of a region: flat faces, within the plane of its equalities. Points are (d, rows)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..factors.axis import EDGE
from ..frame import Frame
from ..language.expression import LinearForm
from .rules import Rule, labels, over_ranges

_NOTHING = 1e-12  # of a unit vector: what is left of it below this is rounding
_THINNEST = 1e-14  # float64 has hardly a point in a region with a smaller inner radius
_INSET, _INSET_SHARE = 1e-9, 0.05  # the usual one, and the most as a share of that radius
_ZOOM = 1e7  # linprog is good to about 1e-7, so a thin region is solved again at this scale
_SLIDES = 6  # a point that is still outside after so many is in a sharp corner
_DIGITS = 11  # a solution that is within rounding of a number with so few is that number
_ROOMY = 1e-5  # a radius that needs no second look


@dataclass(frozen=True)
class Polytope:
    normals: np.ndarray  # (faces, d): of length 1, and within the plane. They include the cube's own faces
    limits: np.ndarray  # (faces, 1): inside, normals @ x is at most this
    across: np.ndarray  # (equalities, d): orthonormal
    levels: np.ndarray  # (equalities, 1): in the plane, across @ x is this
    inset: float = 0.0  # how far inside a face a point is put, so that rounding cannot take it out

    def flatten(self, x: np.ndarray) -> np.ndarray:
        """The nearest points of the plane."""
        return x - self.across.T @ (self.across @ x - self.levels) if len(self.across) else x

    def slide(self, x: np.ndarray) -> np.ndarray:
        """Bring points back over the faces that they have crossed. They keep their motion along those."""
        x = self.flatten(np.minimum(np.maximum(x, EDGE), 1 - EDGE))
        if not len(self.normals):
            return x
        rows, moved = np.arange(x.shape[1]), x
        for _ in range(_SLIDES):
            excess = self.normals @ moved - self.limits
            worst = excess.max(axis=0)
            outside = np.flatnonzero(worst > -self.inset / 2)
            if not len(outside):
                break
            face = excess[:, outside].argmax(axis=0)
            rows = rows[outside]
            moved = moved[:, outside] - self.normals[face].T * (worst[outside] + self.inset)
            x[:, rows] = moved
        return x

    def holds(self, x: np.ndarray) -> np.ndarray:
        return (self.normals @ x < self.limits).all(axis=0)


def polytope_of(rules: Sequence[Rule], frame: Frame) -> tuple[Polytope, np.ndarray]:
    """All the ``rules``' equalities are of ranges. If there is no room, an error names as few as it can."""
    rules = [rule for rule in rules if rule.faces or rule.equalities]
    polytope, centre, radius = _solved(rules, frame)
    if radius > _THINNEST and len(polytope.across) == len(frame):
        raise ValueError(f"only one point meets {labels(rules)}, so there is nothing to spread")
    if radius > _THINNEST:
        return polytope, centre
    for rule in list(rules):
        others = [other for other in rules if other is not rule]
        if _solved(others, frame)[2] <= _THINNEST:
            rules = others
    if radius < -_THINNEST:
        raise ValueError(f"no point within the factors' ranges meets {labels(rules)}; the region is empty")
    raise ValueError(
        f"the factors' ranges leave no room inside {labels(rules)}; widen them, or write an equality with =="
    )


def held_ranges(rules: Sequence[Rule], frame: Frame) -> dict[Any, float]:
    """The ranges to which the equalities leave a single value, as "a == 0" does, and that value."""
    forms = [form for rule in rules for form in rule.equalities if over_ranges(form, frame)]
    planes, heights = _in_cube(forms, frame)
    inverse = np.linalg.pinv(planes, _NOTHING)
    held = {}
    for k in np.flatnonzero(np.einsum("ke,ek->k", inverse, planes) > 1 - _NOTHING):
        low, high = frame.axes[k].factor
        value, size = low + float(inverse[k] @ heights[:, 0]) * (high - low), max(abs(low), abs(high))
        short = round(value, _DIGITS - math.floor(math.log10(size))) + 0.0
        value = short if abs(short - value) < _THINNEST * size else value
        if low <= value <= high:  # or else the region is empty, which the polytope will say
            held[frame.names[k]] = value
    return held


def _in_cube(forms: Sequence[LinearForm], frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Rows of length 1 and their limits, such that each form is a multiple of row @ x - limit."""
    rows, limits = np.zeros((len(forms), len(frame))), np.empty((len(forms), 1))
    for i, form in enumerate(forms):
        limits[i] = -form.offset
        for name, slope in form.slopes.items():
            low, high, _ = frame.axis[name].line()
            rows[i, frame.names.index(name)] = slope * (high - low)
            limits[i] -= slope * low
    largest = abs(rows).max(axis=1, keepdims=True)  # first, since the squares might overflow
    lengths = largest * np.linalg.norm(rows / largest, axis=1, keepdims=True)
    return rows / lengths, limits / lengths


def _solved(rules: Sequence[Rule], frame: Frame) -> tuple[Polytope, np.ndarray, float]:
    """With the centre and radius of the largest ball inside. The radius is negative if it is empty."""
    planes, heights = _in_cube([form for rule in rules for form in rule.equalities], frame)
    normals, limits = _in_cube([form for rule in rules for form in rule.faces], frame)
    walls = np.eye(len(frame))[planes.any(axis=0) | normals.any(axis=0)]
    normals = np.concatenate([normals, walls, -walls])
    limits = np.concatenate([limits, np.ones((len(walls), 1)), np.zeros((len(walls), 1))])

    left, sizes, across = np.linalg.svd(planes, full_matrices=False)
    kept = sizes > _NOTHING
    across, levels = across[kept] * planes.any(axis=0), left[:, kept].T @ heights / sizes[kept, None]
    origin = across.T @ levels
    consistent = bool((abs(planes @ origin - heights) < _NOTHING).all())
    normals, limits = normals - normals @ across.T @ across, limits - normals @ origin
    lengths = np.linalg.norm(normals, axis=1)
    tilted = lengths > _NOTHING  # any other face is parallel to the plane, so all points meet it or none
    consistent &= bool((limits[~tilted] > -_NOTHING).all())
    normals, limits = normals[tilted] / lengths[tilted, None], limits[tilted] / lengths[tilted, None]

    polytope = Polytope(normals, limits, across, levels)
    centre, radius = _largest_ball(polytope) if consistent else (origin, -np.inf)
    return Polytope(normals, limits, across, levels, min(_INSET, _INSET_SHARE * radius)), centre, radius


def _largest_ball(polytope: Polytope) -> tuple[np.ndarray, float]:
    normals, limits = polytope.normals, polytope.limits
    centre = polytope.flatten(np.full((normals.shape[1], 1), 0.5))
    radius = float((limits - normals @ centre).min(initial=0.5))
    for zoom in (1.0, _ZOOM):
        if radius > _ROOMY:
            break
        from scipy.optimize import linprog  # slow to import

        found = linprog(
            np.append(np.zeros(len(centre)), -1),
            np.column_stack([normals, np.ones(len(normals))]),
            zoom * (limits - normals @ centre).ravel(),
            bounds=[(None, None) if used else (0, 0) for used in abs(normals).sum(axis=0)] + [(None, zoom)],
        )
        if found.success:
            centre = polytope.flatten(centre + found.x[:-1, None] / zoom)
            radius = float((limits - normals @ centre).min())
    return centre, radius
