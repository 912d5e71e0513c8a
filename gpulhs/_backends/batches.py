"""Sizing launches by how long they take. No result depends on how work is cut into launches."""

from __future__ import annotations

import time

LAUNCH_SECONDS = 0.08  # short enough for Ctrl-C, a progress bar and a display's watchdog
_CAUTION = 4  # a first batch allows for an estimate this far off, and no batch grows by more


class Batcher:
    """Starts from a cautious guess at the seconds per item, and then follows the measured time."""

    def __init__(self, item_seconds: float, wave: int = 1) -> None:
        """Up to a ``wave`` of items take the time of one, so no batch is smaller."""
        self._wave = wave
        self._seconds = _CAUTION * item_seconds
        self._began = 0.0

    def begin(self, left: int, seconds: float = LAUNCH_SECONDS) -> int:
        """The size of the next batch, of ``left`` items at most."""
        self._began = time.perf_counter()
        fitting = int(min(seconds, LAUNCH_SECONDS) / self._seconds)
        return max(1, min(left, max(1, fitting // self._wave) * self._wave))

    def end(self, size: int) -> None:
        """``size`` items were done."""
        charged = -(-size // self._wave) * self._wave
        self._seconds = max((time.perf_counter() - self._began) / charged, self._seconds / _CAUTION)
