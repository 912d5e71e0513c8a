"""Scoring designs that are already laid out for kernels/score/score.h."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._model.criteria import Criterion, Energy
from ..batches import Batcher
from . import jobs
from .device import Device
from .ordering import Ordering

_LARGEST_MARGIN = 1e4  # a hundred times the smallest distance; with a longer reach, few tiles are skipped


def score_columns(
    device: Device, columns: Any, n: int, criterion: Criterion, first_row: int, rough: bool, origin: float
) -> Energy:
    """``columns`` is (designs, d, stride), less ``origin``. Its type is that of the arithmetic."""
    (batch, d, stride), real = columns.shape, columns.dtype
    constants = criterion.constants(n, d, False)
    if rough:
        constants = constants._replace(margin=criterion.margin(n, d, rough))
    boxes, box_stride = device.xp.empty(0, real), 0
    if criterion.skips_far_pairs and constants.margin < _LARGEST_MARGIN and device.orders_rows(n, d):
        ordering, scattered = Ordering(device, columns, n, d, origin), columns
        columns = device.zeros(scattered.shape, real)
        ordering.order(scattered, columns, first_row)
        device.run(ordering.bounding(columns))
        boxes, box_stride = ordering.boxes, ordering.box_stride
    rows = device.unit_rows(n, d, bool(box_stride))
    units = -(-(n - first_row) // rows)
    out = device.xp.empty((batch, units, 2), real)
    packed, groupings = jobs.pack_groups(criterion.weights, n, stride, real)
    groups = device.xp.asarray(packed)
    sizes = (n, d, stride, first_row, rows, units, box_stride, groupings)
    # From the last unit down, so that within a design a launch is no slower than the one before.
    left, costs = batch * units, device.costs(n, d, criterion)
    seconds = costs.score if real == np.float64 else costs.check
    batcher = Batcher(2 * seconds * min(1, rows / n), device.wave("score", criterion, n, d))
    while left:
        count = batcher.begin(left)
        left -= count
        job = np.array([(left, count, *constants, *sizes)], jobs.SCORE)
        device.launch("score", criterion.variant, job, columns, boxes, groups, out)
        if left:
            device.wait()
            batcher.end(count)
    parts = np.asarray(device.to_host(out), float)
    if units == 1:
        return Energy(parts[:, 0, 0], parts[:, 0, 1])
    return criterion.add(Energy(parts[..., 0], parts[..., 1]))
