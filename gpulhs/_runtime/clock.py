"""The one clock of a run. It starts when the call does."""

from __future__ import annotations

import copy
import math
import time


class Clock:
    def __init__(self, time_limit: float | None = None) -> None:
        self._began = time.perf_counter()
        self.limit = math.inf if time_limit is None else time_limit
        self.began = 0.0  # the time at which this part of the run did
        self.asked = self.limit  # by the caller, for the whole call
        self.start_up = 0.0  # seconds before a backend or a worker was ready to search
        self.finding_region = 0.0  # the part of those that went on the constraints
        self.reserve = 0.0  # seconds at the end that the caller needs for itself

    @property
    def timed(self) -> bool:
        return self.limit < math.inf

    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def left(self) -> float:
        return self.limit - min(self.reserve, self.limit / 2) - self.elapsed()

    def part(self, share: float, reserve: float = 0.0) -> Clock:
        """The same clock with an earlier limit: this share of what is left, after ``reserve`` seconds."""
        if not self.timed:
            return self
        earlier, now = copy.copy(self), self.elapsed()
        earlier.limit, earlier.reserve = now + (self.left() - reserve) * share, 0.0
        earlier.began = now
        return earlier
