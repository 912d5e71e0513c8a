"""Spreading a search over a ``concurrent.futures.Executor``.

A task is a search and a range of its indices, and it returns that range's best. The executor does
the scheduling; this keeps it supplied, and joins the answers in the order of their indices.
"""

from __future__ import annotations

import contextlib
import math
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any

from .. import _version
from .._backends.choice import select
from .._backends.cpu.backend import available_cores
from .._model.criteria import Criterion, Custom
from .._model.problem import Problem
from .annealing import Annealing
from .base import Search
from .clock import Clock
from .effort import Machine, Request
from .groups import run_range
from .monitor import Monitor
from .options import Options
from .outcome import Outcome, unsearched
from .placing import backend_for

_GRACE_SECONDS = 0.4  # for interrupted tasks to hand in what they have
_RETURN_SECONDS = 0.02  # before the limit, for a task's result to come back
_POLL_SECONDS = 0.1  # between two looks at the progress bar and at Ctrl-C
_TASKS_PER_WORKER = 4  # of annealing with no clock, so that a slow worker does not hold up the end
_SHORTEST_TASK, _LONGEST_TASK = 0.1, 1.0  # seconds of Monte Carlo search: above the overhead, and prompt
_FIRST_TASK_PAIRS = 10**7  # of rows, before a worker's speed is known
_TASK_GROWTH = 16  # a measured speed is believed up to this many times the one before


def _on_worker(version: str, payload: Any, nonce: str) -> Any:
    """The one function that workers are sent. Keep its name and signature: versions meet here.

    The nonce stops Dask from merging equal calls.
    """
    if version != _version.__version__:
        raise RuntimeError(
            f"a worker has gpulhs {_version.__version__}, but the search comes from gpulhs {version}; "
            "install the same version everywhere"
        )
    if isinstance(payload, bytes):
        try:
            payload = pickle.loads(payload)
        except Exception as error:
            raise TypeError(
                f"a worker could not load the Custom criterion ({error!r}); define its function in a "
                "module that the workers can import"
            ) from None
    function, *arguments = payload
    return function(*arguments)


def _describe(
    backend: str, threads: int, problem: Problem, criterion: Criterion | Custom, request: Request
) -> Machine:
    return backend_for(backend, threads, problem, criterion, request)[1]


def _search(
    search: Search,
    backend: str,
    threads: int,
    first: int,
    count: int,
    before: Outcome | None,
    deadline: float | None,
    stop: threading.Event | None,
) -> tuple[Outcome, float, BaseException | None]:
    """Returns the outcome, the seconds taken, and what ended the task early."""
    chosen = select(backend, threads, search.criterion)
    clock = Clock(None if deadline is None else deadline - time.time())
    monitor = Monitor(clock, stop=stop)
    try:
        return run_range(search, chosen, first, count, clock, monitor, before), clock.elapsed(), None
    except (KeyboardInterrupt, RuntimeError) as error:
        if monitor.best is None:
            raise
        return monitor.best(), 0.0, error


def _width(executor: Executor) -> int:
    """How many tasks can run at once. The Executor interface does not say, but the usual ones show it."""
    if isinstance(workers := getattr(executor, "_max_workers", None), int):
        return workers
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return max(1, sum(client.nthreads().values()))  # type: ignore[union-attr]
    return available_cores()


@contextlib.contextmanager
def workers_for(options: Options) -> Iterator[Workers]:
    """The caller's executor, or else a thread for each GPU."""
    if options.executor is not None:
        yield Workers(options.executor, options)
        return
    from .._backends.cuda.devices import thread_per_device

    with thread_per_device() as executor:
        yield Workers(executor, options)


class Workers:
    def __init__(self, executor: Executor, options: Options) -> None:
        self._executor, self._clock = executor, options.clock
        self._every_card = options.executor is None
        self._backend = "cuda" if self._every_card else options.backend
        self._threads = options.workers or 1  # the executor already runs a task per core
        self._stop = threading.Event() if isinstance(executor, ThreadPoolExecutor) else None
        self._on_gpu, self._width = False, 1

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        payload: Any = (function, *arguments)
        if self._stop is None:
            try:
                payload = pickle.dumps(payload) if _plain(payload) else _pickler().dumps(payload)
            except Exception as error:
                raise TypeError(
                    f"the Custom criterion cannot be sent to the executor's workers ({error}); use a "
                    "function defined at the top level of a module, or leave out executor"
                ) from error
        return self._executor.submit(_on_worker, _version.__version__, payload, uuid.uuid4().hex)

    def machine(self, problem: Problem, criterion: Criterion | Custom, request: Request) -> Machine:
        """Ask a worker for its backend, since this machine may have none like it. All tasks then use that."""
        future = self._submit(_describe, self._backend, self._threads, problem, criterion, request)
        try:
            one: Machine = future.result()
        finally:
            future.cancel()
        self._backend, self._width = one.backend, _width(self._executor)
        self._on_gpu = one.backend.startswith("cuda")
        lanes = (one.lanes if self._on_gpu else self._threads) * self._width
        host = one.host and one.host._replace(lanes=self._threads * self._width)
        if self._every_card:
            return Machine("cuda:all", one.costs and one.costs._replace(lanes=lanes), lanes, self._width)
        return one._replace(lanes=lanes, workers=self._width, host=host)

    def _task_size(self, search: Search, first: int, rate: float | None) -> int:
        """The items from ``first`` for the next task, or 0. ``rate`` is a worker's items a second."""
        left, seconds = search.count - first, self._clock.left()
        if isinstance(search, Annealing):
            # Under a clock all tasks must run at once, and a GPU wants all its chains at once.
            tasks = self._width * (1 if self._on_gpu or self._clock.timed else _TASKS_PER_WORKER)
            sharing = search.plan.sharing  # two tasks with one cloud would each have to relax it
            return min(
                math.ceil(search.count / tasks / sharing) * sharing,
                search.plan.group_end(first) - first,
                left,
            )
        if rate is None:
            custom = isinstance(search.criterion, Custom)
            return 1 if custom else min(left, max(1, _FIRST_TASK_PAIRS // search.problem.n**2))
        if seconds <= 0:
            return 0
        # Tasks shrink towards the end, so that the workers finish together.
        remaining = min(seconds, left / (rate * self._width))
        return min(left, max(1, int(rate * min(_LONGEST_TASK, max(_SHORTEST_TASK, remaining / 2), seconds))))

    def run(self, search: Search, monitor: Monitor) -> Outcome:
        clock = self._clock
        sent = clock.elapsed()
        pending: dict[Future[Any], tuple[int, int]] = {}
        finished: dict[int, Outcome] = {}
        joined: list[Outcome] = []  # the merge of all ranges below `joined_to`
        first = joined_to = items_done = 0
        rate: float | None = None
        monitor.keep(
            lambda: search.merge(
                joined + [finished[i] for i in sorted(finished)] or [unsearched(search.problem, search.seed)]
            )
        )
        # Annealing tasks pace themselves. Monte Carlo tasks are short, and the clock is kept here.
        paced = clock.timed and isinstance(search, Annealing)
        deadline = time.time() + clock.left() - _RETURN_SECONDS if paced else None
        depth = self._width if clock.timed else 2 * self._width  # with one in the queue, no worker waits
        try:
            while True:
                while len(pending) < depth and first < search.count:
                    count = self._task_size(search, first, rate)
                    if not count:
                        break
                    before = joined[0] if joined and not isinstance(search, Annealing) else None
                    task = (search, self._backend, self._threads, first, count, before, deadline, self._stop)
                    pending[self._submit(_search, *task)] = first, count
                    first += count
                if not pending:
                    return joined[0]
                for future in wait(pending, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED).done:
                    start, count = pending.pop(future)
                    finished[start], seconds, error = future.result()
                    if error is not None:
                        raise error
                    if rate is None:  # the first answer shows how long the tasks had to wait
                        clock.start_up += max(0.0, clock.elapsed() - sent - seconds)
                    rate = min(count / max(seconds, 1e-6), _TASK_GROWTH * rate if rate else math.inf)
                    items_done += count
                next_open = min((start for start, _ in pending.values()), default=first)
                if next_open > joined_to:
                    ready = [finished[start] for start in sorted(finished) if start < next_open]
                    joined = [search.merge(joined + ready)]
                    finished = {start: outcome for start, outcome in finished.items() if start >= next_open}
                    joined_to = next_open
                monitor.tick(items_done / search.count)
        except BaseException:
            if self._stop is not None:
                self._stop.set()
            running = [future for future in pending if not future.cancel()]
            for future in wait(running, timeout=_GRACE_SECONDS).done:
                with contextlib.suppress(BaseException):
                    finished[pending[future][0]] = future.result()[0]
            raise


def _plain(payload: tuple[Any, ...]) -> bool:
    return not any(isinstance(getattr(item, "criterion", item), Custom) for item in payload)


def _pickler() -> Any:
    """cloudpickle, which Dask brings, can also send lambdas and functions from a notebook."""
    try:
        import cloudpickle
    except ImportError:
        return pickle
    return cloudpickle
