"""The interface that every backend offers. All policy lives above it, in gpulhs._search."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._model.criteria import Criterion, Energy
from .._model.problem import Problem, Starts
from .._model.schedule import Ramp, Rules


class DeviceError(RuntimeError):
    """A backend cannot be used. The message gives the cause and the remedy."""


class NoGpu(DeviceError):
    """There is no sign of a GPU, so going on without one needs no warning."""


class Costs(NamedTuple):
    """Estimated seconds, from the problem's size alone. They set the default effort and first batches."""

    move: float  # one step of one chain
    candidate: float  # one Monte Carlo candidate, with the whole backend at work
    score: float  # one design in float64, likewise
    lanes: int  # chains that advance in the time of one


@dataclass(frozen=True)
class ChainSetup:
    problem: Problem
    criterion: Criterion
    rules: Rules
    steps: int  # as planned
    seed: int
    first: int  # the first chain's index
    starts: Starts
    head_start: np.ndarray  # per chain: the share of the schedule to skip


class Chains(ABC):
    """Annealing chains that advance together."""

    @abstractmethod
    def advance(self, ramp: Ramp, stop: int, last: int, budget: int) -> int:
        """Work towards step ``stop`` for about ``budget`` moves' time.

        Returns the step at which all chains have closed a round, or -1 before the first.
        """

    @abstractmethod
    def best_energies(self) -> Energy:
        """Each chain's running estimate of its best energy, with the search's constants."""

    @abstractmethod
    def best_slots(self, first: int, count: int) -> np.ndarray:
        """(count, d, free rows): the slots of these chains' best designs."""

    @abstractmethod
    def traces(self, first: int, count: int) -> np.ndarray:
        """(count, TRACE_ROWS): these chains' TRACE rows. Unused ones have step 0."""


class Backend(ABC):
    name: str

    @abstractmethod
    def costs(self, n: int, d: int, criterion: Criterion) -> Costs: ...

    @abstractmethod
    def energies(self, designs: Any, criterion: Criterion, first_row: int = 0) -> Energy:
        """The float64 energies of a (batch, n, d) array.

        For a repulsion, pairs of two rows before ``first_row`` are left out.
        """

    @abstractmethod
    def screen(
        self, problem: Problem, criterion: Criterion, seed: int, first: int, count: int, incumbent: Energy
    ) -> np.ndarray:
        """Those of the candidates from ``first`` that may beat the incumbent and all before them."""

    @abstractmethod
    def chains(self, setup: ChainSetup) -> Chains: ...

    def values(self, designs: Any, criterion: Criterion) -> np.ndarray:
        _, n, d = designs.shape
        return criterion.recheck(designs, criterion.value(self.energies(designs, criterion), n, d))
