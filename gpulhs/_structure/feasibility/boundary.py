"""Giving the edge of a region its share of the rows. Points are (d, rows).

Rows that match a sample's moments keep away from a curved boundary, and stick to a flat one. Either would
bias a response that differs there. So the depths of the shallowest rows are stratified, as a column's values
are.
"""

from __future__ import annotations

import math

import numpy as np

from ..._space.constraints.region import Region

_SHALLOW = 0.25  # of the rows
_MEASURED_POINTS = 2**15  # of the sample
_PROBE, _LONGEST = 1e-6, 0.05  # steps for a slope, and towards a depth, as shares of a column's spread


class Boundary:
    def __init__(self, region: Region, rows: int, centered: bool, rng: np.random.Generator) -> None:
        self._region, sample = region, region.sample[:, :_MEASURED_POINTS]
        self._columns = [k for k in region.restricted if not region.frame.axes[k].discrete]
        self._spreads, depths = np.ptp(sample[self._columns], axis=1)[:, None], np.sort(region.depths(sample))
        count = math.ceil(_SHALLOW * rows)
        shares = (np.arange(count) + (0.5 if centered else rng.random((len(depths), count)))) / rows
        self._wanted = np.take_along_axis(
            depths, np.broadcast_to(shares * sample.shape[1], (len(depths), count)).astype(int), 1
        )

    def drawn(self, x: np.ndarray, goal: np.ndarray, pull: float) -> np.ndarray:
        """The goals of the feasible rows ``x``, after this share of the way to the depths of their ranks."""
        if not self._wanted.size or not self._columns:
            return goal
        probes, inward = (
            np.repeat(x[:, None], len(self._columns) + 1, axis=1),
            np.sign(0.5 - x[self._columns]),
        )
        probes[self._columns, np.arange(len(self._columns)) + 1] += _PROBE * self._spreads * inward
        found = self._region.depths(probes.reshape(len(x), -1)).reshape(len(self._wanted), -1, x.shape[1])
        moves = (goal - x)[self._columns] / self._spreads
        for wanted, depths in zip(self._wanted, found, strict=True):
            slopes = (depths[1:] - depths[0]) * inward / _PROBE
            expected = depths[0] + (slopes * moves).sum(axis=0)
            rows = expected.argsort()[: len(wanted)]
            steepness = np.maximum(np.linalg.norm(slopes[:, rows], axis=0), np.finfo(float).tiny ** 0.5)
            lengths = np.clip(pull * (wanted - expected[rows]) / steepness, -_LONGEST, _LONGEST)
            moves[:, rows] += lengths * slopes[:, rows] / steepness
        goal = goal.copy()
        goal[self._columns] = x[self._columns] + moves * self._spreads
        return goal
