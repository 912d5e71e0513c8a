"""Making the reference of a space: few points that stand for it as well as a large sample does.

They start as the first of that sample. Then they move a little, until each column has its exact distribution
and each two their covariance. They need not stay feasible.
"""

from __future__ import annotations

import math

import numpy as np

from .._model.criteria.reference import Reference
from .constraints.region import Region
from .copula import Copula, sobol_points
from .correlation import ranks_of
from .frame import Frame

_POINTS_PER_ROOT, _FEWEST_POINTS = 128, 1024  # times the root of a design's rows
_CORRELATED_POINTS = 2**15  # give a copula's covariances to 1e-4
_ROUNDS = 3  # of matching the covariances, and then the columns
_FLAT = 1e-9  # of the largest variance: a direction with less is that of an equality


def reference_size(rows: int) -> int:
    return max(_FEWEST_POINTS, 1 << math.ceil(math.log2(_POINTS_PER_ROOT * math.sqrt(rows))))


def compressed(frame: Frame, region: Region | None, spearman: np.ndarray | None, size: int) -> Reference:
    """Of the region, or else of the correlation."""
    marginals = region.marginals if region else frame
    if region:
        sample = np.full((region.points, len(frame)), 0.5)
        sample[:, region.columns] = region.sample[: len(region.columns), : region.points].T
    else:
        assert spearman is not None
        latent = sobol_points(len(frame))(max(size, _CORRELATED_POINTS))
        sample = frame.levels_at(Copula(frame, spearman).applied(latent))
    size, moved = min(size, 1 << (len(sample).bit_length() - 1)), frame.moved or [0]
    labels = frame.labels_at(sample[:size, frame.unordered])
    if not frame.moved:
        return Reference(np.full((size, 1), 0.5), labels, np.zeros(1), np.ones(1))
    shares = (np.arange(size) + 0.5) / size
    columns = np.column_stack([marginals.axes[k].in_cube(shares) for k in moved])
    low, high = np.zeros(len(moved)), np.ones(len(moved))
    for i in (i for i in (region.shifted if region else ()) if i < len(moved) and np.ptp(columns[:, i])):
        low[i], high[i] = sample[:, moved[i]].min(), sample[:, moved[i]].max()
    x, whole, columns = (
        (points - low) / (high - low) for points in (sample[:size, moved], sample[:, moved], columns)
    )
    wanted = _root(np.atleast_2d(np.cov(whole.T, ddof=0)), 0.5)
    for _ in range(_ROUNDS):
        x = (x - x.mean(axis=0)) @ _root(np.atleast_2d(np.cov(x.T, ddof=0)), -0.5) @ wanted
        x = np.take_along_axis(columns, ranks_of(x), axis=0)
    return Reference(x, labels, low, high - low)


def _root(covariance: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    kept = values > _FLAT * values.max()
    return vectors[:, kept] * values[kept] ** power @ vectors[:, kept].T
