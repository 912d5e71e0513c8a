"""From a checked study to its Result: which search runs, and what its settings hold."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._backends.choice import select
from .._model.criteria import Criterion, Custom
from .._model.schedule import Geometric, Linear
from .._runtime.options import Options
from .._runtime.run import Ending, run_search
from .._search.annealing import Annealing, call_of
from .._search.brief import Brief
from .._search.budget import effort
from .._search.budget.division import plan_annealing
from .._search.budget.effort import Machine, Request, check_memory
from .._search.monte_carlo import MonteCarlo
from .._search.plan import MAX_CHAINS, from_data
from .._search.study import Study, study_of
from .._structure.matching.plan import default_seconds
from .result import Result

_POINTS = "region_points"  # in a plan: the size of the sample that gave a region's cells
_BALANCING, _BALANCING_SHARE = "balancing_seconds", 0.5  # likewise; and the most of a time limit
_REGION_SHARE = 0.25  # of a time limit, after which that sample is large enough


def checked_request(
    n: int,
    d: int,
    options: Options,
    chains: Any,
    relax: Any,
    steps: Any,
    plan: Any,
    criterion: Criterion | Custom | None,
    schedule: Any = None,
) -> Request:
    has_forces = isinstance(criterion, Criterion)
    if plan is not None and (
        schedule is not None or not has_forces
    ):  # `relax` came with another run's settings
        relax, steps = 0, steps or None
    relax = None if relax is None else _checks.count("relax", relax, low=0)
    steps = None if steps is None else _checks.count("steps", steps, low=0 if relax else 1)
    chains = None if chains is None else _checks.count("chains", chains, high=MAX_CHAINS)
    check_memory(n, d, chains)
    if not isinstance(schedule, Geometric | Linear | None):
        raise TypeError(
            f"schedule must be None, Geometric(t0, c) or Linear(t0), not {_checks.brief(schedule)}"
        )
    if relax and schedule is not None:
        raise ValueError(
            "relax does not go with schedule, which is the classic method of swaps alone; leave one out"
        )
    if relax and not has_forces:
        raise ValueError("relax needs a built-in criterion, whose forces it follows; leave it out")
    return Request(options.time_limit, True, chains=chains, relax=relax, steps=steps, schedule=schedule)


def study_for(brief: Brief, options: Options, plan: Any) -> Study:
    """The clock may cut the sample of a region short, or the balancing. A recorded plan says where it did."""
    clock, recorded = options.clock, plan if isinstance(plan, Mapping) else {}
    if clock.timed:
        study = study_of(
            brief, lambda _: clock.elapsed() > _REGION_SHARE * clock.limit, _BALANCING_SHARE * clock.limit
        )
        clock.finding_region = clock.elapsed() * bool(study.region)
        return study
    points = recorded.get(_POINTS)
    suffices = points and functools.partial(operator.le, _checks.count(_POINTS, points))
    if _BALANCING in recorded:
        return study_of(brief, suffices, _checks.positive(_BALANCING, recorded[_BALANCING]))
    values = brief.all_rows * len(brief.domain.frame)
    return study_of(brief, suffices, default_seconds(values, brief.domain.correlation is not None))


def at_random(study: Study, options: Options, settings: dict[str, Any]) -> Result:
    name = select("auto" if options.executor else options.backend, options.workers, None).name
    return Result(
        study, study.at_random(), name, "trivial", settings | {"rng": options.seed, "backend": name}
    )


def best_of(
    study: Study,
    candidates: int | None,
    options: Options,
    settings: dict[str, Any],
    keyword: str = "candidates",
) -> Result:
    assert study.criterion is not None
    criterion = study.criterion
    problem = study.problem
    request = Request(options.time_limit, False, candidates)

    def search_on(machine: Machine) -> MonteCarlo:
        count = effort.plan_candidates(problem, criterion, request, machine)
        return MonteCarlo(problem, criterion, options.seed, count)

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


def annealed(study: Study, request: Request, plan: Any, options: Options, settings: dict[str, Any]) -> Result:
    problem, criterion, local = study.problem, study.criterion, settings.get("moves", "local") == "local"
    assert isinstance(criterion, Criterion)
    if request.relax and not problem.allows_relaxation:
        cause = "strength" if problem.block else "initial within constraints"
        raise ValueError(f"relax does not go with {cause}, which only swaps can keep; leave it out")
    if request.relax and problem.discrete and not (criterion.allows_ties or problem.on_host):
        raise ValueError(f"relax does not go with {criterion.name!r} and discrete factors; leave it out")
    call = call_of(problem, criterion, request.chains, request.relax, request.steps)
    recorded = None if plan is None or options.clock.timed else from_data(plan, call)

    def search_on(machine: Machine) -> Annealing:
        plan = recorded or plan_annealing(problem, criterion, request, machine)
        refined = plan.chains if plan.refines else 1
        options.clock.reserve = study.branching + sum(
            r.finish_seconds + refined * r.refine_seconds for r in problem.restrictions
        )
        return Annealing(problem, criterion, options.seed, plan, request.schedule, local)

    finish = functools.partial(_result, study, options, settings)
    return run_search(problem, criterion, request, options, search_on, finish)


def _result(study: Study, options: Options, settings: dict[str, Any], ending: Ending) -> Result:
    replay = (
        settings | ending.search.settings(ending.outcome) | {"rng": options.seed, "backend": ending.backend}
    )
    if "plan" in replay and study.region and options.clock.timed:
        replay["plan"] = {**replay["plan"], _POINTS: study.region.points}  # type: ignore[dict-item]
    if "plan" in replay and study.finishing:
        replay["plan"] = {**replay["plan"], _BALANCING: study.finishing}  # type: ignore[dict-item]
    return Result(study, ending.outcome, ending.backend, ending.reason, replay)
