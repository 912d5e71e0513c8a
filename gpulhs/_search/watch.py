"""A run's clock, its progress bar, and the best that it has found so far."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .history import Trace

_BAR_DELAY = 1.5  # seconds


@dataclass
class Outcome:
    """The winner among some candidates or chains."""

    index: int
    slots: np.ndarray  # (d, free rows)
    design: np.ndarray  # (n, d), as the search saw it
    loss: float  # ranks outcomes; lower is better
    value: float | None  # in float64, or None if there was no time to compute it
    history: np.ndarray | Trace
    chain_values: np.ndarray = field(default_factory=lambda: np.empty(0))
    done: int = 0  # candidates tried, or steps of the longest chain
    legs: tuple[Any, ...] = ()  # what a clock decided; see pace.py


class Watch:
    def __init__(
        self,
        time_limit: float | None,
        progress: bool | None = False,
        label: str = "",
        stop: threading.Event | None = None,
    ) -> None:
        self.began = time.perf_counter()
        self.limit = math.inf if time_limit is None else time_limit
        self.best: Callable[[], Outcome] | None = None  # needs no device, so it outlives one
        self._progress, self._label, self._stop = progress, label, stop
        self._bar: Any = None

    @property
    def timed(self) -> bool:
        return self.limit < math.inf

    def left(self) -> float:
        return self.limit - (time.perf_counter() - self.began)

    def tick(self, done: float) -> None:
        """Report the share of the work that is done."""
        if self._stop is not None and self._stop.is_set():
            raise KeyboardInterrupt
        if self._progress is False:
            return
        elapsed = time.perf_counter() - self.began
        if self._bar is None:
            if self._progress is None and (elapsed < _BAR_DELAY or not _someone_is_looking()):
                return
            from tqdm.auto import tqdm

            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(total=1.0, desc=self._label, bar_format=layout, leave=False, miniters=0)
        self._bar.update(max(0.0, min(max(done, elapsed / self.limit), 0.999) - self._bar.n))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _someone_is_looking() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
