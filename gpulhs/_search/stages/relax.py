"""Relaxation: every value moves at once, along the force on it, and a sort keeps each column Latin.

A cloud is a design in this state. It is scored now and then, and its best design so far is kept, so a
run that goes wrong loses nothing. Chains that start alike share one cloud. Where a restriction has a grip
on the clouds, it pulls their values in place of the backend, unless its walls are flat.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np

from ..._backends.interface import Backend, Clouds, CloudSetup, Costs
from ..._model.criteria import Discrepancy, loss_of
from ..._model.problem import Problem, Starts, points_at
from ..._model.random import Stream
from ..._model.relaxation import Field, Motion, Steps
from ..._model.schedule import Ramp
from ..outcome import NO_HISTORY, relaxation_history
from ..plan import Plan
from ..projections import allowed_gap, shuns_bands
from .base import Designs, Goal, ScheduledStage
from .recipe import Held, recipe_for

FEWEST_RELAX = 8  # steps; fewer do not undo a random start
_PART_SECONDS = 0.005  # a long step is cut into parts of about this length, so that launches stay short
_CHECKS = 16  # a run is scored so often, if its backend can afford that
_LONGEST_INTERVAL = 2000  # steps; a longer run is scored more often, since Ctrl-C keeps only what was scored
# A cloud whose score gets this much worse is melting, so all its motion is cut, down to a floor.
_MELTING, _COOLING, _LEAST_HEAT = 0.05, 0.6, 0.2
# A run this long can freeze into a lattice whose projections have empty bands. The cloud then goes back to
# its last design with none, and is cooled so that it stays irregular. Bands must gain this share to be kept.
_FREEZING_STEPS, _PRICE_OF_BANDS = 200, 0.06
_SETTLING_STEPS = 8  # a grip takes about as long to settle a cloud as to make this many steps
_MENDING_SECONDS = 2e-7  # for one value, and one restriction
_FIXED_ROW_SHARE = 0.1  # of a free row's cost: it is sorted, but feels no force


class Relaxation(ScheduledStage):
    name = "relax"
    granule = 1

    def __init__(
        self, goal: Goal, backend: Backend, scorer: Backend, designs: Designs, clouds: np.ndarray, plan: Plan
    ) -> None:
        """``clouds`` numbers each chain's cloud, or has -1 for a chain that keeps its start."""
        problem, criterion, _ = self._goal = goal
        self._scorer = scorer
        self._backend, self._given, self._relaxes = backend, designs, clouds >= 0
        numbers, firsts, self._cloud_of = np.unique(
            clouds[self._relaxes], return_index=True, return_inverse=True
        )
        self._number = int(numbers[0]) if len(numbers) else 0
        self._chains = np.flatnonzero(self._relaxes)[firsts]  # the first of each cloud
        self._wary = (plan.relax >= _FREEZING_STEPS or plan.hurried) and shuns_bands(problem, criterion)
        self._head_start = float(plan.polishes)  # of the swaps
        self._clouds: Clouds | None = None
        self._walls = problem.walls
        self._leader: Designs | None = None  # since the last check
        self._step = self._part = 0

        costs, count = backend.costs(problem.n, problem.d, criterion), max(len(numbers), 1)
        self.steps, self.share = plan.relax * bool(len(numbers)), plan.relax_share
        self.step_seconds = self.seconds_per_step(problem, costs, count)
        self.setup_seconds = min(costs.check, 2 * costs.relax) * count
        closing = sum(
            _MENDING_SECONDS * problem.base.size + _SETTLING_STEPS * r.grip_seconds
            for r in problem.restrictions
        )
        self.closing_seconds = self.setup_seconds + closing * count
        self._parts = math.ceil(self.step_seconds / _PART_SECONDS)
        self.budget_seconds = self.step_seconds / self._parts
        self._interval = max(min(plan.relax // _CHECKS, _LONGEST_INTERVAL), costs.check_steps)

    @staticmethod
    def seconds_per_step(problem: Problem, costs: Costs, clouds: int) -> float:
        rows = problem.free + _FIXED_ROW_SHARE * len(problem.fixed)
        each = costs.relax * rows * (problem.n + problem.attracting) / problem.n**2
        gripping = 0.0 if problem.walls else sum(r.grip_seconds for r in problem.restrictions)
        return costs.relax_call + each * max(clouds, costs.lanes / costs.cloud_lanes) + gripping * clouds

    @staticmethod
    def seconds_per_check(problem: Problem, costs: Costs, clouds: int) -> float:
        settling = (
            _SETTLING_STEPS * sum(r.grip_seconds for r in problem.restrictions) if problem.walls else 0.0
        )
        return clouds * (costs.check + settling)

    @classmethod
    def seconds_for(cls, problem: Problem, costs: Costs, clouds: int, steps: int) -> float:
        """With the checks."""
        checks = min(steps / costs.check_steps, _CHECKS)
        step, check = (
            cls.seconds_per_step(problem, costs, clouds),
            cls.seconds_per_check(problem, costs, clouds),
        )
        return steps * step + checks * check

    @classmethod
    def steps_in(cls, problem: Problem, costs: Costs, clouds: int, seconds: float) -> int:
        """The inverse of that."""
        step, check = (
            cls.seconds_per_step(problem, costs, clouds),
            cls.seconds_per_check(problem, costs, clouds),
        )
        return int(max(seconds / (step + check / costs.check_steps), (seconds - _CHECKS * check) / step))

    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        clouds = self._clouds or self._set_up()
        budget = max(budget, math.ceil(self._parts / clouds.most_parts))
        while self._step < stop and budget:
            until_check = self._interval - self._step % self._interval
            whole = 0 if self._part else min(stop - self._step, budget // self._parts, until_check)
            steps = self._next_steps(ramp, max(whole, 1))
            if whole and not self._revises:
                clouds.steps(steps)
                self._step, budget = self._step + whole, budget - whole * self._parts
            else:
                for field, motion in steps.each():
                    budget -= self._in_parts(clouds, field, motion, budget)
            if not self._part and self._step % self._interval == 0:
                self._check(clouds)
        clouds.wait()
        return self._step

    def _next_steps(self, ramp: Ramp, count: int) -> Steps:
        done = np.minimum(ramp.progress + (np.arange(count) + (self._step + 1 - ramp.origin)) * ramp.slope, 1)
        return Steps.of(*self._recipe.at(self._skipped + (1 - self._skipped) * done), count)

    def _in_parts(self, clouds: Clouds, field: Field, motion: Motion, budget: int) -> int:
        """As much of a step as the budget allows, and then the host's revision. Returns the parts made."""
        first, end = self._part, min(self._part + budget, self._parts)
        clouds.push(field, first / self._parts, end / self._parts)
        self._part = end % self._parts
        if not self._part:
            clouds.move(motion._replace(pull=0.0) if self._grip and not self._walls else motion)
            if self._revises:
                clouds.revise(functools.partial(self._revised, pull=motion.pull))
            self._step += 1
        return end - first

    def leader(self) -> Designs:
        if self._clouds is None:
            return self._given
        if self._leader is None:
            cloud = int(self._losses.argmin())
            chain, checks = self._chains[cloud : cloud + 1], self._checks[:]
            slots, losses = self._best[cloud][None].copy(), self._losses[cloud : cloud + 1].copy()
            first, head_start = self._given.first + int(chain[0]), self._given.head_start[chain]
            history = functools.partial(relaxation_history, checks, cloud, self._goal.criterion)
            values = self._values[cloud][None]
            self._leader = Designs(first, slots, values, head_start, losses, lambda _: history(), loose=True)
        return self._leader

    def designs(self) -> Designs:
        if self._clouds is None:
            return self._given
        if self._step % self._interval:
            self._check(self._clouds)
        given, relaxes, cloud_of = self._given, self._relaxes, self._cloud_of
        slots, losses, head_start = given.slots.copy(), given.losses.copy(), given.head_start.copy()
        slots[relaxes], losses[relaxes] = self._best[cloud_of], self._losses[cloud_of]
        head_start[relaxes] = np.where(self._improved[cloud_of], self._head_start, head_start[relaxes])
        checks, criterion = self._checks, self._goal.criterion
        by_chain = dict(zip(np.flatnonzero(relaxes).tolist(), cloud_of.tolist(), strict=True))

        def history(i: int) -> np.ndarray:
            return relaxation_history(checks, by_chain[i], criterion) if i in by_chain else NO_HISTORY

        values = self._values[cloud_of] if self._grip else given.values
        return Designs(given.first, slots, values, head_start, losses, history, loose=True)

    def _set_up(self) -> Clouds:
        (problem, criterion, seed), given = self._goal, self._given
        self._best, self._values = given.slots[self._chains], given.values[self._chains]
        # Where a column has spare slots, the cloud keeps to those of its start. The swaps may change them.
        starts = self._best[:, :, : problem.free]
        self._used = np.sort(starts, axis=-1) if self._values.shape[-1] > problem.free else None
        points = points_at(Starts(starts, self._values))
        slots = self._values.copy() if self._used is None else points_at(Starts(self._used, self._values))
        rngs = [Stream.MOVES.of(seed, given.first + chain) for chain in self._chains.tolist()]
        self._grip = grip = problem.grip(Starts(self._best, self._values), rngs)
        self._recipe = recipe_for(problem, self.steps, criterion, grip.dimensions if grip else problem.d)
        if grip:  # values spread out to the far ends of their cells
            self._recipe = Held(self._recipe, 1.0 if problem.attracting else grip.size, criterion)
            mean = problem.base.mean(axis=1, keepdims=True)
            slots[:] = mean + (problem.base - mean) * (1 + (not problem.attracting) / problem.n)
        good = problem.initial is None and given.head_start[self._chains[0]] > 0
        self._skipped = self._recipe.head_start if good else 0.0
        self._revises = bool(grip and not self._walls)
        self._low, self._span, seen = np.zeros((1, 1)), np.ones((1, 1)), problem
        if isinstance(criterion, Discrepancy) and (
            reference := criterion.reference
        ):  # the backend sees its box
            self._low, self._span = reference.low[:, None], reference.span[:, None]
            points, slots = ((values - self._low) / self._span for values in (points, slots))
            seen = replace(problem, fixed=np.vstack([reference.points, reference.scaled(problem.fixed)]))
        setup = CloudSetup(
            seen, criterion, seed, self._number, points, slots, self._recipe.scale, self._walls
        )
        clouds = self._backend.clouds(setup)

        self._losses = self._losses_of(clouds, Starts(self._best, self._values))
        self._improved = np.zeros(len(self._best), bool)
        self._priced, self._sound = problem.priced(self._losses, self._values), starts.copy()
        self._bar, self._heat = np.full(len(self._best), np.inf), np.ones(len(self._best))
        self._checks = [(0, self._losses.copy(), self._losses.copy())]
        self._clouds = clouds
        return clouds

    def _revised(self, goals: np.ndarray, pull: float) -> np.ndarray:
        assert self._grip is not None
        return (self._grip.moved(self._low + self._span * goals, pull) - self._low) / self._span

    def _check(self, clouds: Clouds) -> None:
        problem, self._leader = self._goal.problem, None
        if self._grip and self._walls:  # it catches up with the backend, whose float32 may have strayed
            self._grip.moved(clouds.points(), 0.0)
        ranks, values = self._grip.settled() if self._grip else (clouds.ranks(), self._values)
        slots = ranks if self._used is None else np.take_along_axis(self._used, ranks, axis=-1)
        losses, banded = self._losses_of(clouds, Starts(slots, values)), np.zeros(len(slots), bool)
        if self._wary:
            banded = clouds.widest_gaps() > allowed_gap(problem.n, problem.d)
        priced = problem.priced(losses, values) * (1 + _PRICE_OF_BANDS * banded)
        better = priced < self._priced
        np.copyto(self._best[:, :, : problem.free], slots, where=better[:, None, None])
        self._losses[better] = losses[better]
        if self._grip:
            self._values = np.where(better[:, None, None], values, self._values)
        self._priced[better] = priced[better]
        self._improved |= better
        # A design that lost by its price is recorded with that, or it would seem better than the best.
        with np.errstate(invalid="ignore"):
            shown = np.fmax(losses, self._losses + (priced - self._priced))
        self._checks.append((self._step, shown, self._losses.copy()))
        # A good start is expected to get worse at first, so it sets no bar.
        melting = losses > self._bar + _MELTING * abs(self._bar)
        self._bar = np.where(banded, np.inf, np.where(melting, losses, np.minimum(self._bar, losses)))
        if self._wary:
            np.copyto(self._sound, slots, where=~banded[:, None, None])
        for cloud in np.flatnonzero(banded):
            clouds.restart(int(cloud), np.take_along_axis(self._values[cloud], self._sound[cloud], axis=-1))
        if (astray := melting | banded).any():
            self._heat[astray] = np.maximum(self._heat[astray] * _COOLING, _LEAST_HEAT)
            clouds.set_heat(self._heat)

    def _losses_of(self, clouds: Clouds, starts: Starts) -> np.ndarray:
        """The clouds score themselves, unless only the host knows their designs or their measure."""
        problem, criterion, _ = self._goal
        if self._grip or criterion.reference:
            designs = problem.designs(*starts)
            energies = self._scorer.energies(designs, criterion, len(problem.fixed), rough=True)
        else:
            energies = clouds.energies()
        return loss_of(criterion, criterion.value(energies, problem.n, problem.d))
