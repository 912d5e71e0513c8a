"""What a worker runs, and how it is packed for the way there."""

from __future__ import annotations

import pickle
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from ... import _version
from ..._backends.choice import card_count, select
from ..._backends.interface import Backend
from ..._model.criteria import Criterion, Custom
from ..._model.problem import Problem
from ..._search.annealing import Annealing
from ..._search.base import Search
from ..._search.budget.effort import Machine, Request
from ..._search.outcome import Outcome
from ..clock import Clock
from ..hardware import backend_for, prepare_for
from ..progress import Monitor
from ..turns import run_range
from .cluster import StopSignal


class Answer(NamedTuple):
    outcome: Outcome | None  # None if the task was stopped before it had any
    seconds: float
    error: BaseException | None  # what ended it early


def describe(
    backend: str, threads: int, problem: Problem, criterion: Criterion | Custom, request: Request
) -> tuple[Machine, int]:
    """This worker as a machine to plan for, and the GPUs that it sees if it would use one."""
    machine = backend_for(backend, threads, problem, criterion, request)[1]
    return machine, card_count() if machine.backend.startswith("cuda") else 0


def search_range(
    search: Search,
    backend: str,
    threads: int,
    items: range,
    before: Outcome | None,
    deadline: float | None,
    stop: StopSignal,
) -> Answer:
    if stop.is_set():
        return Answer(None, 0.0, None)

    def prepare(gpu: Backend) -> None:
        if isinstance(search.criterion, Criterion):
            prepare_for(
                gpu, search.problem, search.criterion, search.plan if isinstance(search, Annealing) else None
            )

    chosen = select(backend, threads, search.criterion, prepare=prepare)
    clock = Clock(None if deadline is None else deadline - time.time())
    monitor = Monitor(clock, stop=stop.is_set)
    try:
        return Answer(
            run_range(search, chosen, items.start, len(items), clock, monitor, before), clock.elapsed(), None
        )
    except (KeyboardInterrupt, RuntimeError) as error:
        return Answer(monitor.best and monitor.best(), 0.0, error)


def submit(
    executor: Executor, entry: Callable[..., Any], function: Callable[..., Any], *arguments: Any
) -> Future[Any]:
    """Have a worker call ``entry``, which checks its version and calls ``unpack`` on the rest."""
    payload: Any = (function, *arguments)
    if not isinstance(executor, ThreadPoolExecutor):
        parts = [getattr(item, name, item) for item in arguments for name in ("criterion", "problem")]
        custom = any(isinstance(part, Custom) or getattr(part, "on_host", False) for part in parts)
        try:
            payload = (_pickler() if custom else pickle).dumps(payload)
        except Exception as error:
            raise TypeError(
                f"the Custom criterion or a constraint cannot be sent to the executor's workers ({error}); "
                "use a function defined at the top level of a module, or leave out executor"
            ) from error
    return executor.submit(entry, _version.__version__, payload, uuid.uuid4().hex)


def unpack(payload: Any) -> Any:
    if isinstance(payload, bytes):
        try:
            payload = pickle.loads(payload)
        except Exception as error:
            raise TypeError(
                f"a worker could not load the Custom criterion or a constraint ({error!r}); define its "
                "function in a module that the workers can import"
            ) from None
    function, *arguments = payload
    return function(*arguments)


def _pickler() -> Any:
    """cloudpickle, which Dask brings, can also send lambdas and functions from a notebook."""
    try:
        import cloudpickle
    except ImportError:
        return pickle
    return cloudpickle
