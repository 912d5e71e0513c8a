"""From a checked study to its Result: which search runs, and what its settings hold."""

from __future__ import annotations

import contextlib
import copy
import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._backends.choice import select
from .._model.criteria import Criterion, Custom
from .._model.schedule import Geometric, Linear
from .._runtime.options import Options
from .._runtime.run import Ending, run_search
from .._search import assembly
from .._search.annealing import Annealing, call_of
from .._search.brief import Brief
from .._search.budget import effort
from .._search.budget.division import plan_annealing
from .._search.budget.effort import Machine, Request, check_memory
from .._search.monte_carlo import MonteCarlo
from .._search.plan import MAX_CHAINS, from_data, to_data
from .._search.study import Design, Study
from .._space.part import Part
from .._structure.matching.plan import default_seconds
from .result import Result

# In a part's plan: the size of its region's sample, the seconds of its match stage, and later parts' plans.
_POINTS, _MATCHING, _BRANCHES = "region_points", "matching_seconds", "branches"
_REGION_SHARE, _MATCHING_SHARE = 0.25, 0.5  # the most of a part's time that those take
_BRANCH_REQUEST = Request(None, True, chains=1, relax=0, steps=1000)  # after a Monte Carlo search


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


def at_random(brief: Brief, options: Options, settings: dict[str, Any]) -> Result:
    name = select("auto" if options.executor else options.backend, options.workers, None).name
    design = assembly.assembled(brief, assembly.at_random)
    return Result(brief, design, name, "trivial", settings | {"rng": options.seed, "backend": name})


def best_of(
    brief: Brief,
    candidates: int | None,
    options: Options,
    settings: dict[str, Any],
    keyword: str = "candidates",
) -> Result:
    """Conditional factors get a few swaps on the host, so that the count of candidates replays the run."""

    def search(own: Brief, part: Part, options: Options) -> tuple[Study, Ending]:
        study = Study(own, part)
        if part.given:
            return study, _anneal(study, _BRANCH_REQUEST, _on_the_host(options), None, True)
        problem, criterion, request = (
            study.problem,
            study.criterion,
            Request(options.time_limit, False, candidates),
        )
        assert criterion is not None

        def search_on(machine: Machine) -> MonteCarlo:
            count = effort.plan_candidates(problem, criterion, request, machine)
            return MonteCarlo(problem, criterion, own.seed, count)

        return study, run_search(problem, criterion, request, options, search_on)

    def replay(endings: list[Ending]) -> dict[str, Any]:
        outcome = endings[0].outcome
        if isinstance(brief.criterion, Custom) and outcome.value is not None and outcome.loss == np.inf:
            _checks.warn(
                f"the Custom criterion ruled out all {outcome.candidates:,} candidates with an "
                "infinity, so the design is a random one; loosen it, or try more"
            )
        return settings | {keyword: max(outcome.candidates, outcome.index + 1)}

    return _result(brief, options, search, replay)


def _on_the_host(options: Options) -> Options:
    return Options(options.seed, "auto", None, options.workers, None, False)


def annealed(brief: Brief, request: Request, plan: Any, options: Options, settings: dict[str, Any]) -> Result:
    local, records = settings.get("moves", "local") == "local", []
    # The plans of a run that is to be replayed, one for each part.
    recorded = [] if plan is None or options.clock.timed else [plan]

    def search(own: Brief, part: Part, options: Options) -> tuple[Study, Ending]:
        data = recorded.pop(0) if recorded else None
        study = _study(own, part, options, data if isinstance(data, Mapping) else {})
        effort = () if part.given else (request.chains, request.relax, request.steps)
        replayed = None if data is None else from_data(data, call_of(study.problem, study.criterion, *effort))
        if not part.given:
            _check_relax(study, request)
            recorded.extend(data.get(_BRANCHES, ()) if data and replayed else ())
        record = {_POINTS: study.region.points} if study.region and options.clock.timed else {}
        records.append(record | ({_MATCHING: study.match_seconds} if study.match_seconds else {}))
        limit = options.clock.limit - options.clock.began if options.clock.timed else None
        return study, _anneal(study, request._replace(time_limit=limit), options, replayed, local)

    def replay(endings: list[Ending]) -> dict[str, Any]:
        if not isinstance(endings[0].search, Annealing):  # it was interrupted before it had a plan
            return settings
        effort = endings[0].search.effort(endings[0].outcome)
        plans: list[dict[str, Any]] = []
        for (found, outcome, *_), record in zip(endings, records, strict=False):
            if isinstance(found, Annealing):
                call = call_of(found.problem, found.criterion, *(() if plans else effort.values()))
                plans.append(to_data(found.as_run(outcome), call) | record)
        return settings | effort | {"plan": plans[0] | ({_BRANCHES: plans[1:]} if plans[1:] else {})}

    return _result(brief, options, search, replay)


def _study(brief: Brief, part: Part, options: Options, recorded: Mapping[str, Any]) -> Study:
    """The clock may cut the sample of a region short, or the matching. A recorded plan says where it did."""
    clock = options.clock
    if clock.timed:
        sampling = clock.part(_REGION_SHARE)
        seconds = _MATCHING_SHARE * max(clock.limit - clock.began, np.finfo(float).tiny)
        study = Study(brief, part, lambda _: sampling.left() < 0, seconds)
        clock.finding_region = clock.elapsed() if study.region else 0.0
        return study
    suffices = None
    if _POINTS in recorded:
        suffices = functools.partial(operator.le, _checks.count(_POINTS, recorded[_POINTS]))
    seconds = default_seconds(brief.all_rows * len(part.frame), part.correlation is not None)
    return Study(brief, part, suffices, _checks.positive(_MATCHING, recorded.get(_MATCHING, seconds)))


def _check_relax(study: Study, request: Request) -> None:
    problem, criterion = study.problem, study.criterion
    assert isinstance(criterion, Criterion)
    if request.relax and not problem.allows_relaxation:
        cause = "strength" if problem.block else "initial within constraints"
        raise ValueError(f"relax does not go with {cause}, which only swaps can keep; leave it out")
    if request.relax and problem.discrete and not (criterion.allows_ties or problem.on_host):
        raise ValueError(f"relax does not go with {criterion.name!r} and discrete factors; leave it out")


def _anneal(study: Study, request: Request, options: Options, recorded: Any, local: bool) -> Ending:
    problem, criterion = study.problem, study.criterion
    assert isinstance(criterion, Criterion)

    def search_on(machine: Machine) -> Annealing:
        plan = recorded or plan_annealing(problem, criterion, request, machine)
        matched = plan.chains if plan.refines else 1
        options.clock.reserve = matched * sum(step.seconds for step in problem.matches)
        return Annealing(problem, criterion, study.brief.seed, plan, request.schedule, local)

    return run_search(problem, criterion, request, options, search_on)


def _result(
    brief: Brief,
    options: Options,
    search: Callable[[Brief, Part, Options], tuple[Study, Ending]],
    replay: Callable[[list[Ending]], dict[str, Any]],
) -> Result:
    """Search each part in turn. An exception that ends that gets the best design so far as its ``result``."""
    endings: list[Ending] = []

    def designer(own: Brief, part: Part, share: float) -> Design:
        if endings and endings[-1].error:
            return assembly.at_random(own, part)
        timed = copy.copy(options)
        if brief.domain.branches:
            timed.clock = options.clock.part(share)
        try:
            study, ending = search(own, part, timed)
        except KeyboardInterrupt as stop:  # while the part was set up
            if not endings:
                raise
            endings[-1] = endings[-1]._replace(reason="interrupted", error=stop)
            return assembly.at_random(own, part)
        endings.append(ending)
        try:
            return study.design_of(ending.outcome)
        except KeyboardInterrupt as stop:  # a long match stage is not tried twice
            endings[-1] = ending._replace(reason="interrupted", error=stop)
            return study.design_of(ending.outcome)

    design = assembly.assembled(brief, designer)
    first, last = endings[0], endings[-1]
    reasons = [ending.reason for ending in endings if ending.reason != "trivial"] or ["trivial"]
    reason = last.reason if last.error else "time_limit" if "time_limit" in reasons else reasons[0]
    result = Result(
        brief,
        design,
        first.backend,
        reason,
        replay(endings) | {"rng": options.seed, "backend": first.backend},
    )
    if last.error:
        with contextlib.suppress(AttributeError):
            last.error.result = result  # type: ignore[attr-defined]
        raise last.error
    if first.warning:
        _checks.warn(first.warning)
    return result
