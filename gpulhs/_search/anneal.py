"""Driving annealing chains: start them, launch until they are done, and choose the winner."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._backends.base import Backend, Chains, ChainSetup
from .._batches import Batcher
from .._criteria import Criterion, Discrepancy, Energy, Repulsion
from . import pace
from .base import Search
from .digital import digital_starts
from .history import Trace
from .pace import Leg, PacedSteps, Stretch
from .problem import Problem, Starts
from .schedule import SELF_TUNING, Rules
from .watch import Outcome, Watch

_CHILL = 0.75  # the share of the schedule that a chain with a good start skips


@dataclass(frozen=True)
class Annealing(Search):
    problem: Problem
    criterion: Criterion
    seed: int
    count: int
    rules: Rules
    nominal: int  # the steps that the schedule is planned for
    steps: int | None  # None to let the clock decide
    digital: bool  # whether chains start from a digital sequence rather than at random
    periodic: np.ndarray  # (starts, d, n): slots for chains 1, 3, 5, ...
    preparation: float | None  # under a clock, the nominal seconds that went into those
    completed = "steps"

    def run(
        self, backend: Backend, first: int, count: int, watch: Watch, before: Outcome | None = None
    ) -> Outcome:
        """Chains that do not fit in memory together take turns."""
        finished: list[Outcome] = []
        limit, end, most = watch.limit, first + count, count
        try:
            while first < end:
                size = min(most, end - first, self._leg_end(first) - first)
                watch.limit = limit
                if watch.timed:
                    watch.limit -= watch.left() * (1 - size / (end - first))
                try:
                    finished.append(self._run_together(backend, first, size, watch, finished))
                except MemoryError:
                    if size == 1:
                        raise
                    most = size // 2
                    continue
                watch.best = functools.partial(self.merge, finished)
                first += size
        finally:
            watch.limit = limit
        return self.merge(finished)

    def _run_together(
        self, backend: Backend, first: int, count: int, watch: Watch, finished: list[Outcome]
    ) -> Outcome:
        problem, criterion = self.problem, self.criterion
        costs = backend.costs(problem.n, problem.d, criterion)
        move_seconds = costs.move * math.ceil(count / costs.lanes)
        starts, chill = self._starts(first, count)
        leader = functools.partial(
            self._outcome, first, starts.slots[0, :, : problem.free], starts.values[0], None
        )
        watch.best = lambda: self.merge([*finished, leader()])

        stretches, rescore, reserve = self._course(backend, first, starts, move_seconds, watch)
        chains: Chains | None = None
        run: list[Stretch] = []
        batcher, began = Batcher(move_seconds), time.perf_counter()
        for stretch in stretches:
            chains = chains or backend.chains(
                ChainSetup(problem, criterion, self.rules, self.nominal, self.seed, first, starts, chill)
            )
            while True:
                step = chains.advance(*stretch, batcher.begin(2**30))
                if step >= stretch.stop or watch.left() < reserve / 2 - 0.05 - 0.01 * (
                    time.perf_counter() - began
                ):
                    break
                batcher.end()
                if not watch.timed:  # under a clock, only the end of a stretch can be replayed
                    leader = self._leader(chains, first, starts, step)
                watch.tick(stretch.segment.at(max(step, 0)))
            if step < stretch.stop:
                rescore = False
                break
            run.append(stretch)
            if step < stretch.last or not rescore or costs.score * count > 1e-3:
                leader = self._leader(chains, first, starts, step)
            watch.tick(stretch.segment.at(step))

        outcome = self._winner(backend, chains, first, starts) if rescore else leader()
        return replace(
            outcome, done=run[-1].stop if run else 0, legs=(Leg(first, count, tuple(run), rescore),)
        )

    def _course(
        self, backend: Backend, first: int, starts: Starts, move_seconds: float, watch: Watch
    ) -> tuple[Iterable[Stretch], bool, float]:
        """The stretches to run, whether to score the chains after them, and the seconds kept for that."""
        score_seconds = backend.costs(self.problem.n, self.problem.d, self.criterion).score
        if isinstance(self.steps, PacedSteps) and not watch.timed:
            return self._leg(first).stretches, self._leg(first).rescored, 0.0
        if self.problem.trivial:
            return (), score_seconds < 1, 0.0
        if not watch.timed:
            return pace.steady(self.nominal), True, 0.0
        scoring = self._rescoring_seconds(backend, starts, score_seconds)
        if scoring > max(1.2 * watch.left(), 0.02):  # the chains' first energies take as long
            return (), False, 0.0
        rescore = scoring < max(watch.left() / 3, 0.02)
        reserve = scoring * rescore * (1 if self.problem.initial is None else 2)
        return pace.by_clock(self.nominal, self.steps, move_seconds, watch, reserve), rescore, reserve

    def _starts(self, first: int, count: int) -> tuple[Starts, np.ndarray]:
        indices = np.arange(first, first + count)
        starts, chill = self.problem.starts(self.seed, indices), np.zeros(count)
        if self.problem.initial is not None:
            chill[indices % 2 == 1] = _CHILL
        elif self.digital:
            starts.slots[:] = digital_starts(starts.slots)
        if len(self.periodic):
            chosen = (indices % 2 == 1) & (indices // 2 < len(self.periodic))
            starts.slots[chosen], chill[chosen] = self.periodic[indices[chosen] // 2], _CHILL
        return starts, chill

    def _rescoring_seconds(self, backend: Backend, starts: Starts, nominal: float) -> float:
        """Time to set aside for the float64 scores at the end, from a sample if it matters."""
        count, n = len(starts.slots), self.problem.n
        if nominal * count < 0.02:
            return 2 * nominal * count + 5e-4
        design = self.problem.designs(starts.slots[:1], starts.values[:1])
        began = time.perf_counter()
        if nominal < 0.02:
            batch = max(1, min(count, int(0.005 / nominal)))
            backend.energies(np.broadcast_to(design, (batch, *design.shape[1:])), self.criterion)
            share = float(batch)
        elif isinstance(self.criterion, Discrepancy):
            rows = int(n * math.sqrt(0.02 / nominal))
            backend.energies(design[:, :rows], self.criterion)
            share = (rows / n) ** 2
        else:
            rows = min(n, max(16, int(n * 0.01 / nominal)))
            backend.energies(design, self.criterion, n - rows)
            share = 1 - (1 - rows / n) ** 2
        return 1.3 * (time.perf_counter() - began) / share * count

    def _leader(self, chains: Chains, first: int, starts: Starts, step: int) -> functools.partial[Outcome]:
        """The chain that is ahead by its running estimate, copied to the host."""
        losses = self.loss(
            self.criterion._value(chains.best_energies(), self.problem.n, self.problem.d, True)
        )
        i = int(losses.argmin()) if step >= 0 else 0
        return functools.partial(
            self._outcome,
            first + i,
            chains.best_slots(i, 1)[0],
            starts.values[i],
            chains.trace(i),
            loss=float(losses[i]) if step >= 0 else np.inf,
            done=max(step, 0),
        )

    def _winner(self, backend: Backend, chains: Chains | None, first: int, starts: Starts) -> Outcome:
        problem, criterion, fixed = self.problem, self.criterion, len(self.problem.fixed)
        slots = chains.best_slots(0, len(starts.slots)) if chains else starts.slots[:, :, : problem.free]
        designs = problem.designs(slots, starts.values)
        # Chains are ranked by what they could change, or a close pair of fixed rows would tie them all.
        energies = backend.energies(designs, criterion, fixed)
        values = criterion._value(energies, problem.n, problem.d)
        if problem.initial is not None:  # float32 may have misjudged a tiny gain
            start = backend.values(problem.designs(starts.slots[:1], starts.values[:1]), criterion)[0]
            worse = self.loss(values) > self.loss(start)
            slots[worse], values[worse] = problem.initial, start
        losses = self.loss(values)
        if fixed and isinstance(criterion, Repulsion):
            old = np.broadcast_to(self._fixed_energy(backend), (2, len(losses)))
            values = criterion._value(
                criterion._add(Energy(*np.stack([energies, old], -1))), problem.n, problem.d
            )
        i = int(losses.argmin())
        return self._outcome(
            first + i,
            slots[i],
            starts.values[i],
            chains.trace(i) if chains else None,
            loss=float(losses[i]),
            value=float(values[i]),
            chain_values=values,
        )

    def _fixed_energy(self, backend: Backend) -> np.ndarray:
        """The pairs of fixed rows, with the gain of the whole design."""
        assert isinstance(self.criterion, Repulsion)
        (fixed, d), gain = self.problem.fixed.shape, self.criterion._gain
        total, scale = backend.energies(self.problem.fixed[None], self.criterion)
        return np.array(
            [total, scale * (gain(self.problem.n, d) / gain(fixed, d)) ** d if fixed > 1 else scale]
        )

    def _outcome(
        self,
        index: int,
        slots: np.ndarray,
        values: np.ndarray,
        trace: np.ndarray | None,
        *,
        loss: float = np.inf,
        value: float | None = None,
        **more: Any,
    ) -> Outcome:
        design = self.problem.designs(slots[None], values[None])[0]
        history = Trace(
            trace, self.criterion, self.problem.n, self.problem.d, self.rules.cooling == SELF_TUNING
        )
        return Outcome(index, slots, design, loss, value, history, **more)

    def _leg(self, chain: int) -> Leg:
        """The recorded leg that holds this chain. Chains beyond them all follow the last."""
        assert isinstance(self.steps, PacedSteps)
        return next((leg for leg in self.steps.legs if chain < leg.first + leg.chains), self.steps.legs[-1])

    def _leg_end(self, chain: int) -> int:
        if not isinstance(self.steps, PacedSteps):
            return self.count
        leg = self._leg(chain)
        return leg.first + leg.chains if chain < leg.first + leg.chains else self.count

    def merge(self, outcomes: list[Outcome]) -> Outcome:
        if len(outcomes) == 1:
            return outcomes[0]
        return replace(
            min(outcomes, key=lambda outcome: outcome.loss),
            chain_values=np.concatenate([outcome.chain_values for outcome in outcomes]),
            done=max(outcome.done for outcome in outcomes),
            legs=tuple(leg for outcome in outcomes for leg in outcome.legs),
        )

    def task_size(self, first: int, width: int, on_gpu: bool, rate: float | None, seconds: float) -> int:
        # Under a clock all tasks must run at once, and a GPU wants all its chains at once.
        tasks = width if on_gpu or seconds < math.inf else 4 * width
        return min(math.ceil(self.count / tasks), self._leg_end(first) - first, self.count - first)

    def effort(self, outcome: Outcome) -> dict[str, Any]:
        steps = self.steps or self.nominal
        if self.preparation is not None and outcome.legs:
            steps = PacedSteps.of(outcome.done, self.nominal, self.preparation, outcome.legs)
        return {"chains": self.count, "steps": steps}

    def cut_short(self, outcome: Outcome) -> bool:
        if self.problem.trivial:
            return False
        plain = next(pace.steady(self.nominal))
        return self.steps is None or any(
            not leg.rescored or not leg.stretches or leg.stretches[-1] != plain for leg in outcome.legs
        )
