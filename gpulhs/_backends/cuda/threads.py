"""Using a card that is not the calling thread's current one.

Making it current and then going back would open a context on the other card, which takes memory there.
So such a card is driven by a thread of its own, and the caller's is left as it is.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..interface import Chains, Clouds


def card_threads(cupy: Any, cards: range) -> ThreadPoolExecutor:
    """An executor whose threads each have another of these cards as their current device."""
    indices = itertools.cycle(cards)
    return ThreadPoolExecutor(len(cards), initializer=lambda: cupy.cuda.Device(next(indices)).use())


class OnThread:
    """Stands for a backend, and calls its methods, and those of its chains and clouds, on that thread."""

    def __init__(self, target: Any, thread: ThreadPoolExecutor) -> None:
        self._target, self._thread = target, thread

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._target, name)
        return functools.partial(self._call, member) if callable(member) else member

    def _call(self, method: Any, *arguments: Any, **keywords: Any) -> Any:
        result = self._thread.submit(method, *arguments, **keywords).result()
        return OnThread(result, self._thread) if isinstance(result, Chains | Clouds) else result


@contextlib.contextmanager
def thread_per_card(cupy: Any, count: int) -> Iterator[ThreadPoolExecutor]:
    executor = card_threads(cupy, range(count))
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)
