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
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any

from .. import _version
from .._backends import select
from .._backends.base import Costs
from .._backends.cpu import available_cores
from .._criteria import Criterion, Custom
from .anneal import Annealing
from .base import Search, unsearched
from .problem import Problem
from .watch import Outcome, Watch

_GRACE_SECONDS = 0.4  # for interrupted tasks to hand in what they have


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
    backend: str, threads: int, n: int, d: int, criterion: Criterion | Custom
) -> tuple[str, Costs | None]:
    chosen = select(backend, threads, criterion)
    return chosen.name, None if isinstance(criterion, Custom) else chosen.costs(n, d, criterion)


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
    watch = Watch(None if deadline is None else deadline - time.time(), stop=stop)
    try:
        return search.run(chosen, first, count, watch, before), time.perf_counter() - watch.began, None
    except (KeyboardInterrupt, RuntimeError) as error:
        if watch.best is None:
            raise
        return watch.best(), 0.0, error


def _width(executor: Executor) -> int:
    """How many tasks can run at once. The Executor interface does not say, but the usual ones show it."""
    if isinstance(workers := getattr(executor, "_max_workers", None), int):
        return workers
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return max(1, sum(client.nthreads().values()))  # type: ignore[union-attr]
    return available_cores()


class Workers:
    def __init__(self, executor: Executor, backend: str, threads: int | None) -> None:
        self._executor, self._backend = executor, backend
        self._threads = threads or 1  # the executor already runs a task per core
        self._stop = threading.Event() if isinstance(executor, ThreadPoolExecutor) else None
        self.name = backend
        self.width = 1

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

    def costs(self, problem: Problem, criterion: Criterion | Custom) -> Costs | None:
        """Ask a worker for its backend, since this machine may have none like it."""
        future = self._submit(_describe, self._backend, self._threads, problem.n, problem.d, criterion)
        try:
            self.name, costs = future.result()
        finally:
            future.cancel()
        self.width = _width(self._executor)
        return costs

    def run(self, search: Search, watch: Watch) -> Outcome:
        pending: dict[Future[Any], tuple[int, int]] = {}
        finished: dict[int, Outcome] = {}
        joined: list[Outcome] = []  # the merge of all ranges below `joined_to`
        first = joined_to = items_done = 0
        rate: float | None = None
        watch.best = lambda: search.merge(
            joined + [finished[i] for i in sorted(finished)] or [unsearched(search.problem, search.seed)]
        )
        # Annealing tasks pace themselves. Monte Carlo tasks are short, and the clock is kept here.
        paced = watch.timed and isinstance(search, Annealing)
        deadline = time.time() + watch.left() - 0.02 if paced else None
        depth = self.width if watch.timed else 2 * self.width  # with one in the queue, no worker waits
        try:
            while True:
                while len(pending) < depth and first < search.count:
                    count = search.task_size(
                        first, self.width, self.name.startswith("cuda"), rate, watch.left()
                    )
                    if not count:
                        break
                    before = joined[0] if joined and not isinstance(search, Annealing) else None
                    task = (search, self._backend, self._threads, first, count, before, deadline, self._stop)
                    pending[self._submit(_search, *task)] = first, count
                    first += count
                if not pending:
                    return joined[0]
                for future in wait(pending, timeout=0.1, return_when=FIRST_COMPLETED).done:
                    start, count = pending.pop(future)
                    finished[start], seconds, error = future.result()
                    if error is not None:
                        raise error
                    rate = min(count / max(seconds, 1e-6), 16 * rate if rate else math.inf)
                    items_done += count
                next_open = min((start for start, _ in pending.values()), default=first)
                if next_open > joined_to:
                    ready = [finished[start] for start in sorted(finished) if start < next_open]
                    joined = [search.merge(joined + ready)]
                    finished = {start: outcome for start, outcome in finished.items() if start >= next_open}
                    joined_to = next_open
                watch.tick(items_done / search.count)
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
