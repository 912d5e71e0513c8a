"""Advice for a keyword that a public call does not take, where Python's own error would give none."""

from __future__ import annotations

import difflib
import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

# Ours, and what other libraries call them.
_SYNONYMS = {
    "rng": ("seed", "random_state", "random_seed"),
    "factors": ("d", "dim", "bounds", "xlimits", "space"),
    "n": ("samples", "n_samples", "size", "runs"),
    "m": ("n",),
    "workers": ("n_jobs", "threads"),
    "time_limit": ("timeout", "max_time"),
    "steps": ("iterations", "maxiter"),
    "criterion": ("optimization", "metric"),
}


def advising(function: Callable[P, T]) -> Callable[P, T]:
    name = function.__qualname__.removesuffix(".__init__")
    known = [parameter for parameter in inspect.signature(function).parameters if parameter != "self"]

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        for keyword in keywords:
            if keyword not in known:
                raise TypeError(f"{name} has no keyword {keyword!r}; {_advice(keyword, known)}")
        return function(*arguments, **keywords)

    return call


def _advice(keyword: str, known: list[str]) -> str:
    meant = [ours for ours in known if keyword in _SYNONYMS.get(ours, ())]
    meant += difflib.get_close_matches(keyword, known, 1, cutoff=0.75)
    if meant:
        return f"use {meant[0]}="
    if keyword in ("constraints", "correlation"):
        return f"give Space(factors, {keyword}=...) as the factors"
    return f"it takes {', '.join(known)}"
