"""What can be seen of a run while it lasts: its progress, and its best design so far."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any, Protocol

from .._model.criteria import Criterion, Custom, loss_of
from .._search.outcome import Outcome
from .clock import Clock

_BAR_DELAY = 1.5  # seconds; a shorter wait needs no bar


class Observer(Protocol):
    def keep(self, best: Callable[[], Outcome]) -> None:
        """Note what to hand in if the run ends early. It needs no device, so it outlives one."""

    def saw(self, loss: float) -> None:
        """Report a design's loss."""

    def tick(self, done: float) -> None:
        """Report the share of the work that is done."""


class Monitor:
    def __init__(
        self,
        clock: Clock,
        progress: bool | None = False,
        stop: Callable[[], bool] | None = None,
        criterion: Criterion | Custom | None = None,
    ) -> None:
        self.best: Callable[[], Outcome] | None = None
        self._clock, self._progress, self._stop = clock, progress, stop
        self._bar: Any = None
        self._criterion, self._loss = criterion, math.inf

    def saw(self, loss: float) -> None:
        self._loss = min(self._loss, loss)

    def keep(self, best: Callable[[], Outcome]) -> None:
        self.best = best

    def tick(self, done: float) -> None:
        if self._stop is not None and self._stop():
            raise KeyboardInterrupt
        if self._progress is False:
            return
        elapsed = self._clock.elapsed()
        if self._bar is None:
            if self._progress is None and (elapsed < _BAR_DELAY or not _someone_is_looking()):
                return
            from tqdm.auto import tqdm

            layout = "gpulhs {percentage:3.0f}%|{bar}| {desc}"
            self._bar = tqdm(total=1.0, bar_format=layout, leave=False, miniters=0)
        done = max(done, elapsed / self._clock.limit)
        self._bar.set_description_str(self._status(elapsed, done), refresh=False)
        self._bar.update(max(0.0, min(done, 0.999) - self._bar.n))

    def _status(self, elapsed: float, done: float) -> str:
        parts = []
        if self._criterion is not None and math.isfinite(self._loss):
            parts.append(f"best {self._criterion} {loss_of(self._criterion, self._loss):.6g}")
        if done > 0:
            parts.append(f"{self._bar.format_interval(math.ceil(elapsed * max(1 - done, 0) / done))} left")
        return ", ".join(parts)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _someone_is_looking() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
