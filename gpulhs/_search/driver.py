"""Running a search where the caller asked for it, and never losing its best design."""

from __future__ import annotations

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from .. import _checks
from .._backends import check_name, gpu_failed, select
from .._backends.base import Costs, DeviceError
from .._backends.cpu import available_cores
from .._criteria import Criterion, Custom
from .._random import seed_from
from .base import Search, unsearched
from .monte_carlo import MonteCarlo
from .problem import Problem
from .watch import Outcome, Watch

T = TypeVar("T")


@dataclass
class Options:
    """The keywords that every search takes, checked. ``rng`` becomes the seed."""

    rng: Any
    backend: str
    time_limit: float | None
    workers: int | None
    executor: Executor | None
    progress: bool | None

    def __post_init__(self) -> None:
        check_name(self.backend)
        if self.time_limit is not None:
            self.time_limit = _checks.positive("time_limit", self.time_limit)
        if self.workers is not None:
            self.workers = _checks.count("workers", self.workers)
        if self.progress is not None:
            self.progress = _checks.flag("progress", self.progress)
        if self.executor is not None:
            if not isinstance(self.executor, Executor):
                raise TypeError(
                    f"executor must be a concurrent.futures.Executor, not {self.executor!r}; "
                    "with Dask, pass client.get_executor()"
                )
            if ":" in self.backend:
                raise ValueError(
                    f"with an executor each worker uses its own GPU; use backend='cuda', not {self.backend!r}"
                )
        self.rng = seed_from(self.rng)
        self.watch = Watch(self.time_limit, self.progress, "gpulhs")


class Machine(NamedTuple):
    """What the default effort may depend on."""

    backend: str
    costs: Costs | None  # None for a Custom criterion
    lanes: int  # chains that really run at once; only a run under a clock may use this


class Ending(NamedTuple):
    search: Search
    outcome: Outcome
    backend: str
    reason: str


def drive(
    problem: Problem,
    criterion: Criterion | Custom,
    options: Options,
    cpu_seconds: float,
    plan: Callable[[Machine], Search],
    finish: Callable[[Ending], T],
) -> T:
    """Plan a search for the backend, run it, and ``finish`` it.

    Whatever exception ends the search gets the best so far as its ``result``.
    """
    watch = options.watch
    rescued: list[Ending] = []  # what a lost GPU had found, if "auto" had to start again
    while True:
        with _place(problem, criterion, options, cpu_seconds) as (machine, run):
            if machine.backend.startswith("cuda"):
                watch.began = time.perf_counter()  # compiling must not use up a short time limit
            watch.best = None
            search: Search = MonteCarlo(problem, criterion, options.rng, 1)  # if planning is interrupted
            try:
                search = plan(machine)
                outcome = run(search)
                break
            except (KeyboardInterrupt, Exception) as error:
                reason = "interrupted" if isinstance(error, KeyboardInterrupt) else "error"
                best = watch.best() if watch.best else unsearched(problem, options.rng)
                ending = Ending(search, best, machine.backend, reason)
                if (
                    isinstance(error, DeviceError)
                    and options.backend == "auto"
                    and not (options.executor or rescued)
                ):
                    gpu_failed(error)
                    rescued.append(ending)
                    continue
                with contextlib.suppress(AttributeError):
                    error.result = finish(min([ending, *rescued], key=_loss))  # type: ignore[union-attr]
                raise
            finally:
                watch.close()
    reason = (
        "trivial"
        if problem.trivial
        else "time_limit"
        if watch.timed and search.cut_short(outcome)
        else search.completed
    )
    if reason == "time_limit" and not outcome.done:
        warnings.warn(
            f"time_limit={watch.limit:g} is too short to start a search of {problem.n:,} rows, so the "
            "design is not optimised; allow more time",
            UserWarning,
            stacklevel=4,
        )
    return finish(min([Ending(search, outcome, machine.backend, reason), *rescued], key=_loss))


def _loss(ending: Ending) -> float:
    return ending.outcome.loss


@contextlib.contextmanager
def _place(
    problem: Problem, criterion: Criterion | Custom, options: Options, cpu_seconds: float
) -> Iterator[tuple[Machine, Callable[[Search], Outcome]]]:
    watch = options.watch
    if options.executor is None and options.backend != "cuda:all":
        backend = select(options.backend, options.workers, criterion, cpu_seconds)
        costs = None if isinstance(criterion, Custom) else backend.costs(problem.n, problem.d, criterion)
        lanes = (
            (options.workers or available_cores()) if backend.name == "cpu" else costs.lanes if costs else 1
        )
        yield Machine(backend.name, costs, lanes), lambda search: search.run(backend, 0, search.count, watch)
        return

    from .._backends.cuda_devices import thread_per_device
    from .split import Workers

    every_card = options.executor is None
    with (
        thread_per_device()
        if options.executor is None
        else contextlib.nullcontext(options.executor) as executor
    ):
        workers = Workers(executor, "cuda" if every_card else options.backend, options.workers)
        costs = workers.costs(problem, criterion)
        each = costs.lanes if costs and workers.name.startswith("cuda") else options.workers or 1
        if every_card and costs:
            costs = costs._replace(lanes=costs.lanes * workers.width)
        machine = Machine(options.backend if every_card else workers.name, costs, each * workers.width)
        yield machine, lambda search: workers.run(search, watch)
