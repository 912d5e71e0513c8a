"""Running a range of a search on one backend. Chains that do not fit in memory together take turns."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace

from .._backends.interface import Backend
from .._search.annealing import Annealing
from .._search.base import Search
from .._search.outcome import Outcome
from .clock import Clock
from .pacing import OutOfTime, Pace, TimedPace
from .progress import Monitor


def pace_for(clock: Clock, monitor: Monitor) -> Pace:
    return TimedPace(monitor, clock) if clock.timed else Pace(monitor)


def run_range(
    search: Search,
    backend: Backend,
    first: int,
    count: int,
    clock: Clock,
    monitor: Monitor,
    before: Outcome | None = None,
) -> Outcome:
    try:
        if isinstance(search, Annealing):
            return _run_in_groups(search, backend, first, count, clock, monitor)
        return search.run(backend, first, count, pace_for(clock, monitor), before)
    finally:
        backend.release()


def _run_in_groups(
    search: Annealing, backend: Backend, first: int, count: int, clock: Clock, monitor: Monitor
) -> Outcome:
    finished: list[Outcome] = []
    end, most = first + count, count
    while first < end:
        size = min(most, end - first, search.plan.group_end(first) - first)
        group = _GroupMonitor(monitor, search, finished, size / count, 1 - (end - first) / count)
        try:
            finished.append(_run_group(search, backend, first, size, clock.part(size / (end - first)), group))
        except MemoryError:
            if size == 1:
                raise
            most = size // 2
            continue
        monitor.keep(functools.partial(search.merge, finished))
        first += size
    return search.merge(finished)


def _run_group(
    search: Annealing, backend: Backend, first: int, count: int, clock: Clock, monitor: _GroupMonitor
) -> Outcome:
    plan = search.plan
    pace = TimedPace(monitor, clock, plan.elastic) if clock.timed else Pace(monitor, plan.course_of(first))
    try:
        outcome = search.run(backend, first, count, pace)
    except OutOfTime:
        outcome = monitor.kept()
    return replace(outcome, courses=(pace.course(first, count),)) if isinstance(pace, TimedPace) else outcome


class _GroupMonitor:
    """Shows one group to the run's monitor, after the groups that are finished."""

    def __init__(
        self, run: Monitor, search: Search, finished: list[Outcome], share: float, done: float
    ) -> None:
        self._run, self._search, self._finished, self._share, self._done = run, search, finished, share, done

    def keep(self, best: Callable[[], Outcome]) -> None:
        self.kept = best
        self._run.keep(lambda: self._search.merge([*self._finished, best()]))

    def saw(self, loss: float) -> None:
        self._run.saw(loss)

    def tick(self, done: float) -> None:
        self._run.tick(self._done + self._share * done)
