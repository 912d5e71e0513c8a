"""What can be seen of a run while it lasts: its progress, and its best design so far."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, Protocol

from .clock import Clock
from .outcome import Outcome

_BAR_DELAY = 1.5  # seconds; a shorter wait needs no bar


class Observer(Protocol):
    def keep(self, best: Callable[[], Outcome]) -> None:
        """Note what to hand in if the run ends early. It needs no device, so it outlives one."""

    def tick(self, done: float) -> None:
        """Report the share of the work that is done."""


class Monitor:
    def __init__(
        self, clock: Clock, progress: bool | None = False, stop: Callable[[], bool] | None = None
    ) -> None:
        self.best: Callable[[], Outcome] | None = None
        self._clock, self._progress, self._stop = clock, progress, stop
        self._bar: Any = None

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

            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(total=1.0, desc="gpulhs", bar_format=layout, leave=False, miniters=0)
        done = max(done, elapsed / self._clock.limit)
        self._bar.update(max(0.0, min(done, 0.999) - self._bar.n))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _someone_is_looking() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
