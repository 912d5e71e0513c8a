"""Relaxation inside a region. The backend moves the cloud, and the host has the last word on every step."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._backends.interface import Backend, Clouds, CloudSetup, Costs
from ..._model.criteria import loss_of
from ..._model.problem import Problem
from ..._model.region import ConfinedProblem, points_at, starts_at
from ..._model.relaxation import Field, Motion
from ..._model.schedule import Ramp
from ..outcome import relaxation_history
from ..plan import Plan
from .base import Designs, Goal, ScheduledStage
from .recipe import recipe_for
from .strata import pulled, settled

_HOST_STEP, _HOST_VALUE = 2e-4, 1e-7  # seconds: the host's part of one cloud's step, and each value in it
_FACE_SECONDS = 1e-5  # the more faces a polytope has, the more slides it takes to get back in
_CHECKS, _STEPS_PER_CHECK = 16, 16  # as in relax.py
_CHECK_STEPS = 8  # a check takes about as long as the host's part of this many steps
# Changes to the recipe, fitted on six regions of 27 to 600 rows. The debts of strata.py hold values in their
# cells, so the pull can start looser, and momentum would only carry rows into the boundary.
_RATE, _LONGEST, _NOISE, _FIRST_PULL = 1.1, 1.3, 1.6, 0.55  # factors
_MOMENTUM, _PULL_POWER = 0.6, 4
_SPACED_ROWS = 500  # from which the spacing in a region is measured


def _spacing(points: np.ndarray) -> float:
    """The typical distance from one of these (d, rows) points to the nearest other."""
    squares = (points**2).sum(axis=0)
    gaps = squares[:, None] + squares - 2 * np.einsum("ki,kj->ij", points, points)
    np.fill_diagonal(gaps, np.inf)
    return math.sqrt(max(float(np.median(gaps.min(axis=1))), 0))


class ConfinedRelaxation(ScheduledStage):
    name = "relax"
    granule = 1

    def __init__(self, goal: Goal, backend: Backend, scorer: Backend, designs: Designs, plan: Plan) -> None:
        problem, criterion, seed = self._goal = goal
        assert isinstance(problem, ConfinedProblem)
        self._problem, self._backend, self._scorer, self._given = problem, backend, scorer, designs
        self._x = points_at(designs.starts)
        count, sample = len(self._x), problem.region.sample
        self._rngs = [np.random.default_rng([seed, designs.first + i, 1]) for i in range(count)]
        dimensions = max(problem.d - len(problem.region.polytope.across) - len(problem.unordered), 1)
        self._recipe = recipe_for(problem, plan.relax, criterion, dimensions)
        self._first_pull = _FIRST_PULL * self._recipe.at(0)[1].pull
        # The recipe's lengths are for the whole cube, where random rows are further apart.
        rng, rows = np.random.default_rng(0), min(problem.n, _SPACED_ROWS)
        inside = _spacing(problem.unlabelled(sample[:, rng.integers(sample.shape[1], size=rows)]))
        self._size = min(inside / _spacing(rng.random((dimensions, rows))), 1) or 1
        self._clouds: Clouds | None = None
        self._step = 0

        costs = backend.costs(problem.n, problem.d, criterion)
        self.steps, self.share = plan.relax, plan.relax_share
        self.step_seconds = self.budget_seconds = self.seconds_per_step(problem, costs, count)
        self.setup_seconds = min(costs.score, 2 * costs.relax) * count
        self.closing_seconds = self.setup_seconds + _CHECK_STEPS * count * host_seconds(problem)
        self._interval = max(plan.relax // _CHECKS, _STEPS_PER_CHECK)

    @staticmethod
    def seconds_per_step(problem: Problem, costs: Costs, clouds: int) -> float:
        return costs.relax_call + clouds * (costs.relax + host_seconds(problem))

    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        clouds = self._clouds or self._set_up()
        for _ in range(min(budget, stop - self._step)):
            field, motion, self._pull = self._step_at(ramp.at(self._step + 1))
            clouds.push(field, 0, 1)
            clouds.move(motion)
            clouds.revise(self._confine)
            self._step += 1
            if self._step % self._interval == 0:
                self._check()
        return self._step

    def leader(self) -> Designs:
        return self._given if self._clouds is None else self._best

    def designs(self) -> Designs:
        if self._clouds is not None and self._step % self._interval:
            self._check()
        return self.leader()

    def _set_up(self) -> Clouds:
        problem, (_, criterion, seed) = self._problem, self._goal
        self._best, self._checks = self._given, []  # type: ignore[var-annotated]
        self._keep(self._x)
        mean = problem.base.mean(axis=1, keepdims=True)  # values spread out to the far ends of their cells
        slots = np.broadcast_to(mean + (problem.base - mean) * (1 + 1 / problem.n), self._x.shape)
        self._debts = np.zeros(self._x.shape)
        scale = self._recipe.scale * (self._size**2 if criterion.local else 1)
        seen = replace(problem, fixed=problem.unlabelled(problem.fixed, axis=-1))
        x, slots = problem.unlabelled(self._x), problem.unlabelled(slots)
        setup = CloudSetup(seen, criterion, seed, self._given.first, x, slots, scale)
        self._clouds = self._backend.clouds(setup)
        return self._clouds

    def _step_at(self, progress: float) -> tuple[Field, Motion, float]:
        """The backend's part, which leaves out the pull, and the pull."""
        field, motion = self._recipe.at(progress)
        motion = motion._replace(
            rate=_RATE * motion.rate,
            longest=_LONGEST * self._size * motion.longest,
            momentum=_MOMENTUM,
            noise=_NOISE * self._size * motion.noise,
            pull=0.0,
        )
        pull = self._first_pull + (1 - self._first_pull) * progress**_PULL_POWER
        return field._replace(soft=self._size * field.soft), motion, pull

    def _confine(self, goals: np.ndarray) -> np.ndarray:
        problem = self._problem
        for x, goal, debt, rng in zip(self._x, goals, self._debts, self._rngs, strict=True):
            x[:] = pulled(problem, x, problem.region.flatten(goal), self._pull, debt, rng)
        return problem.unlabelled(self._x)

    def _check(self) -> None:
        pairs = zip(self._x, self._rngs, strict=True)
        self._keep(np.array([settled(self._problem, x, rng)[0] for x, rng in pairs]))

    def _keep(self, points: np.ndarray) -> None:
        """Score these designs, and keep those that are their chain's best."""
        problem, criterion, best = self._problem, self._goal.criterion, self._best
        slots, values = starts_at(points)
        designs = problem.unlabelled(problem.designs(slots, values), axis=-1)
        energies = self._scorer.energies(designs, criterion, len(problem.fixed), rough=True)
        losses = loss_of(criterion, criterion.value(energies, problem.n, problem.d))
        priced = np.array([problem.priced(*pair) for pair in zip(losses, values, strict=True)])
        worse = priced > best.losses
        slots[worse], values[worse], priced[worse] = best.slots[worse], best.values[worse], best.losses[worse]
        kept = np.where(worse, self._checks[-1][2], losses) if self._checks else losses
        checks = self._checks = [*self._checks, (self._step, losses, kept)]
        self._best = best._replace(
            slots=slots,
            values=values,
            losses=priced,
            history=lambda i: relaxation_history(checks, i, criterion),
        )


def host_seconds(problem: Problem) -> float:
    assert isinstance(problem, ConfinedProblem)
    sliding = _FACE_SECONDS * len(problem.region.polytope.normals)
    return _HOST_STEP + 2 * problem.region.test_seconds + sliding + _HOST_VALUE * problem.free * problem.d
