"""From a design and its space to what a picture shows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _plot
from .._space.domain import Domain
from .._space.factors.axis import Axis
from .._space.factors.distributions import Distribution
from .._space.factors.levels import LevelAxis
from .._space.frame import Table
from .._space.grading import filled

_GRID_ROWS = 30  # up to here, a picture shows the cells
_REGION_POINTS = 50_000  # enough to shade a region with no holes of chance
_FAR_END = 0.5  # of the span of a distribution's values: an end that is further off would squeeze them


def columns_of(domain: Domain, table: Table) -> list[_plot.Column]:
    frame, region = domain.frame, domain.main.region()
    gridded = len(table[frame.names[0]]) <= _GRID_ROWS and not region
    columns = {
        name: _column(name, axis, table[name], gridded and name not in frame.conditions)
        for name, axis in frame.axis.items()
    }
    for k, name in enumerate(region.frame.names) if region and region.restricted else ():
        assert region is not None
        axis, positions = frame.axis[name], region.sample[k, :_REGION_POINTS]
        sample = axis.index(positions) if isinstance(axis, LevelAxis) else axis.quick_quantile(positions)
        columns[name] = columns[name]._replace(
            region=sample, restricted=k in region.restricted, tailed=not axis.even
        )
    if region and region.restricted:
        for name, value in domain.held.items():
            sample = np.full(region.sample[0, :_REGION_POINTS].shape, value)
            columns[name] = columns[name]._replace(region=sample, restricted=True)
    for name in frame.conditions:
        columns[name] = columns[name]._replace(conditional=True)
    return list(columns.values())


def _column(name: Any, axis: Axis, values: np.ndarray, gridded: bool) -> _plot.Column:
    if isinstance(axis, LevelAxis):
        names = [f"{level:.6g}" if isinstance(level, float) else str(level) for level in axis.values]
        positions = axis.position(values)
        index = np.where(np.isnan(positions), np.nan, axis.index(filled(positions)))
        return _plot.Column(str(name), index, names, ends=(0, axis.levels - 1))
    if isinstance(axis, Distribution) and axis.discrete:  # its last level may be very far off
        present = values[~np.isnan(values)]
        return _plot.Column(str(name), values, whole=not (present % 1).any())
    edges = axis.quantile(np.linspace(0, 1, len(values) + 1 if gridded else 2))
    low, high = float(edges[0]), float(edges[-1])
    if not axis.even and len(present := values[~np.isnan(values)]) > 1:
        reach = _FAR_END * np.ptp(present)
        low = (
            low if low > present.min() - reach and low != 0 else -math.inf
        )  # at 0 no scale could be logarithmic
        high = high if high < present.max() + reach else math.inf
    drawn = np.isfinite(edges) & (gridded and not axis.discrete)
    return _plot.Column(str(name), values, whole=axis.discrete, ends=(low, high), edges=edges[drawn])
