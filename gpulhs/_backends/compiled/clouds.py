"""Relaxation on a compiled backend, with memory laid out as kernels/relax/cloud.h expects."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._model.problem import Problem
from ..._model.relaxation import Field, Motion
from ..interface import Clouds, CloudSetup
from . import jobs
from .device import Device
from .ordering import Ordering

_STEPS_PER_ORDER = 4  # rows drift slowly, and their boxes are renewed at every step


def _stride(n: int) -> int:
    """An odd number of tiles, so that a row's columns fall into different cache sets."""
    return (-(-n // jobs.FORCE_ROWS) | 1) * jobs.FORCE_ROWS


def _at_rest(problem: Problem, points: np.ndarray) -> np.ndarray:
    n, d, fixed = problem.n, problem.d, len(problem.fixed)
    clouds = np.zeros((len(points), 2 * d + 1, _stride(n)), np.float32)
    clouds[:, :d, :fixed] = problem.fixed.T - 0.5
    clouds[:, :d, fixed:n] = points - 0.5
    clouds[:, -1, :n], clouds[:, -1, n:] = np.arange(n), -1
    return clouds


class CompiledClouds(Clouds):
    def __init__(self, device: Device, setup: CloudSetup) -> None:
        problem, criterion, xp = setup.problem, setup.criterion, device.xp
        count, d, _ = setup.points.shape
        n, fixed, stride = problem.n, len(problem.fixed), _stride(problem.n)
        self._device, self._kernel, self._fixed, self._n, self._d = (
            device,
            criterion.force_kernel,
            fixed,
            n,
            d,
        )
        ordered = criterion.local and device.orders_rows(n, d)
        self._parts = parts = 1 if ordered else device.force_parts(n)
        self._items = count * stride // jobs.FORCE_ROWS * parts
        self._slices = 1 if ordered else device.force_slices(n, d, criterion)
        self.most_parts = self._slices * max(1, self._items // device.wave("force", criterion, n, d))

        clouds = _at_rest(problem, setup.points)
        self._clouds = device.upload(clouds)
        self._spare = device.upload(clouds) if ordered else None
        self._ordering = Ordering(device, self._clouds, n, d, 0.5) if ordered else None
        self._boxes = device.empty((0,), np.float32)

        slots = np.subtract(setup.slots, 0.5, order="C").astype(np.float32)
        columns = np.ones((count, d, jobs.COLUMN_STATE.itemsize // 4), np.float32)
        columns[..., 0], columns[..., 1] = setup.slots.mean(axis=-1) - 0.5, setup.slots.std(axis=-1)
        self._slots, self._columns = xp.asarray(slots), xp.asarray(columns)
        self._scales = xp.asarray(np.full(count, setup.scale, np.float32))
        # Zeros, since a band of fixed rows is never written.
        self._sums = device.upload(
            np.zeros((count, parts, d + 1 + (d if criterion.stiff_by_value else 1), stride), np.float32)
        )
        self._keys = device.empty((count * d, n), np.int64)
        self._step, self._problem = 0, problem
        self._sizes = (n, d, stride, fixed, parts)
        self._move = (setup.seed, setup.first, count * d)
        self._attraction = (setup.attraction, setup.problem.attracting)
        self._stiff_by_value = criterion.stiff_by_value

    def push(self, field: Field, first: float, last: float) -> None:
        device, items = self._device, self._items
        begin, end = (int(share * items * self._slices) for share in (first, last))
        with device.on_device():
            if self._ordering and first == 0:
                if self._step % _STEPS_PER_ORDER == 0:
                    self._ordering.order(self._clouds, self._spare)
                    self._clouds, self._spare = self._spare, self._clouds
                self._boxes = self._ordering.boxes(self._clouds)
            constants = (
                field.gain,
                0.0,
                field.exponent,
                field.margin,
                field.cap,
                field.soft,
                *self._attraction,
            )
            tree = self._ordering.box_stride if self._ordering else 0
            while begin < end:
                which, item = divmod(begin, items)
                count = min(items - item, end - begin)
                job = np.array(
                    [(item, count, *constants, *self._sizes, tree, which, self._slices)], jobs.FORCE
                )
                device.launch("force", self._kernel, job, self._clouds, self._scales, self._boxes, self._sums)
                begin += count

    def move(self, motion: Motion) -> None:
        device = self._device
        job = np.array([(*self._move, self._step, *motion, *self._sizes, self._stiff_by_value)], jobs.MOVE)
        with device.on_device():
            device.launch(
                "move", "float", job, self._clouds, self._sums, self._columns, self._scales, self._keys
            )
            device.sort(self._keys, self._n)
            device.launch("settle", "float", job, self._keys, self._slots, self._columns, self._clouds)
        self._step += 1

    def set_heat(self, heat: np.ndarray) -> None:
        with self._device.on_device():
            columns = self._device.to_host(self._columns)
            columns[..., -1] = heat[:, None]
            self._columns = self._device.xp.asarray(columns)

    def restart(self, which: int, points: np.ndarray) -> None:
        with self._device.on_device():
            self._clouds[which] = self._device.xp.asarray(_at_rest(self._problem, points[None])[0])

    def revise(self, revised: Callable[[np.ndarray], np.ndarray]) -> None:
        d, places = self._d, [slice(self._fixed, self._n)] * len(self._clouds)
        with self._device.on_device():
            clouds = self._device.to_host(self._clouds)
        if self._ordering:
            places = list(clouds[:, -1, : self._n].argsort()[:, self._fixed :])
        points = np.array([cloud[:d, free] for cloud, free in zip(clouds, places, strict=True)], float) + 0.5
        for cloud, free, change in zip(clouds, places, revised(points) - points, strict=True):
            cloud[:d, free] += change
            cloud[d : 2 * d, free] += change  # the velocity is the whole displacement
        with self._device.on_device():
            self._clouds[...] = self._device.xp.asarray(clouds)

    def ranks(self) -> np.ndarray:
        free = self._n - self._fixed
        with self._device.on_device():
            keys, rows = self._device.to_host(self._keys), self._rows()
        places = keys.view(np.int32)[:, : 2 * free : 2].reshape(len(rows), self._d, free)  # the low words
        ranks = np.full(places.shape, -1, np.int32)
        for which, cloud in enumerate(ranks):
            for column, order in zip(cloud, places[which], strict=True):
                column.put(
                    rows[which].take(order, mode="clip") - self._fixed,
                    np.arange(free, dtype=np.int32),
                    "clip",
                )
        self._device.check_slots(ranks, self._problem)
        return ranks

    def forces(self) -> np.ndarray:
        with self._device.on_device():
            sums, rows = self._device.to_host(self._sums), self._rows()
        forces = sums[:, :, : self._d, : self._n].sum(axis=1, dtype=float)
        return np.take_along_axis(forces, rows.argsort()[:, None, self._fixed :], axis=-1)

    def _rows(self) -> np.ndarray:
        """(clouds, n): the row at each place."""
        return self._device.to_host(self._clouds[:, -1, : self._n]).astype(np.int32)
