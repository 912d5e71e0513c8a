"""The version of what pickles hold. gpulhs/_legacy.py opens those of version 1."""

from __future__ import annotations

import dataclasses
import functools
import io
import pickle
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks

VERSION = 3  # 2 had no constraints or correlation in a Space, and a Result had them only in its settings
PROBES = np.array([0.01, 0.3, 0.5, 0.8, 0.99])  # two distributions that agree here are taken to be one


class Unpicklable(pickle.PicklingError, TypeError):
    """Callers may catch either."""


def check_version(what: str, state: Mapping[str, Any]) -> None:
    if state["version"] > VERSION:
        raise ValueError(
            f"this {what} was saved in format {state['version']} by a newer gpulhs, and this one reads "
            f"formats up to {VERSION}; upgrade gpulhs"
        )


class _MendingPickler(pickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        kind: Any = type(thing)
        if kind.__name__ == "Normal" and kind.__module__.startswith("scipy."):
            return functools.partial(kind, mu=thing.mu, sigma=thing.sigma), ()
        return NotImplemented


class Faithful:
    """Unpickles as what it was given. Without it, SciPy 1.17's Normal(mu=5) comes back as a standard one."""

    def __init__(self, thing: Any) -> None:
        self._thing = thing

    def __reduce__(self) -> tuple[Any, ...]:
        _MendingPickler(file := io.BytesIO()).dump(self._thing)
        return pickle.loads, (file.getvalue(),)


def storable(factors: Any) -> Any:
    """A list or dict of factors for a pickle, with SciPy's newer distributions kept `Faithful`."""
    if isinstance(factors, list):
        return [_checked(f"x{k}", factor) for k, factor in enumerate(factors, 1)]
    return {name: _checked(name, f) for name, f in factors.items()} if isinstance(factors, dict) else factors


def _checked(name: Any, factor: Any) -> Any:
    """What would not come back as it is must be refused now, while the user still has it."""
    if hasattr(factor, "condition"):
        return dataclasses.replace(factor, factor=_checked(name, factor.factor))
    if not hasattr(factor, "icdf"):
        return factor
    try:
        if np.allclose(
            pickle.loads(pickle.dumps(Faithful(factor))).icdf(PROBES), factor.icdf(PROBES), 1e-9, 0
        ):
            return Faithful(factor)
        fault = "it would come back as another distribution"
    except Exception as error:
        fault = _checks.shortened(str(error), 100)
    raise Unpicklable(
        f"factor {name!r} cannot be pickled ({fault}), as is so for SciPy's exp, log and powers of a "
        "distribution; use a named one such as scipy.stats.lognorm, or save result.table instead"
    )
