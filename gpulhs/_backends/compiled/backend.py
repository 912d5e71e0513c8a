"""The host side of kernels/, shared by the cpu and cuda backends. They differ in how they launch."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._model.criteria import Criterion, Discrepancy, Energy
from ..._model.criteria.repulsion import TOUCHING
from ..._model.problem import Problem
from ..batches import LAUNCH_SECONDS, Batcher
from ..interface import Chains, ChainSetup, Clouds, CloudSetup
from . import jobs
from .chains import CompiledChains
from .clouds import CompiledClouds
from .device import Device
from .ordering import Ordering

_STAGED_VALUES = 2**22  # values of a batch that are copied for scoring at a time
_LARGEST_MARGIN = 1e4  # a hundred times the smallest distance; with a longer reach, few tiles are skipped


class CompiledBackend(Device):
    def chains(self, setup: ChainSetup) -> Chains:
        with self.on_device():
            return CompiledChains(self, setup)

    def clouds(self, setup: CloudSetup) -> Clouds:
        with self.on_device():
            return CompiledClouds(self, setup)

    def sum_terms(self, designs: Any, criterion: Criterion, first_row: int, rough: bool) -> Energy:
        batch, n, d = designs.shape
        parts: list[Energy] = []
        done, size = 0, max(1, _STAGED_VALUES // (d * jobs.round_up(n)))
        while done < batch:
            try:
                with self.on_device():
                    parts.append(self._score(designs[done : done + size], criterion, first_row, rough))
                done += size
            except MemoryError:
                size = min(size, batch - done) // 2
                if not size:
                    raise
        return parts[0] if len(parts) == 1 else Energy(*np.concatenate([np.empty((2, 0)), *parts], axis=1))

    def _score(self, designs: Any, criterion: Criterion, first_row: int, rough: bool) -> Energy:
        batch, n, d = designs.shape
        stride = jobs.round_up(n)
        columns = self.empty((batch, d, stride), np.float64)
        columns[:, :, :n] = self.xp.asarray(designs).transpose(0, 2, 1)
        columns[:, :, n:] = 0.5
        if isinstance(criterion, Discrepancy):
            columns -= 0.5
        constants = criterion.constants(n, d, False)
        if rough:
            constants = constants._replace(margin=criterion.margin(n, d, rough))
        boxes, box_stride = self.xp.empty(0), 0
        if criterion.skips_far_pairs and constants.margin < _LARGEST_MARGIN and self.orders_rows(n, d):
            ordering, scattered = Ordering(self, columns, n, d, 0.0), columns
            columns = self.empty(scattered.shape, np.float64)
            columns[:, :, n:] = 0.5
            ordering.order(scattered, columns, first_row)
            boxes, box_stride = ordering.boxes(columns), ordering.box_stride
        rows = self.unit_rows(n, d, bool(box_stride))
        units = -(-(n - first_row) // rows)
        out = self.xp.empty((batch, units, 2), np.float64)
        packed, groupings = jobs.pack_groups(criterion.weights, n, stride, np.float64)
        groups = self.xp.asarray(packed)
        sizes = (n, d, stride, first_row, rows, units, box_stride, groupings)
        # From the last unit down, so that within a design a launch is no slower than the one before.
        left = batch * units
        batcher = Batcher(
            2 * self.costs(n, d, criterion).score * min(1, rows / n), self.wave("score", criterion, n, d)
        )
        while left:
            count = batcher.begin(left)
            left -= count
            job = np.array([(left, count, *constants, *sizes)], jobs.SCORE)
            self.launch("score", criterion.variant, job, columns, boxes, groups, out)
            batcher.end(count)
        parts = self.to_host(out)
        if units == 1:
            return Energy(parts[:, 0, 0], parts[:, 0, 1])
        return criterion.add(Energy(parts[..., 0], parts[..., 1]))

    def _screens(self, problem: Problem, criterion: Criterion) -> bool:
        """A team takes a whole candidate, which may be too long for a launch. A score can be split."""
        plain = problem.whole_grid and not problem.block and criterion.weights is None
        return plain and self.candidate_seconds(problem.n, problem.d, criterion) <= LAUNCH_SECONDS

    def candidate_wave(self, problem: Problem, criterion: Criterion) -> int:
        return (
            self.wave("monte_carlo", criterion, problem.n, problem.d)
            if self._screens(problem, criterion)
            else 1
        )

    def screen(
        self, problem: Problem, criterion: Criterion, seed: int, first: int, count: int, incumbent: Energy
    ) -> np.ndarray:
        n, d = problem.n, problem.d
        if not self._screens(problem, criterion):
            return np.arange(first, first + count)
        constants = criterion.constants(n, d, True)
        if incumbent.scale > TOUCHING:
            maximin, scale = criterion.maximize, incumbent.scale
            energy = 1.0 if maximin else incumbent.total
            if isinstance(criterion, Discrepancy):
                energy *= constants.gain**d
            relative, absolute = criterion.rounding(incumbent, n, d)
            cutoff = min(energy * (1 + relative) + absolute, jobs.FAR)
        else:  # two rows are equal, so any candidate without such a pair is better
            maximin, scale, cutoff, relative, absolute = True, TOUCHING, 0.5, 0.0, 1.0
        listed = list(problem.discrete) if problem.centred else np.flatnonzero(problem.width == 0).tolist()
        levels = np.full((d, n if listed else 1), -1, np.float32)
        for k in listed:
            levels[k] = problem.base[k]
        job = jobs.pack(
            jobs.MONTE_CARLO,
            **constants._asdict(),
            seed=seed,
            first=first,
            count=count,
            scale=min(scale, jobs.FAR),
            cutoff=cutoff,
            relative=relative,
            absolute=absolute,
            n=n,
            d=d,
            stride=jobs.round_up(n),
            centered=not problem.width.any(),
            maximin=maximin,
            has_levels=bool(listed),
        )
        with self.on_device():
            scratch = self.empty((self.scratch_words(criterion, job),), np.float32)
            out = self.xp.empty(count, np.float32)
            self.launch("monte_carlo", criterion.kernel, job, self.xp.asarray(levels), scratch, out)
            energies = self.to_host(out)
        survivors = np.flatnonzero(energies != np.inf)
        energies = energies[survivors].astype(np.float64)
        least = np.fmin.accumulate(energies)
        return first + survivors[~(energies > least + abs(least) * relative + absolute)]
