"""The memory of annealing chains on a compiled backend, laid out as kernels/anneal/chain.h expects."""

from __future__ import annotations

import math

import numpy as np

from ..._model.criteria import Discrepancy, Energy
from ..._model.problem import flat_slots
from ..._model.schedule import TRACE, TRACE_ROWS, Ramp
from ..interface import Chains, ChainSetup
from . import jobs
from .device import Device


def _working_memory(device: Device, setup: ChainSetup, stride: int) -> np.ndarray:
    """Each chain's x, slot and order, and its row arrays."""
    problem, (slots, values) = setup.problem, setup.starts
    count, d, size = slots.shape
    fixed, cells = len(problem.fixed), d * stride
    work = device.zeros_beside(slots, (count, jobs.team_words("anneal", stride, d)), np.float32)
    x = work[:, :cells].reshape(count, d, stride)
    maps = work[:, cells : 3 * cells].view(np.int32).reshape(count, 2, d, stride)
    origin = 0.5 if isinstance(setup.criterion, Discrepancy) else 0.0
    flat = flat_slots(setup.starts)
    if fixed:
        x[:, :, :fixed] = problem.fixed.T - origin
    x[:, :, fixed : fixed + size] = values.take(flat) - origin
    maps[:, 0, :, fixed : fixed + size] = slots
    order = np.empty(slots.size, np.int32)
    order[flat] = np.arange(fixed, fixed + size, dtype=np.int32)
    maps[:, 1, :, :size] = order.reshape(slots.shape)
    nearest = work[:, 3 * cells + jobs.NEAREST * stride :][:, :stride]
    nearest[:, :fixed] = nearest[:, problem.n :] = jobs.FAR
    return work


class CompiledChains(Chains):
    def __init__(self, backend: Device, setup: ChainSetup) -> None:
        self._backend, self._setup = backend, setup
        problem, criterion, rules, xp = setup.problem, setup.criterion, setup.rules, backend.xp
        count, d, size = setup.starts.slots.shape
        n, fixed = problem.n, len(problem.fixed)
        stride = jobs.round_up(fixed + size)
        # Equal levels need gaps of exactly zero, which updating stored ones would not give.
        exact = not problem.discrete or isinstance(criterion, Discrepancy)
        exact &= criterion.weights is None  # and a label's weight cannot be taken out again
        # An odd number of cache lines per row keeps a column of stored pairs out of one cache set.
        pitch = stride + 16 if exact and backend.stores_pairs(n, d, setup.steps / problem.free) else 0
        constants = criterion.constants(n, d, True)
        units = criterion.units(n, d, constants.gain)

        states = _FIRST_STATE.repeat(count)
        states["cursor"], states["head_start"] = fixed, setup.head_start
        states["temperature"] = rules.temperature
        states["window"] = [rules.narrowest if share else size for share in setup.head_start.tolist()]
        if isinstance(criterion, Discrepancy):
            total = backend.energies(problem.designs(*setup.starts), criterion).total * constants.gain**d
            states["total"] = states["best"] = states["best_here"] = total
        self._host_states = states
        self._states = xp.asarray(states.view(np.int64))

        self._work = xp.asarray(_working_memory(backend, setup, stride))
        self._columns = xp.asarray(problem.column_table)
        groups, groupings = jobs.pack_groups(criterion.weights, n, stride, np.float32)
        self._groups = xp.asarray(groups)
        self._pairs = backend.empty((count, problem.free + jobs.GUARD_ROWS, pitch), np.float32)
        self._best = xp.empty((count, d, stride), np.int32)
        self._traces = xp.zeros((count, TRACE_ROWS * TRACE.itemsize // 8), np.int64)
        self._job = jobs.pack(
            jobs.ANNEAL,
            **constants._asdict(),
            **rules._asdict(),
            **units._asdict(),
            log_unit=math.log2(units.unit),
            seed=setup.seed,
            first=setup.first,
            count=count,
            n=n,
            d=d,
            stride=stride,
            fixed=fixed,
            pitch=pitch,
            maximin=criterion.maximize,
            groupings=groupings,
            held=len(problem.held),
            block=problem.block,
            slice_rows=problem.slice_rows,
        )

    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        job = self._job
        job["origin"], job["progress"], job["slope"] = ramp
        job["response"], job["stop"], job["last"], job["budget"] = (
            ramp.response(self._setup.rules),
            stop,
            last,
            budget,
        )
        arrays = self._columns, self._groups, self._states, self._work, self._pairs, self._best, self._traces
        with self._backend.on_device():
            self._backend.launch("anneal", self._setup.criterion.variant, job, *arrays)
            self._host_states = self._backend.to_host(self._states).view(jobs.STATE)
        return min(self._host_states["closed"].tolist())

    def best_energies(self) -> Energy:
        return Energy(self._host_states["best"].astype(float), self._host_states["best_scale"].astype(float))

    def best_slots(self, first: int, count: int) -> np.ndarray:
        problem = self._setup.problem
        with self._backend.on_device():
            slots = self._backend.to_host(self._best[first : first + count])
        slots = slots[:, :, len(problem.fixed) : problem.n].copy()
        self._backend.check_slots(slots, problem)
        return slots

    def traces(self, first: int, count: int) -> np.ndarray:
        with self._backend.on_device():
            return self._backend.to_host(self._traces[first : first + count]).copy().view(TRACE)


_FIRST_STATE = jobs.pack(
    jobs.STATE, closed=-1, scale=1, best_scale=1, reach=jobs.FAR, at_best=1, witness_a=-1, relay_row=-1
)
