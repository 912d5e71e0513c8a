"""The history of a search, as the caller sees it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._criteria import Criterion, Energy

HISTORY = np.dtype(
    [("step", "i8"), ("criterion", "f8"), ("best", "f8"), ("temperature", "f8"), ("acceptance", "f8")]
)


class Trace(NamedTuple):
    """A chain's energies. Turning them into values waits until someone looks."""

    rows: np.ndarray | None  # None if the chain never started
    criterion: Criterion
    n: int
    d: int
    tuned: bool


def history_of(record: np.ndarray | Trace) -> np.ndarray:
    if isinstance(record, np.ndarray):
        return record
    trace, criterion, n, d, tuned = record
    if trace is None or trace["scale"][0] == 0:
        return np.zeros(0, HISTORY)
    used = trace["step"] > 0
    used[0] = True
    trace = trace[used]
    # A maximin chain knows only its best separation.
    scales = [trace["best_scale" if criterion.maximize else "scale"], trace["best_scale"]]
    energies = Energy(np.array([trace["total"], trace["best"]], float), np.array(scales, float))
    history = np.empty(len(trace), HISTORY)
    history["step"], history["acceptance"] = trace["step"], trace["acceptance"]
    history["criterion"], history["best"] = criterion._value(energies, n, d, True)
    history["temperature"] = trace["temperature"]
    if tuned:  # from a share of the energy to the units of the value
        power = abs(criterion._units(n, d, 1.0).power)
        history["temperature"] *= np.minimum(history["criterion"], 1e300) / power
    return history
