"""From a checked study to its Result: which search runs, and what its settings hold."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._backends.choice import select
from .._model.criteria import Criterion, Custom
from .._model.region import ConfinedProblem
from .._model.structure import OrthogonalProblem
from .._search import effort
from .._search.annealing import Annealing, call_of
from .._search.confinement import Confinement, plan_confined, stratified_starts, without_repeats
from .._search.effort import Machine, Request
from .._search.monte_carlo import MonteCarlo
from .._search.options import Options
from .._search.outcome import unsearched
from .._search.plan import from_data
from .._search.planning import plan_annealing
from .._search.run import Ending, run_search
from .._search.structured import Grouping, Orthogonal
from .regions.confine import ConfinedStudy
from .result import Result
from .study import Study

_POINTS = "region_points"  # in a plan: the size of the sample that gave a region's cells
_REGION_SHARE = 0.25  # of a time limit, after which that sample is large enough


def sample_limit(options: Options, plan: Any) -> Callable[[int], bool]:
    """Whether so many points of a region suffice: by the clock, or as they did in a recorded run."""
    clock, recorded = options.clock, plan.get(_POINTS) if isinstance(plan, Mapping) else None
    if clock.timed or recorded is None:
        return lambda _: clock.elapsed() > _REGION_SHARE * clock.limit
    recorded = _checks.count(_POINTS, recorded)
    return lambda points: points >= recorded


def at_random(study: Study, options: Options, settings: dict[str, Any]) -> Result:
    problem, seed = study.problem, options.rng
    name = select("auto" if options.executor else options.backend, options.workers, None).name
    outcome = unsearched(problem, seed)
    if problem.free and isinstance(problem, ConfinedProblem):
        outcome = without_repeats(problem, stratified_starts(problem, seed, 0, 1), seed).outcome(problem)
    return Result(study, study.finished(outcome), name, "trivial", settings | {"rng": seed, "backend": name})


def best_of(
    study: Study,
    criterion: Criterion | Custom,
    candidates: int | None,
    options: Options,
    settings: dict[str, Any],
    keyword: str = "candidates",
) -> Result:
    criterion = study.measure(criterion)
    problem, request = study.problem, Request(options.time_limit, False, candidates)

    def search_on(machine: Machine) -> MonteCarlo:
        count = effort.plan_candidates(problem, criterion, request, machine)
        return MonteCarlo(problem, criterion, options.rng, count)

    def finish(ending: Ending) -> Result:
        result = _result(study, options, settings, ending)
        result.settings[keyword] = result.settings.pop("candidates")
        if (
            isinstance(criterion, Custom)
            and ending.outcome.value is not None
            and ending.outcome.loss == np.inf
        ):
            _checks.warn(
                f"the Custom criterion ruled out all {ending.outcome.candidates:,} candidates with an "
                "infinity, so the design is a random one; loosen it, or try more"
            )
        return result

    return run_search(problem, criterion, request, options, search_on, finish)


def annealed(
    study: Study,
    given: Criterion,
    request: Request,
    plan: Any,
    options: Options,
    settings: dict[str, Any],
) -> Result:
    criterion = study.measure(given)
    assert isinstance(criterion, Criterion)
    problem, local = study.problem, settings.get("moves", "local") == "local"
    call = call_of(problem, criterion, request.chains, request.relax, request.steps)
    kind = Grouping if criterion.weights is not None else Annealing
    if isinstance(problem, OrthogonalProblem):
        kind, request = Orthogonal, request._replace(relax=0)
    if problem.discrete and not criterion.allows_ties:
        if request.relax:
            raise ValueError(f"relax does not go with {criterion.name!r} and discrete factors; leave it out")
        request = request._replace(relax=0)
    recorded = None if plan is None or options.clock.timed else from_data(plan, call)

    def search_on(machine: Machine) -> Annealing:
        if isinstance(problem, ConfinedProblem):
            plan = recorded or plan_confined(problem, criterion, request, machine)
            return Confinement(problem, criterion, options.rng, plan, None, local)
        plan = recorded or plan_annealing(problem, criterion, request, machine)
        return kind(problem, criterion, options.rng, plan, request.schedule, local)

    if isinstance(problem, ConfinedProblem):
        options.clock.finding_region = options.clock.elapsed()
    options.clock.reserve = study.closing_seconds
    finish = functools.partial(_result, study, options, settings)
    return run_search(problem, criterion, request, options, search_on, finish)


def _result(study: Study, options: Options, settings: dict[str, Any], ending: Ending) -> Result:
    replay: dict[str, Any] = (
        settings | ending.search.settings(ending.outcome) | {"rng": options.rng, "backend": ending.backend}
    )
    if "plan" in replay and isinstance(study, ConfinedStudy):
        replay["plan"][_POINTS] = study.constraints.points
    return Result(study, study.finished(ending.outcome), ending.backend, ending.reason, replay)
