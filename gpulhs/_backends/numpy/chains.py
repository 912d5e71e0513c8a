"""Annealing in NumPy, one step of all chains at a time: anneal.h and schedule.h in kernels/anneal."""

from __future__ import annotations

import numpy as np

from ..._model import random
from ..._model.criteria import Discrepancy, Energy, Repulsion
from ..._model.schedule import LINEAR, ROUND, SELF_TUNING, TRACE, TRACE_ROWS, Ramp
from ..interface import Backend, Chains, ChainSetup
from .energy import DiscrepancyTerms, Moves, RepulsionTerms


class NumpyChains(Chains):
    def __init__(self, backend: Backend, setup: ChainSetup) -> None:
        problem, criterion, (slots, values) = setup.problem, setup.criterion, setup.starts
        self._setup, self._rules, self._n = setup, setup.rules, problem.n
        count, d, size = slots.shape
        self._fixed = fixed = len(problem.fixed)
        self._chain = np.arange(count)
        old = np.broadcast_to(problem.fixed.T, (count, d, fixed))
        self._x = np.concatenate([old, np.take_along_axis(values, slots, axis=-1)], axis=-1)
        self._slot = slots.copy()  # of the rows from `fixed`
        self._order = np.argsort(slots, axis=-1) + fixed
        self._narrowest = problem.narrowest_windows
        self._dealt = problem.repeats_levels
        self._units = criterion.units(problem.n, d, criterion.constants(problem.n, d, True).gain)
        self._terms: DiscrepancyTerms | RepulsionTerms
        if isinstance(criterion, Discrepancy):
            total = backend.energies(problem.designs(slots, values), criterion).total
            self._terms = DiscrepancyTerms(criterion, self._x, problem.n, total)
        else:
            assert isinstance(criterion, Repulsion)
            with np.errstate(all="ignore"):
                self._terms = RepulsionTerms(criterion, self._x, problem.n, fixed)
        self._best = slots.copy()
        self._best_energy = Energy(self._terms.total.copy(), self._terms.scale.copy())
        self._best_loss = self._loss()
        self._step, self._closed = 0, -1
        self._temperature = np.full(count, setup.rules.temperature)
        self._window = np.where(setup.head_start > 0, setup.rules.narrowest, float(size))
        self._counts = np.zeros((4, count))  # tried, taken, uphill and climbed in this round
        self._trace = np.zeros((count, TRACE_ROWS), TRACE)
        self._trace_counts = np.zeros((TRACE_ROWS, 2, count))

    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        with np.errstate(all="ignore"):  # terms may overflow: such a move is refused
            for _ in range(budget):
                if self._closed != self._step and (self._step % ROUND == 0 or self._step == last):
                    self._close_round(ramp)
                if self._step >= stop:
                    break
                self._try_move(ramp)
                self._step += 1
        return self._closed

    def best_energies(self) -> Energy:
        return self._best_energy

    def best_slots(self, first: int, count: int) -> np.ndarray:
        return self._best[first : first + count, :, : self._setup.problem.free].copy()

    def traces(self, first: int, count: int) -> np.ndarray:
        return self._trace[first : first + count].copy()

    def _log_value(self) -> np.ndarray:
        unit, power, scale_power = self._units
        total = np.maximum(self._terms.total, 1e-300)
        return np.log(unit) + np.log(total) / power - scale_power * np.log(self._terms.scale)

    def _loss(self) -> np.ndarray:
        if isinstance(self._terms, RepulsionTerms) and self._setup.criterion.maximize:
            return -self._terms.nearest.min(axis=1)
        return self._log_value()

    def _classic_temperature(self, progress: float) -> float:
        return self._rules.t0 * (
            1 - progress if self._rules.cooling == LINEAR else 2 ** (self._rules.decay * progress)
        )

    def _largest_rise(self, ramp: Ramp, variate: np.ndarray) -> np.ndarray:
        total, power = self._terms.total, self._units.power
        if self._rules.cooling == SELF_TUNING:
            return self._temperature * total * variate * (ramp.at(self._closed) < self._rules.quench)
        share = self._classic_temperature(ramp.at(self._step)) * variate * np.exp(-self._log_value())
        return np.minimum(
            total * np.expm1(power * np.log1p(share if power > 0 else -np.minimum(share, 1))), 1e300
        )

    def _close_round(self, ramp: Ramp) -> None:
        rules, head_start, progress = self._rules, self._setup.head_start, ramp.at(self._step)
        tried, taken, uphill, climbed = self._counts
        response = ramp.response(rules)
        target = rules.hot * (rules.cold / rules.hot) ** (head_start + (1 - head_start) * progress)
        if progress < rules.quench:
            error = (target * uphill - climbed) / (target * ROUND)
            self._temperature = np.clip(self._temperature * 2 ** (response * error), 1e-12, 1e3)
        surplus = (taken - rules.acceptance * tried) / (rules.acceptance * ROUND)
        self._window = np.clip(
            self._window * 2 ** (response * surplus / 2), rules.narrowest, self._x.shape[2] + ROUND
        )

        row = min(1 + int(progress * (TRACE_ROWS - 1)), TRACE_ROWS - 1) if self._step else 0
        self._trace_counts[row] += tried, taken
        trace = self._trace[:, row]
        trace["step"], trace["total"], trace["scale"] = self._step, self._terms.total, self._terms.scale
        trace["best"], trace["best_scale"] = self._best_energy
        trace["acceptance"] = self._trace_counts[row, 1] / np.maximum(self._trace_counts[row, 0], 1)
        tuned = self._temperature * (progress < rules.quench)
        trace["temperature"] = tuned if rules.cooling == SELF_TUNING else self._classic_temperature(progress)
        self._counts[:] = 0
        self._closed = self._step
        self._draw_round()

    def _draw_round(self) -> None:
        setup = self._setup
        counter = (
            self._step + np.arange(ROUND)[:, None],
            self._step >> 32,
            setup.first + self._chain,
            random.MOVE_STREAM,
        )
        words = random.philox(counter, setup.seed)
        row, column, self._partners = (word / 2**32 for word in words[:3])
        self._rows = self._fixed + (row * setup.problem.free).astype(int)
        self._columns = (column * setup.problem.moving).astype(int)
        self._variates = -np.log(random.uniform(words[3]))
        if isinstance(self._terms, RepulsionTerms) and self._rules.focus:
            bids: np.ndarray = np.zeros((len(self._chain), -(-self._n // ROUND) * ROUND))
            noise = random.uniform(random.scramble(np.arange(self._n, dtype=np.uint32), words[2][0, :, None]))
            bids[:, self._fixed : self._n] = (self._terms.shares / noise)[:, self._fixed :]
            bids = bids.reshape(len(bids), -1, ROUND)
            heavy = bids.argmax(axis=1).T * ROUND + np.arange(ROUND)[:, None]
            focused = (bids.max(axis=1).T > 0) & (random.uniform(words[1] << 16) < self._rules.focus)
            self._rows = np.where(focused, heavy, self._rows)

    def _partner(self, a: np.ndarray, k: np.ndarray, slot_a: np.ndarray, draw: np.ndarray) -> np.ndarray:
        """Another slot of the column, within the window and what the blocks allow."""
        problem = self._setup.problem
        slots, block, slice_rows = problem.counts[k], problem.block, problem.slice_rows
        window = np.maximum(self._window.astype(int), self._narrowest[k]) if self._rules.local else slots
        low, high = np.maximum(slot_a - window, 0), np.minimum(slot_a + window, slots - 1)
        if block and not slice_rows:
            home = slot_a - slot_a % block
            low, high = np.maximum(low, home), np.minimum(high, home + block - 1)
        slot_b = low + (draw * (high - low)).astype(int)
        slot_b = np.minimum(slot_b + (slot_b >= slot_a), high)
        if not slice_rows:
            return slot_b
        first = slot_b - slot_b % block
        holders = self._order[self._chain[:, None], k[:, None], first[:, None] + np.arange(block)]
        of_slice = first + (holders // slice_rows == (a // slice_rows)[:, None]).argmax(axis=1)
        return np.where((slot_a // block == slot_b // block) & ~self._dealt[k], slot_b, of_slice)

    def _try_move(self, ramp: Ramp) -> None:
        chain, turn = self._chain, self._step % ROUND
        a, k = self._rows[turn], self._columns[turn]
        slot_a = self._slot[chain, k, a - self._fixed]
        slot_b = self._partner(a, k, slot_a, self._partners[turn])
        b = self._order[chain, k, slot_b]
        rows = np.array([a, b]).T
        moves = Moves(chain, k, rows, rows < self._n)

        change = self._terms.change(moves)
        x_a, x_b = self._x[chain, k, a], self._x[chain, k, b]
        tried = x_a != x_b
        taken = tried & (change <= self._largest_rise(ramp, self._variates[turn]))
        uphill = tried & (change > 0)
        self._counts += tried, taken, uphill, taken & uphill
        if not taken.any():
            return
        c, k, a, b = chain[taken], k[taken], a[taken], b[taken]
        self._x[c, k, a], self._x[c, k, b] = x_b[taken], x_a[taken]
        self._slot[c, k, a - self._fixed], self._slot[c, k, b - self._fixed] = slot_b[taken], slot_a[taken]
        self._order[c, k, slot_a[taken]], self._order[c, k, slot_b[taken]] = b, a
        self._terms.commit(moves, taken, change)

        loss = self._loss()
        if (better := loss < self._best_loss).any():
            self._best_loss[better], self._best[better] = loss[better], self._slot[better]
            scale = -loss if self._setup.criterion.maximize else self._terms.scale
            self._best_energy.total[better], self._best_energy.scale[better] = (
                self._terms.total[better],
                scale[better],
            )
