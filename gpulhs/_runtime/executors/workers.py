"""Spreading a search over a ``concurrent.futures.Executor``.

A task is a search and a range of its indices, and it returns that range's best. The executor does
the scheduling; this keeps it supplied as it grows and shrinks, and joins the answers in the order of
their indices.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace
from typing import Any

from ... import _version
from ..._model.criteria import Criterion, Custom
from ..._model.problem import Problem
from ..._search.annealing import Annealing
from ..._search.base import Search
from ..._search.budget.effort import Machine, Request
from ..._search.outcome import Outcome, unsearched
from ..._search.plan import Course
from ..._search.stages.score import Scoring
from ..clock import Clock
from ..options import Options
from ..progress import Monitor
from . import tasks
from .cluster import Cluster, StopSignal

_GRACE_SECONDS = 3.0  # for stopped tasks to hand in what they have
_RETURN_SECONDS = 0.02  # before the limit, for a task's result to come back
_PATIENCE_SECONDS = 10.0  # past the limit, for workers that exist but are starting or busy
_POLL_SECONDS, _CENSUS_SECONDS = 0.1, 0.5  # between two looks at the tasks, and at the workers
_TASKS_PER_WORKER = 4  # of annealing with no clock, so that a slow worker does not hold up the end
_LONGEST_CHAINS_TASK = 5.0  # estimated seconds, so that workers who come later find some left
_BACKLOG = 4  # tasks beyond the workers' needs, from which an adaptive cluster learns to grow
_LATE_SHARE = 0.25  # of a time limit; a worker that comes with less left gets no chains of its own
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
    return tasks.unpack(payload)


@contextlib.contextmanager
def workers_for(backend: str, options: Options) -> Iterator[Workers]:
    """The caller's executor, or else a thread for each GPU."""
    if options.executor is not None:
        yield Workers(options.executor, backend, options)
        return
    from ..._backends.cuda.devices import load_cupy
    from ..._backends.cuda.threads import thread_per_card

    with thread_per_card(*load_cupy()) as executor:
        yield Workers(executor, "cuda", options)


class Workers:
    def __init__(self, executor: Executor, backend: str, options: Options) -> None:
        self._executor, self._cluster, self._clock = executor, Cluster(executor), options.clock
        self._backend, self._every_card = backend, options.executor is None
        self._threads = options.workers or 1  # the executor already runs a task per core
        self._shares_cards = False  # whether "auto" must keep to one task for each GPU
        self._dealt_cards = 0  # GPUs among which a pool's tasks are dealt
        self._width, self._counted = 0, -math.inf

    def machine(self, problem: Problem, criterion: Criterion | Custom, request: Request) -> Machine:
        """Ask a worker for its backend, since this machine may have none like it. All tasks then use that."""
        arguments = (self._backend, self._threads, problem, criterion, request)
        future = tasks.submit(self._executor, _on_worker, tasks.describe, *arguments)
        try:
            while not wait([future], _POLL_SECONDS).done:
                if self.overdue():
                    raise self.no_worker()
            one, cards = future.result()
        finally:
            future.cancel()
        self._shares_cards = bool(cards) and self._backend == "auto"
        self._dealt_cards = cards * (self._shares_cards and self._cluster.is_pool)
        self._backend, self._counted = one.backend, -math.inf
        self.one, self.may_add_chains = one, request.chains is None and request.steps is None
        width = max(1, self.width())
        lanes = (one.lanes if cards else self._threads) * width
        if self._every_card:
            return Machine("cuda:all", one.costs and one.costs._replace(lanes=lanes), lanes, width)
        host = one.host and one.host._replace(lanes=self._threads * width)
        return one._replace(lanes=lanes, workers=width, host=host)

    def width(self) -> int:
        if self._clock.elapsed() > self._counted + _CENSUS_SECONDS:
            self._width = self._cluster.width()
            if self._shares_cards:
                self._width = min(self._width, self._dealt_cards or self._cluster.cards() or self._width)
            self._counted = self._clock.elapsed()
        return self._width

    def overdue(self) -> bool:
        """Whether a run under a clock should give up waiting for a task."""
        late = -self._clock.left()
        return late > 0 and (late > _PATIENCE_SECONDS or not self.width())

    def no_worker(self) -> RuntimeError:
        state = "its workers stayed busy" if self.width() else "it has no worker that may take the tasks"
        return RuntimeError(
            f"the executor returned nothing within time_limit={self._clock.asked:g}, since {state}; start "
            "workers first, or allow time for them to come"
        )

    def submit(self, search: Search, busy: set[str], *arguments: Any) -> tuple[Future[tasks.Answer], str]:
        """Also returns the task's backend. Those in ``busy`` are in use."""
        cards = [f"cuda:{index}" for index in range(self._dealt_cards)] or [self._backend]
        backend = next((card for card in cards if card not in busy), cards[0])
        given = (search, backend, self._threads, *arguments)
        return tasks.submit(self._executor, _on_worker, tasks.search_range, *given), backend

    def run(self, search: Search, monitor: Monitor) -> Outcome:
        depth = 1 if self._shares_cards or self._clock.timed else 2
        return _Dispatch(self, self._cluster, self._clock, search, depth).run(monitor)


class _Dispatch:
    """One search's tasks. With a ``depth`` of two for each worker, none has to wait for its next."""

    def __init__(self, workers: Workers, cluster: Cluster, clock: Clock, search: Search, depth: int) -> None:
        self._workers, self._cluster, self._clock = workers, cluster, clock
        self._search, self._depth = search, depth
        self._pending: dict[Future[tasks.Answer], tuple[range, str]] = {}
        self._finished: dict[int, Outcome] = {}  # by first index; the first holds all up to a pending range
        self._next = self._done = self._sent = 0
        self._rate: float | None = None  # one worker's items a second
        self._stop, self._began = StopSignal(), clock.elapsed()
        # Annealing tasks pace themselves. Monte Carlo tasks are short, and the clock is kept here.
        self._paced = clock.timed and isinstance(search, Annealing)
        self._deadline = time.time() + clock.left() - _RETURN_SECONDS if self._paced else None
        self._share = math.ceil(search.count / max(1, workers.width()))  # of the items, for each worker

    def run(self, monitor: Monitor) -> Outcome:
        monitor.keep(self._best)
        try:
            while self._supply():
                for future in wait(self._pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                    self._receive(future)
                self._join()
                monitor.saw(min((outcome.loss for outcome in self._finished.values()), default=math.inf))
                monitor.tick(self._done / self._search.count)
                if self._pending and self._workers.overdue():
                    self._give_up()
                    break
        except BaseException:
            self._halt()
            raise
        return self._best()

    def _best(self) -> Outcome:
        outcomes = [self._finished[first] for first in sorted(self._finished)]
        return self._search.merge(outcomes or [unsearched(self._search.problem, self._search.seed)])

    def _supply(self) -> bool:
        """Send what tasks are due. Returns whether any is pending."""
        width = max(1, self._workers.width())
        wanted = self._depth * width + _BACKLOG * (self._depth > 1)
        while len(self._pending) < wanted and (count := self._task_size(width)):
            items = range(self._next, self._next + count)
            earlier = self._finished.get(0) if not isinstance(self._search, Annealing) else None
            busy = {backend for _, backend in self._pending.values()}
            future, backend = self._workers.submit(
                self._search, busy, items, earlier, self._deadline, self._stop
            )
            self._pending[future] = items, backend
            self._next, self._sent = items.stop, self._sent + 1
        return bool(self._pending)

    def _task_size(self, width: int) -> int:
        search, left, seconds = self._search, self._search.count - self._next, self._clock.left()
        if isinstance(search, Annealing):
            return self._chains_task(search, width)
        if self._rate is None:
            custom = isinstance(search.criterion, Custom)
            return min(left, 1 if custom else max(1, _FIRST_TASK_PAIRS // search.problem.n**2))
        if seconds <= 0:
            return 0
        # Tasks shrink towards the end, so that the workers finish together.
        remaining = min(seconds, left / (self._rate * width))
        return min(
            left, max(1, int(self._rate * min(_LONGEST_TASK, max(_SHORTEST_TASK, remaining / 2), seconds)))
        )

    def _chains_task(self, search: Annealing, width: int) -> int:
        left, sharing, one = search.count - self._next, search.plan.sharing, self._workers.one
        size: float = self._share  # under a clock all tasks must run at once
        if self._paced and left <= 0:  # a worker that has come late gets chains of its own
            early = self._clock.left() > _LATE_SHARE * self._clock.limit
            return self._share * (self._workers.may_add_chains and self._sent < width and early)
        if not self._paced and one.backend.startswith("cuda") and not search.plan.swaps_on_host:
            size = math.ceil(search.count / width)  # a GPU wants all its chains at once
        elif not self._paced:
            brief = _LONGEST_CHAINS_TASK * search.count / max(search.seconds(one), _LONGEST_CHAINS_TASK)
            size = min(search.count / (_TASKS_PER_WORKER * width), brief)
        whole_clouds = math.ceil(size / sharing) * sharing  # two tasks with one cloud would each relax it
        return max(0, min(whole_clouds, search.plan.group_end(self._next) - self._next, left))

    def _receive(self, future: Future[tasks.Answer]) -> None:
        items, _ = self._pending.pop(future)
        outcome, seconds, error = future.result()
        if outcome is not None:
            self._finished[items.start] = outcome
        if error is not None:
            raise error
        if self._rate is None:  # the first answer shows how long the tasks had to wait
            self._clock.start_up += max(0.0, self._clock.elapsed() - self._began - seconds)
        self._rate = min(
            len(items) / max(seconds, 1e-6), _TASK_GROWTH * self._rate if self._rate else math.inf
        )
        self._done += len(items)

    def _join(self) -> None:
        """Merge the ranges that no pending one comes before, so that memory stays bounded."""
        gap = min((items.start for items, _ in self._pending.values()), default=self._next)
        ready = list(itertools.takewhile(lambda first: first < gap, sorted(self._finished)))
        if len(ready) > 1:
            self._finished[0] = self._search.merge([self._finished.pop(first) for first in ready])

    def _give_up(self) -> None:
        """End with the tasks that have answered, in a form that can be replayed."""
        if isinstance(self._search, Annealing):
            answered = bool(self._finished)
            for items, _ in self._pending.values() if answered else ():
                nothing = (Course(items.start, len(items), {}, Scoring.name),)
                self._finished[items.start] = replace(unsearched(self._search.problem, 0), courses=nothing)
        else:
            self._finished = {first: outcome for first, outcome in self._finished.items() if first == 0}
        if not self._finished:
            raise self._workers.no_worker()
        self._cluster.stop(self._stop)
        for future in self._pending:
            future.cancel()

    def _halt(self) -> None:
        """Stop the tasks, and take what they hand in. Cancelling first would lose a Dask task's answer."""
        if not self._pending:
            return
        self._cluster.stop(self._stop)
        answered, silent = wait(self._pending, _GRACE_SECONDS * bool(self._width_or_none()))
        for future in answered:
            with contextlib.suppress(BaseException):
                self._receive(future)
        if all([future.cancel() for future in silent]):
            with contextlib.suppress(OSError):
                os.remove(self._stop.path)

    def _width_or_none(self) -> int | None:
        try:
            return self._workers.width()
        except Exception:  # the cluster has gone
            return None
