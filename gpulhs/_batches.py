"""Sizing launches by the clock. No result depends on how work is cut into launches."""

from __future__ import annotations

import time

LAUNCH_SECONDS = 0.08  # short enough for Ctrl-C, a progress bar and a display's watchdog


class Batcher:
    """Starts from a cautious guess at the seconds per item, and then follows the measured time."""

    def __init__(self, item_seconds: float, most: int = 2**30) -> None:
        self.most = max(1, most)
        self._seconds = 4 * item_seconds
        self._size = 0
        self._began = 0.0

    def begin(self, left: int, seconds: float = LAUNCH_SECONDS) -> int:
        """The size of the next batch, of ``left`` items at most."""
        self._size = max(1, min(left, self.most, int(min(seconds, LAUNCH_SECONDS) / self._seconds)))
        self._began = time.perf_counter()
        return self._size

    def end(self) -> None:
        self._seconds = max((time.perf_counter() - self._began) / self._size, self._seconds / 4)

    def shrink(self, error: MemoryError) -> None:
        """Halve the batch that ran out of memory, or give up if it was one item."""
        if self._size == 1:
            raise error
        self.most = self._size // 2
