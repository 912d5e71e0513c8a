"""What the two searches have in common: a range of independent items, each keyed by its index."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from .._backends.interface import Backend
from .._model.criteria import Criterion, Custom
from .._model.problem import Problem
from .budget.effort import Machine
from .outcome import Outcome
from .stages.base import Runner

TRIVIAL_SECONDS = 1.0  # a problem with nothing to search returns at once, unscored if that takes longer


class Search(ABC):
    problem: Problem
    criterion: Criterion | Custom
    seed: int
    completed: ClassVar[str]  # the stop reason of a run that did all its work

    @property
    @abstractmethod
    def count(self) -> int:
        """Of candidates or chains."""

    @abstractmethod
    def seconds(self, machine: Machine) -> float:
        """An estimate of its time there, with no limit."""

    def prepared(self, runner: Runner, threads: int | None) -> Search:
        """The search after the work that is done once, before any range of it runs."""
        return self

    @abstractmethod
    def run(
        self, backend: Backend, first: int, count: int, runner: Runner, before: Outcome | None = None
    ) -> Outcome:
        """Search a range. ``before`` is the best of some earlier items, which may save work."""

    @abstractmethod
    def merge(self, outcomes: list[Outcome]) -> Outcome:
        """Join the outcomes of ranges, given in the order of their indices."""

    @abstractmethod
    def cut_short(self, outcome: Outcome) -> bool:
        """Whether a clock ended the search."""

    @abstractmethod
    def searched(self, outcome: Outcome) -> bool:
        """Whether it made any step at all."""
