"""The keywords that every search takes."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from .. import _checks
from .._backends.choice import check_name
from .._machine import available_cores
from .._model.random import seed_from
from .clock import Clock


@dataclass
class Options:
    """Make this first in a call: it checks the keywords, draws the ``seed``, and starts the clock."""

    rng: Any
    backend: str
    time_limit: float | None
    workers: int | None
    executor: Executor | None
    progress: bool | None

    def __post_init__(self) -> None:
        check_name(self.backend)
        if self.time_limit is not None:
            self.time_limit = _checks.positive("time_limit", self.time_limit)
        if self.workers is not None:
            if _checks.is_whole(self.workers) and self.workers == -1:  # as in SciPy
                self.workers = available_cores()
            self.workers = _checks.count("workers", self.workers)
        if self.progress is not None:
            self.progress = _checks.flag("progress", self.progress)
        if self.executor is not None:
            if not isinstance(self.executor, Executor):
                raise TypeError(
                    f"executor must be a concurrent.futures.Executor, not {_checks.brief(self.executor)}; "
                    "with Dask, pass client.get_executor()"
                )
            if ":" in self.backend:
                raise ValueError(
                    f"with an executor each worker uses its own GPU; use backend='cuda', not {self.backend!r}"
                )
        self.seed = seed_from(self.rng)
        self.clock = Clock(self.time_limit)
