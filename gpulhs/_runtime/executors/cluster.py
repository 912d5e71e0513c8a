"""What can be learnt of an executor's workers, and how to stop their tasks.

The Executor interface says neither, but the standard library's pools and Dask's executor show enough.
"""

from __future__ import annotations

import collections
import contextlib
import os
import tempfile
import uuid
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..._machine import available_cores

_CALL_SECONDS = 2.0  # for every Dask worker to answer
_stopped: collections.deque[str] = collections.deque(maxlen=256)  # runs whose tasks in this process must end


class StopSignal:
    """Tasks ask this between launches. It is a name in each worker's memory, or else a file."""

    def __init__(self) -> None:
        self.name = f"gpulhs-stop-{uuid.uuid4().hex}"
        self.path = os.path.join(tempfile.gettempdir(), self.name)

    def is_set(self) -> bool:
        return self.name in _stopped or os.path.exists(self.path)


def _stop_here(name: str) -> None:
    _stopped.append(name)


def _first_card() -> str:
    return os.environ.get("CUDA_VISIBLE_DEVICES", "0").split(",")[0]


class Cluster:
    def __init__(self, executor: Executor) -> None:
        self.is_pool = isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
        self._executor = executor
        client: Any = getattr(executor, "_client", None)
        self._dask: Any = client if hasattr(client, "scheduler_info") else None

    def width(self) -> int:
        """How many tasks can run at once, now. It is 0 for a cluster with no worker."""
        if self._dask:
            return sum(worker["nthreads"] for worker in self._dask_workers().values())
        workers = getattr(self._executor, "_max_workers", None)
        return workers if isinstance(workers, int) else available_cores()

    def cards(self) -> int | None:
        """How many different GPUs the workers would use, if that can be told."""
        if not self._dask:
            return None
        if not (workers := self._dask_workers()):
            return 0
        try:
            cards = self._dask.run(
                _first_card, workers=list(workers), on_error="ignore", callback_timeout=_CALL_SECONDS
            )
        except TimeoutError:  # a worker that is stuck must not hold up the call
            return None
        return len({(workers[address]["host"], card) for address, card in cards.items()})

    def stop(self, signal: StopSignal) -> None:
        _stop_here(signal.name)
        with contextlib.suppress(Exception):  # a cluster that cannot be reached must not hide the result
            if self._dask:
                self._dask.run(_stop_here, signal.name, on_error="ignore", callback_timeout=_CALL_SECONDS)
            elif not isinstance(self._executor, ThreadPoolExecutor):
                Path(signal.path).touch()

    def _dask_workers(self) -> dict[str, Any]:
        """Those that ``get_executor(workers=..., resources=...)`` allows."""
        try:
            workers = self._dask.scheduler_info(n_workers=-1)["workers"]
        except TypeError:  # an older Dask always lists them all
            workers = self._dask.scheduler_info()["workers"]
        options = getattr(self._executor, "_kwargs", {})
        named = None if options.get("allow_other_workers") else options.get("workers")
        named = {named} if isinstance(named, str | int) else set(named or ())
        needs = options.get("resources") or {}

        def allowed(address: str, worker: dict[str, Any]) -> bool:
            names = {address, address.partition("://")[2], worker["name"], worker["host"]}
            supplied = all(worker["resources"].get(name, 0) >= amount for name, amount in needs.items())
            return supplied and (not named or bool(named & names))

        return {address: worker for address, worker in workers.items() if allowed(address, worker)}
