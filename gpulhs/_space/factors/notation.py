"""Factors and constraints as their users would type them, where their own repr is an address."""

from __future__ import annotations

import inspect
from typing import Any


def as_typed(thing: Any) -> str:
    if isinstance(thing, dict):
        return "{" + ", ".join(f"{key!r}: {as_typed(value)}" for key, value in thing.items()) + "}"
    if isinstance(thing, list):
        return "[" + ", ".join(map(as_typed, thing)) + "]"
    if inspect.isfunction(thing):
        return thing.__name__
    if hasattr(thing, "dist") and hasattr(thing, "kwds"):  # one of SciPy's frozen distributions
        arguments = [*map(str, thing.args), *(f"{name}={value}" for name, value in thing.kwds.items())]
        name = thing.dist.name if type(thing.dist).__name__.endswith("_gen") else type(thing.dist).__name__
        return f"{name}({', '.join(arguments)})"
    if hasattr(thing, "computeQuantile"):  # OpenTURNS' repr is a record of its fields
        return str(thing)
    text = repr(thing)
    return f"{type(thing).__name__}(...)" if " at 0x" in text else text
