"""What the two searches have in common: a range of independent items, each keyed by its index."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from .._backends.base import Backend
from .._criteria import Criterion, Custom
from .history import HISTORY
from .problem import Problem
from .watch import Outcome, Watch


class Search(ABC):
    problem: Problem
    criterion: Criterion | Custom
    seed: int
    count: int  # of candidates or chains
    completed: ClassVar[str]  # the stop reason of a run that did all its work

    @abstractmethod
    def run(
        self, backend: Backend, first: int, count: int, watch: Watch, before: Outcome | None = None
    ) -> Outcome:
        """Search a range. ``before`` is the best of some earlier items, which may save work."""

    @abstractmethod
    def merge(self, outcomes: list[Outcome]) -> Outcome:
        """Join the outcomes of ranges, given in the order of their indices."""

    @abstractmethod
    def task_size(self, first: int, width: int, on_gpu: bool, rate: float | None, seconds: float) -> int:
        """The items from ``first`` to give one of ``width`` workers, or 0 for no more.

        ``rate`` is a worker's measured items per second, and ``seconds`` the time that is left.
        """

    @abstractmethod
    def effort(self, outcome: Outcome) -> dict[str, Any]:
        """The keywords that repeat the work behind this outcome."""

    @abstractmethod
    def cut_short(self, outcome: Outcome) -> bool:
        """Whether the clock ended the search."""

    def loss(self, value: Any) -> Any:
        return -value if self.criterion.maximize else value


def unsearched(problem: Problem, seed: int, index: int = 0) -> Outcome:
    """A random design: a plain expansion, or the answer of a run that ends before it has another."""
    if not problem.free:
        return Outcome(0, np.empty((problem.d, 0), int), problem.fixed, np.inf, None, np.zeros(0, HISTORY))
    starts = problem.starts(seed, np.array([index]))
    slots = starts.slots[0, :, : problem.free]
    return Outcome(index, slots, problem.designs(*starts)[0], np.inf, None, np.zeros(0, HISTORY))
