"""Ordering rows in space, and bounding their tiles: the host side of kernels/shared/order.h."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from . import jobs
from .device import Device, Launch

_TILE_BITS = 3  # a tile has 2^3 rows
_WHOLE = 30  # bits of a slab that holds every row


def box_stride(n: int) -> int:
    """Words for one column's lower bounds, at all levels of the tree."""
    words, boxes = 0, n
    while not words or boxes > jobs.TILE_ROWS:
        boxes = -(-boxes // jobs.TILE_ROWS)
        words += jobs.round_up(boxes, jobs.TILE_ROWS)
    return words


def slab_bits(n: int, d: int) -> list[int]:
    """For each sort, the size of the slabs that it orders. Every column gets about as many cuts."""
    halvings = math.log2(max(n / jobs.TILE_ROWS, 2))
    sorts = min(d, int(halvings))
    return [_WHOLE] + [_TILE_BITS + round(halvings * (sorts - k) / sorts) for k in range(1, sorts)]


class Ordering:
    """For arrays of shape (designs, arrays, stride) whose first d arrays are the columns, less ``origin``."""

    def __init__(self, device: Device, like: Any, n: int, d: int, origin: float) -> None:
        self._device, self._n, self._d = device, n, d
        self._designs, arrays, stride = like.shape
        self._real = jobs.real_name(like)
        self.box_stride = box_stride(n)
        self.boxes = device.empty((self._designs, d, 2, self.box_stride), like.dtype)
        self._job = jobs.pack(
            jobs.ORDER, origin=origin, n=n, d=d, stride=stride, arrays=arrays, box_stride=self.box_stride
        )

    def order(self, arrays: Any, ordered: Any, divide: int = 0) -> None:
        """Copy the rows into ``ordered``, but not the padding. Those before ``divide`` stay before it."""
        device, job = self._device, self._job
        keys = device.empty((self._designs, self._n), np.int64)
        job["count"], job["divide"] = self._designs * -(-self._n // jobs.ORDER_ROWS), divide
        for column, bits in enumerate(slab_bits(self._n, self._d)):
            job["column"], job["slab_bits"], job["fresh"] = column, bits, column == 0
            device.launch("order_keys", self._real, job, arrays, keys)
            device.sort(keys, 1 << bits)
        device.launch("gather", self._real, job, arrays, keys, ordered)

    def bounding(self, arrays: Any, rounds: int = 1) -> list[Launch]:
        """The launches that renew `boxes`: the lower levels in pieces, and then any that are above those."""
        launches, pieces = [], -(-self._n // jobs.ORDER_ROWS)
        for level, each in [(0, pieces), (jobs.BOUND_LEVELS, 1)][: 1 + (pieces > 1)]:
            packed = self._job.repeat(rounds)
            packed["count"], packed["level"] = self._designs * self._d * each, level
            launches.append(Launch("bound", self._real, packed, (arrays, self.boxes)))
        return launches
