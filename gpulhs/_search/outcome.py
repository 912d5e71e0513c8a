"""What a search finds: its best design, and the history that led there."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._model.criteria import Criterion, Energy, loss_of
from .._model.problem import Problem
from .._model.schedule import TRACE_ROWS
from .plan import Course

HISTORY = np.dtype(
    [("step", "i8"), ("criterion", "f8"), ("best", "f8"), ("temperature", "f8"), ("acceptance", "f8")]
)
NO_HISTORY = np.zeros(0, HISTORY)
_RELAXED_ROWS = 32  # of a history, which leaves most of it to the swaps


class Trace(NamedTuple):
    """A chain's energies. Turning them into values waits until someone looks."""

    rows: np.ndarray | None  # None if the chain never started
    criterion: Criterion
    n: int
    d: int
    tuned: bool  # whether the temperatures are shares of the energy
    earlier: np.ndarray = NO_HISTORY  # the history of the stages before


@dataclass
class Outcome:
    """The winner among some candidates or chains."""

    index: int
    slots: np.ndarray  # (d, free rows)
    design: np.ndarray  # (n, d), as the search saw it
    loss: float = np.inf  # ranks outcomes; lower is better
    value: float | None = None  # in float64, or None if there was no time to compute it
    history: np.ndarray | Trace = field(default_factory=lambda: np.zeros(0, HISTORY))
    chain_values: np.ndarray = field(default_factory=lambda: np.empty(0))
    candidates: int = 0  # tried by Monte Carlo search
    searched: bool = True  # or else it is a start as it was built
    matched: bool = False  # whether the match stage has had it
    courses: tuple[Course, ...] = ()  # of annealing under a clock

    def unscored(self) -> Outcome:
        """Without its values, where they are not the caller's criterion. A Result then scores it anew."""
        return replace(self, value=None, chain_values=np.empty(0))


def history_of(record: np.ndarray | Trace) -> np.ndarray:
    if isinstance(record, np.ndarray):
        return record
    trace, criterion, n, d, tuned, earlier = record
    if trace is None or trace["scale"][0] == 0:
        return earlier
    used = trace["step"] > 0
    used[0] = True
    trace = trace[used]
    # A maximin chain knows only its best separation.
    scales = [trace["best_scale" if criterion.maximize else "scale"], trace["best_scale"]]
    energies = Energy(np.array([trace["total"], trace["best"]], float), np.array(scales, float))
    history = np.empty(len(trace), HISTORY)
    history["step"], history["acceptance"] = trace["step"], trace["acceptance"]
    history["criterion"], history["best"] = criterion.value(energies, n, d, True)
    history["temperature"] = trace["temperature"]
    if tuned:  # from a share of the energy to the units of the value
        power = abs(criterion.units(n, d, 1.0).power)
        history["temperature"] *= np.minimum(history["criterion"], 1e300) / power
    if not len(earlier):
        return history
    history["step"] += earlier["step"][-1]
    kept = np.linspace(len(history) - 1, 1, min(len(history) - 1, TRACE_ROWS - len(earlier))).round()
    return np.concatenate([earlier, history[kept[::-1].astype(int)]])


def relaxation_history(
    checks: list[tuple[int, np.ndarray, np.ndarray]], cloud: int, criterion: Criterion
) -> np.ndarray:
    """From the step of each check, and all clouds' present and best losses. It takes every move, cold."""
    sign = loss_of(criterion, 1)
    checks = checks[: -1 : math.ceil(len(checks) / _RELAXED_ROWS)] + checks[-1:]
    return np.array(
        [(step, sign * now[cloud], sign * best[cloud], 0, 1) for step, now, best in checks], HISTORY
    )


def unsearched(problem: Problem, seed: int, index: int = 0, seconds: float = 0.0) -> Outcome:
    """A random design: a plain expansion, or the answer of a run that ends before it has another."""
    if not problem.free:
        return Outcome(0, np.empty((problem.d, 0), int), problem.fixed)
    starts = problem.starts(seed, np.array([index]), seconds)
    return Outcome(index, starts.slots[0, :, : problem.free], problem.designs(*starts)[0])
