"""The host side of kernels/, shared by the cpu and cuda backends. They differ in how they launch."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._model.criteria import Criterion, Discrepancy, Energy
from ..._model.criteria.repulsion import TOUCHING
from ..._model.problem import Problem
from ..batches import LAUNCH_SECONDS
from ..interface import Chains, ChainSetup, Clouds, CloudSetup, Work
from . import jobs
from .chains import CompiledChains
from .clouds import CompiledClouds
from .device import Device
from .scores import score_columns
from .self_check import self_check

_STAGED_VALUES = 2**22  # values of a batch that are copied for scoring at a time


class CompiledBackend(Device):
    def check(self, work: Work, n: int, d: int, criterion: Criterion) -> None:
        """The self-check. As a method, it runs on the thread that drives this device."""
        self_check(self, work, n, d, criterion)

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
        origin = 0.5 if isinstance(criterion, Discrepancy) else 0.0
        columns = self.zeros_beside(designs, (batch, d, jobs.round_up(n)), np.float64)
        columns[:, :, :n] = designs.transpose(0, 2, 1)
        if origin:
            columns -= origin
        return score_columns(self, self.xp.asarray(columns), n, criterion, first_row, rough, origin)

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
