"""The work that release.py gives each version. It reads a case on each line, and prints the answer."""

from __future__ import annotations

import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import gpulhs
from gpulhs import _extension

ALONE = {"workers": 1, "rng": 0, "backend": "cpu"}


def seconds(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> float:
    began = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - began


def builds() -> list[str]:
    return _extension.builds


def from_a_start(n: int, d: int, name: str, **effort: int) -> float:
    """A given start leaves out the search for one."""
    start = gpulhs.sample(n, d, rng=0)
    return seconds(gpulhs.anneal, n, d, criterion=name, initial=start, chains=1, **effort, **ALONE)


def forces(n: int, d: int, name: str) -> float:
    return from_a_start(n, d, name, relax=min(40 + 40 * (name == "phi_p"), 200_000 // n), steps=0)


def swaps(n: int, d: int, name: str) -> float:
    return from_a_start(n, d, name, relax=0, steps=60_000)


def candidates(n: int, d: int, name: str) -> float:
    count = (2000 if name == "phi_p" else 150) * min(1, (1000 / n) ** 2)
    return seconds(gpulhs.monte_carlo, n, d, criterion=name, candidates=int(count), **ALONE)


def fixed_cost(call: str) -> float:
    effort = {"steps": 64, "chains": 1} if call == "anneal" else {"candidates": 2}
    return min(seconds(getattr(gpulhs, call), 100, 10, criterion="c2", rng=0, **effort) for _ in range(20))


def default(n: int, d: int, seed: int) -> tuple[float, float]:
    began, value = time.perf_counter(), gpulhs.anneal(n, d, rng=seed, backend="cpu").value
    return time.perf_counter() - began, value


def mindist_within(n: int, d: int, name: str, limit: float) -> float:
    with warnings.catch_warnings(action="ignore"):
        result = gpulhs.anneal(n, d, criterion=name, time_limit=limit, rng=0, backend="cpu")
    return gpulhs.score(result.unit, "mindist")


def host_seconds(n: int, d: int, device: dict[str, int]) -> float:
    """Of a default call under "auto". After this, the process has no real backend for a GPU."""
    import idle_card

    idle_card.install(device)
    idle_card.permutations(d, n)
    began, result = time.perf_counter(), gpulhs.anneal(n, d, rng=0)
    assert result.backend == "cuda"
    return time.perf_counter() - began


if __name__ == "__main__":
    if sys.argv[1]:
        _extension.builds[:] = sys.argv[1:]
    for line in sys.stdin:
        function, *arguments = json.loads(line)
        print(json.dumps(globals()[function](*arguments)), flush=True)
