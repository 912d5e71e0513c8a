"""The interface that every backend offers. All policy lives above it, in gpulhs._search."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from .._model.criteria import Criterion, Energy
from .._model.problem import Problem, Starts
from .._model.relaxation import Field, Motion, Steps, Walls
from .._model.schedule import Ramp, Rules

# Fitted for near_rows. The widths are in sides of one row's share of the cube.
_TILE_FACTOR, _TILE_WIDTH, _REACH_WIDTH = 24, 1.0, 1.0


Work = Literal["scores", "candidates", "swaps", "relaxation", "walls"]


class DeviceError(RuntimeError):
    """A backend cannot be used. The message gives the cause and the remedy."""


class NoGpu(DeviceError):
    """There is no sign of a GPU, so going on without one needs no warning."""


class CardFull(DeviceError, MemoryError):
    """A GPU is out of memory. A smaller batch may fit, and so may a later call."""


class Costs(NamedTuple):
    """Estimated seconds, from the problem's size alone. They set the default effort and first batches."""

    move: float  # one step of one chain
    candidate: float  # one Monte Carlo candidate, with the whole backend at work
    score: float  # one design in float64, likewise
    relax: float  # one step of relaxing one design, likewise
    relax_call: float  # what a step costs beside that, however many designs take it
    rebuild: float  # what one chain needs before its first move
    lanes: int  # chains that advance in the time of one
    check: float  # one check of one cloud
    check_steps: int = 16  # the fewest between two checks. It decides the design, so no card may change it
    cloud_lanes: float = math.inf  # of those `lanes`, how many one cloud can keep busy


def near_rows(n: int, d: int, margin: float) -> float:
    """About how many rows share a tile with those within reach of one row, in a well-spread design."""
    unbounded = _TILE_FACTOR * (_TILE_WIDTH + _REACH_WIDTH * min(margin, 1e6) ** 0.5) ** min(d, 30)
    return 1 / (1 / n + 1 / unbounded)


class ChainSetup(NamedTuple):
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


class CloudSetup(NamedTuple):
    problem: Problem  # here its fixed rows begin with the `attracting` ones
    criterion: Criterion
    seed: int
    first: int  # the first cloud's index
    points: np.ndarray  # (clouds, d, free rows): where the free rows start
    slots: np.ndarray  # the same values, with each column in rising order
    scale: float  # a guess at the gap from a row to its nearest
    walls: Walls | None = None

    @property
    def attraction(self) -> float:
        """The weight of each attracting row, such that together they balance the others."""
        attracting = self.problem.attracting
        return -(self.problem.n - attracting) / attracting if attracting else 0.0


class Clouds(ABC):
    """Designs that relax together. A step is `push` over all rows, and then `move`.

    A call may return before its work is done, unless it has an answer to give.
    """

    most_parts: float = math.inf  # of a step; smaller ones would leave some of the processor idle

    @abstractmethod
    def push(self, field: Field, first: float, last: float) -> None:
        """Find the forces on a part of the rows. The parts of a step run from 0 to 1, in order."""

    @abstractmethod
    def move(self, motion: Motion) -> None:
        """With no pull, the values are not ranked."""

    def steps(self, steps: Steps) -> None:
        """Make whole steps."""
        for field, motion in steps.each():
            self.push(field, 0, 1)
            self.move(motion)

    def wait(self) -> None:  # noqa: B027
        """Until the work is done."""

    @abstractmethod
    def points(self) -> np.ndarray:
        """(clouds, d, free rows): where they are."""

    @abstractmethod
    def set_heat(self, heat: np.ndarray) -> None:
        """From now on, multiply each cloud's pushes and noise by its number here. At first all are 1."""

    @abstractmethod
    def restart(self, which: int, points: np.ndarray) -> None:
        """Put one cloud's free rows at rest at these (d, free rows) values. Call it between two steps."""

    @abstractmethod
    def revise(self, revised: Callable[[np.ndarray], np.ndarray]) -> None:
        """Change where the last `move` ended, by a function of all the (clouds, d, free rows) values."""

    @abstractmethod
    def ranks(self) -> np.ndarray:
        """(clouds, d, free rows): each value's rank in its column. Call it straight after a step.

        The next step may overwrite it.
        """

    @abstractmethod
    def energies(self) -> Energy:
        """Those of the designs with each value in the slot of its rank, to five digits or more."""

    @abstractmethod
    def widest_gaps(self) -> np.ndarray:
        """Their `bands.widest_gap`, where no row is fixed."""

    @abstractmethod
    def forces(self) -> np.ndarray:
        """(clouds, d, free rows): what `push` found, for checking."""


class Backend(ABC):
    name: str

    @property
    def host(self) -> Backend:
        """The backend for work that is to stay off a GPU."""
        return self

    @abstractmethod
    def costs(self, n: int, d: int, criterion: Criterion) -> Costs: ...

    @abstractmethod
    def sum_terms(self, designs: Any, criterion: Criterion, first_row: int, rough: bool) -> Energy:
        """The part of each energy that the rows from ``first_row`` add to those before."""

    def energies(self, designs: Any, criterion: Criterion, first_row: int = 0, rough: bool = False) -> Energy:
        """The float64 energies of a (batch, n, d) array.

        For a repulsion, pairs of two rows before ``first_row`` are left out. A ``rough`` energy may
        leave out all the pairs that a search does, and is good to about eight digits.
        """
        if criterion.reference is None:
            return self.sum_terms(designs, criterion, criterion.first_scored(first_row), rough)
        totals = criterion.reference.totals(
            designs, criterion, functools.partial(self.sum_terms, rough=rough)
        )
        return Energy(totals, np.ones(len(totals)))

    @abstractmethod
    def screen(
        self, problem: Problem, criterion: Criterion, seed: int, first: int, count: int, incumbent: Energy
    ) -> np.ndarray:
        """Those of the candidates from ``first`` that may beat the incumbent and all before them."""

    @abstractmethod
    def chains(self, setup: ChainSetup) -> Chains: ...

    @abstractmethod
    def clouds(self, setup: CloudSetup) -> Clouds: ...

    def candidate_wave(self, problem: Problem, criterion: Criterion) -> int:
        """Candidates that `screen` takes in the time of one."""
        return 1

    def prepare(self, work: Work, n: int, d: int, criterion: Criterion) -> None:  # noqa: B027
        """Do now what would otherwise hold up the first of this work, such as compiling."""

    def release(self) -> None:  # noqa: B027
        """Give back the memory that finished work has left in a pool."""

    def values(self, designs: Any, criterion: Criterion) -> np.ndarray:
        _, n, d = designs.shape
        return criterion.recheck(designs, criterion.value(self.energies(designs, criterion), n, d))
