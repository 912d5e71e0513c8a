"""The version of what pickles hold. gpulhs/_legacy.py opens those of version 1."""

from __future__ import annotations

import functools
import io
import pickle
from collections.abc import Mapping
from typing import Any

VERSION = 2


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
    """Factors for a pickle, with SciPy's newer distributions kept `Faithful`."""
    if isinstance(factors, list):
        return list(map(storable, factors))
    if isinstance(factors, dict):
        return {name: storable(factor) for name, factor in factors.items()}
    return Faithful(factors) if hasattr(factors, "icdf") else factors
