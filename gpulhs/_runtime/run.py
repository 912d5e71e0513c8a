"""Running a search where the caller asked for it, and never losing its best design."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .._backends.choice import surviving_the_gpu
from .._model.criteria import Criterion, Custom
from .._model.problem import Problem
from .._search.base import Search
from .._search.budget.effort import Machine, Request, announce
from .._search.monte_carlo import MonteCarlo
from .._search.outcome import Outcome, unsearched
from .hardware import backend_for
from .options import Options
from .pacing import shortfall
from .progress import Monitor
from .turns import pace_for, run_range


class Ending(NamedTuple):
    search: Search
    outcome: Outcome
    backend: str
    reason: str
    error: BaseException | None = None  # what ended it early. The outcome is then the best so far
    warning: str | None = None


def run_search(
    problem: Problem,
    criterion: Criterion | Custom,
    request: Request,
    options: Options,
    search_on: Callable[[Machine], Search],
) -> Ending:
    """Find a backend, and run the search that is planned for it."""
    clock = options.clock
    endings: list[Ending] = []  # two, if "auto" lost its GPU and started again

    def attempt(backend: str) -> None:
        monitor = Monitor(clock, options.progress, criterion=criterion)
        with (
            contextlib.closing(monitor),
            _place(backend, problem, criterion, request, options, monitor) as (machine, run),
        ):
            clock.start_up = clock.elapsed()
            search: Search = MonteCarlo(problem, criterion, options.seed, 1)  # if planning is interrupted
            try:
                search = search_on(machine)
                if not clock.timed:
                    announce(
                        search.seconds(machine),
                        "time_limit= would bound it, and Ctrl-C keeps the best so far",
                    )
                search = search.prepared(pace_for(clock, monitor), options.workers)
                outcome = run(search)
            except (KeyboardInterrupt, Exception) as error:
                reason = "interrupted" if isinstance(error, KeyboardInterrupt) else "error"
                best = monitor.best() if monitor.best else unsearched(problem, options.seed)
                endings.append(Ending(search, best, machine.backend, reason))
                raise
        reason, warning = _reason(search, outcome, clock.timed), None
        if reason == "time_limit":
            score_seconds = machine.costs.score if machine.costs else 0.0
            warning = shortfall(clock, search.searched(outcome), problem.n, score_seconds)
        endings.append(Ending(search, outcome, machine.backend, reason, None, warning))

    error = None
    try:
        surviving_the_gpu(options.backend, attempt, remote=options.executor is not None)
    except (KeyboardInterrupt, Exception) as raised:
        if not endings:
            raise
        error = raised
    return min(reversed(endings), key=lambda ending: ending.outcome.loss)._replace(error=error)


def _reason(search: Search, outcome: Outcome, timed: bool) -> str:
    if search.problem.trivial:
        return "trivial"
    return "time_limit" if timed and search.cut_short(outcome) else search.completed


@contextlib.contextmanager
def _place(
    name: str,
    problem: Problem,
    criterion: Criterion | Custom,
    request: Request,
    options: Options,
    monitor: Monitor,
) -> Iterator[tuple[Machine, Callable[[Search], Outcome]]]:
    """The machine to plan for, and the function that runs a search there."""
    if options.executor is not None or options.backend == "cuda:all":
        from .executors.workers import workers_for  # a plain call need not import it

        with workers_for(name, options) as workers:
            yield workers.machine(problem, criterion, request), lambda search: workers.run(search, monitor)
        return
    backend, machine = backend_for(name, options.workers, problem, criterion, request)
    yield machine, lambda search: run_range(search, backend, 0, search.count, options.clock, monitor)
