"""Relaxation on a compiled backend, with memory laid out as kernels/relax/cloud.h expects."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._model import bands
from ..._model.criteria import Energy
from ..._model.problem import Problem
from ..._model.relaxation import Field, Motion, Steps, Walls
from ..interface import Clouds, CloudSetup
from . import jobs
from .device import Device, Launch
from .ordering import Ordering
from .scores import score_columns

_STEPS_PER_ORDER = 4  # rows drift slowly, and their boxes are renewed at every step
_MOST_KEYS = 2**30  # with more, a key has no room for the numbers of its column and its place


def _stride(n: int) -> int:
    """An odd number of tiles, so that a row's columns fall into different cache sets."""
    return (-(-n // jobs.FORCE_ROWS) | 1) * jobs.FORCE_ROWS


def _at_rest(problem: Problem, points: np.ndarray) -> np.ndarray:
    n, d, fixed = problem.n, problem.d, len(problem.fixed)
    clouds = np.zeros((len(points), 2 * d + 1, _stride(n)), np.float32)
    clouds[:, :d, :fixed] = problem.fixed.T - 0.5
    np.subtract(points, 0.5, out=clouds[:, :d, fixed:n], casting="same_kind")
    clouds[:, -1, :n], clouds[:, -1, n:] = np.arange(n), -1
    return clouds


def _table_of(walls: Walls) -> np.ndarray:
    """For kernels/relax/walls.h, whose values are centred on zero."""
    pairs = (walls.normals, walls.limits), (walls.across, walls.levels)
    tables = [np.vstack([rows.T, ends.T - rows.sum(axis=1) / 2]) for rows, ends in pairs]
    return np.concatenate(tables, None, dtype=np.float32)


class CompiledClouds(Clouds):
    def __init__(self, device: Device, setup: CloudSetup) -> None:
        problem, criterion, walls, xp = setup.problem, setup.criterion, setup.walls, device.xp
        count, d, free = setup.points.shape
        n, fixed, stride = problem.n, len(problem.fixed), _stride(problem.n)
        if count * d * n >= _MOST_KEYS:
            raise MemoryError(f"{count:,} designs of {n:,} x {d:,} are too many to relax at once")
        self._device, self._problem, self._criterion, self._count = device, problem, criterion, count
        ordered = criterion.local and device.orders_rows(n, d)
        parts = 1 if ordered else device.force_parts(n)
        self._slices = 1 if ordered else device.force_slices(n, d, criterion)
        self._items = count * stride // jobs.FORCE_ROWS * parts
        self.most_parts = self._slices * max(1, self._items // device.wave("force", criterion, n, d))
        self._in_one_piece = n <= device.sorted_keys
        piece_rows = stride if self._in_one_piece else device.piece_rows
        pieces = -(-n // piece_rows)

        clouds = _at_rest(problem, setup.points)
        self._clouds = device.upload(clouds)
        self._spare = device.zeros((0,), np.float32) if not ordered else device.upload(clouds)
        self._ordering = Ordering(device, self._clouds, n, d, 0.5) if ordered else None
        self._boxes = self._ordering.boxes if self._ordering else device.empty((0,), np.float32)
        self._places: list[Any] | None = None if ordered else [slice(fixed, n)] * count  # of the free rows
        self._step = self._ordered_until = self._recorded_at = 0

        states = np.ones((count, d), jobs.COLUMN_STATE)
        states["mean"], states["spread"] = setup.slots.mean(axis=-1) - 0.5, setup.slots.std(axis=-1)
        self._states = xp.asarray(states.view(np.float32))
        self._scales = xp.asarray(np.full(count, setup.scale, np.float32))
        # Zeros, since a band of fixed rows is never written.
        arrays = d + 1 + (d if criterion.stiff_by_value else 1)
        self._sums = device.zeros((count, parts, arrays, stride), np.float32)
        self._tallies = xp.empty((count * d * pieces, jobs.TALLIES), np.float32)
        self._keys = xp.empty((1, count * d * n), np.int64)
        slots = np.broadcast_to(walls.aims.swapaxes(0, 1), (count, d, 2, free)) if walls else setup.slots
        self._slots = xp.asarray(
            np.subtract(slots, 0.5, out=np.empty(slots.shape, np.float32), casting="same_kind")
        )
        self._debts = xp.zeros((count, d, stride if walls else 0), np.float32)
        self._walls = xp.asarray(_table_of(walls)) if walls else None
        self._ranks, self._orders = xp.zeros((count, d, free), np.int32), xp.zeros((count, d, free), np.int32)
        self._recorded = device.upload(np.ascontiguousarray(clouds[:, :d], device.check_type(criterion, d)))

        sizes = {"first": 0, "n": n, "d": d, "stride": stride, "fixed": fixed, "parts": parts}
        self._force_job = jobs.pack(
            jobs.FORCE,
            **sizes,
            count=self._items,
            attraction=setup.attraction,
            attracting=problem.attracting,
            box_stride=self._ordering.box_stride if self._ordering else 0,
            slices=self._slices,
        )
        self._column_job = jobs.pack(
            jobs.COLUMN,
            **sizes | {"first": setup.first},
            seed=setup.seed,
            count=count * d * pieces,
            stiff_by_value=criterion.stiff_by_value,
            piece_rows=piece_rows,
            pieces=pieces,
            row_bits=max(1, (n - 1).bit_length()),
            walled=bool(walls),
        )
        if walls:
            shape = {"faces": len(walls.normals), "planes": len(walls.across)}
            self._wall_job = jobs.pack(jobs.WALL, **sizes, **shape, count=count * stride // jobs.FORCE_ROWS)

    def steps(self, steps: Steps) -> None:
        if self._slices > 1 or not self._in_one_piece:
            return super().steps(steps)
        with self._device.on_device():
            while left := len(steps.fields):
                self._order_if_due()
                count = min(left, self._ordered_until - self._step) if self._ordering else left
                (fields, motions), steps = steps.part(0, count), steps.part(count, left)
                launches = self._ordering.bounding(self._clouds, count) if self._ordering else []
                launches += [
                    self._forces(fields),
                    self._columns(jobs.WHOLE_STEP, motions),
                    *self._confining(count),
                ]
                self._device.run(launches, self._count)
                self._step += count

    def push(self, field: Field, first: float, last: float) -> None:
        device, items = self._device, self._items
        begin, end = (int(share * items * self._slices) for share in (first, last))
        with device.on_device():
            if self._ordering and first == 0:
                self._order_if_due()
                device.run(self._ordering.bounding(self._clouds))
            while begin < end:
                which, item = divmod(begin, items)
                count, launch = min(items - item, end - begin), self._forces(np.array([field]))
                launch.jobs["first"], launch.jobs["count"], launch.jobs["slice"] = item, count, which
                device.run([launch])
                begin += count

    def move(self, motion: Motion) -> None:
        device, motions, sorts = self._device, np.array([motion]), motion.pull > 0
        with device.on_device():
            if self._in_one_piece:
                launches = [self._columns(jobs.WHOLE_STEP - jobs.SORT * (not sorts), motions)]
            else:
                device.run([self._columns(phase, motions) for phase in (jobs.MEASURE, jobs.MOVE)])
                if sorts:
                    device.sort(self._keys, self._problem.n)
                launches = [self._columns(jobs.SETTLE, motions)]
            device.run(launches + self._confining(1))
        self._step += 1

    def wait(self) -> None:
        with self._device.on_device():
            self._device.wait()

    def _order_if_due(self) -> None:
        if self._ordering and self._step >= self._ordered_until:
            self._ordering.order(self._clouds, self._spare)
            self._clouds, self._spare, self._places = self._spare, self._clouds, None
            self._ordered_until = self._step + _STEPS_PER_ORDER

    def _forces(self, fields: np.ndarray) -> Launch:
        packed = self._force_job.repeat(len(fields))
        for name, values in zip(Field._fields, fields.T, strict=True):
            packed[name] = values
        arrays = self._clouds, self._scales, self._boxes, self._sums
        return Launch("force", self._criterion.force_kernel, packed, arrays)

    def _columns(self, phases: int, motions: np.ndarray) -> Launch:
        packed = self._column_job.repeat(len(motions))
        packed["motion"], packed["phases"] = motions, phases
        packed["step"] = np.arange(self._step, self._step + len(motions))
        moving = self._clouds, self._sums, self._states, self._tallies, self._scales, self._keys, self._slots
        arrays = *moving, self._debts, self._ranks, self._orders, self._recorded
        return Launch("column", jobs.real_name(self._recorded), packed, arrays)

    def _confining(self, steps: int) -> list[Launch]:
        if self._walls is None:
            return []
        return [
            Launch("confine", "float", self._wall_job.repeat(steps), (self._walls, self._clouds, self._debts))
        ]

    def set_heat(self, heat: np.ndarray) -> None:
        with self._device.on_device():
            states = self._device.to_host(self._states)
            states.view(jobs.COLUMN_STATE)["heat"] = heat[:, None]
            self._states = self._device.xp.asarray(states)

    def restart(self, which: int, points: np.ndarray) -> None:
        with self._device.on_device():
            self._clouds[which] = self._device.xp.asarray(_at_rest(self._problem, points[None])[0])
        self._ordered_until = 0  # rows that are out of order make a step a hundred times as long

    def points(self) -> np.ndarray:
        device, d = self._device, self._problem.d
        with device.on_device():
            clouds = [
                device.to_host(self._clouds[i, :d])[:, free] for i, free in enumerate(self._free_places())
            ]
        return np.array(clouds, float) + 0.5

    def revise(self, revised: Callable[[np.ndarray], np.ndarray]) -> None:
        points, d = self.points(), self._problem.d
        for i, change in enumerate(revised(points) - points):
            by_place = np.zeros((d, self._clouds.shape[-1]), np.float32)
            by_place[:, self._free_places()[i]] = change
            with self._device.on_device():
                sent = self._device.xp.asarray(by_place)
                for array in (
                    self._clouds[i, :d],
                    self._clouds[i, d : 2 * d],
                ):  # the velocity is the whole displacement
                    array += sent

    def _free_places(self) -> list[Any]:
        if self._places is None:
            n, fixed = self._problem.n, len(self._problem.fixed)
            rows = (self._device.to_host(self._clouds[i, -1, :n]) for i in range(self._count))
            self._places = [each.argsort()[fixed:] for each in rows]
        return self._places

    def _record(self) -> None:
        if self._recorded_at != self._step:
            self._device.run([self._columns(jobs.RECORD, np.zeros((1, len(Motion._fields))))])
            self._recorded_at = self._step

    def ranks(self) -> np.ndarray:
        with self._device.on_device():
            self._record()
            ranks = self._device.to_host(self._ranks)
        self._device.check_slots(ranks, self._problem)
        return ranks

    def energies(self) -> Energy:
        problem, criterion = self._problem, self._criterion
        with self._device.on_device():
            self._record()
            first_row = criterion.first_scored(len(problem.fixed))
            return score_columns(self._device, self._recorded, problem.n, criterion, first_row, True, 0.5)

    def widest_gaps(self) -> np.ndarray:
        device, n, d = self._device, self._problem.n, self._problem.d
        probes = bands.probes(n)
        shape = self._count, math.comb(d, 2), len(probes)
        job = np.array([(0, math.prod(shape), n, d, _stride(n), len(probes))], jobs.BAND)
        with device.on_device():
            self._record()
            out = device.xp.empty(shape, np.float32)
            device.launch("bands", "float", job, self._ranks, self._orders, device.xp.asarray(probes), out)
            return device.to_host(out).mean(axis=2, dtype=float).max(axis=1) / (bands.LINE_PROBES * n)

    def forces(self) -> np.ndarray:
        with self._device.on_device():
            sums = self._device.to_host(self._sums)[:, :, : self._problem.d].sum(axis=1, dtype=float)
            return np.array([forces[:, free] for forces, free in zip(sums, self._free_places(), strict=True)])
