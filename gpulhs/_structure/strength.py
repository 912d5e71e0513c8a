"""Strength 2: one row in each block of the square of any two factors."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from .. import _checks
from .._model.problem import Problem, Restriction, Starts
from .arrays import prime_factors, random_array
from .slices import in_blocks


def _is_prime(number: int) -> bool:
    return len(prime_factors(number)) == 1


def check_strength(strength: Any) -> Literal[1, 2]:
    if isinstance(strength, bool) or not isinstance(strength, numbers.Real) or strength not in (1, 2):
        raise ValueError(f"{_checks.brief(strength)} is not a valid strength; use 1 or 2")
    return 2 if strength == 2 else 1


def prime_for(n: int, d: int) -> int:
    """The p of a design of strength 2, which has p² rows and up to p + 1 factors."""
    root, least = math.isqrt(n), max(d - 1, 2)
    if root**2 == n and _is_prime(root) and root >= least:
        return root
    primes = [next(filter(_is_prime, itertools.count(max(root + 1, least))))]
    primes += itertools.islice(filter(_is_prime, range(root, least - 1, -1)), 1)
    square = root**2 == n and _is_prime(root)
    cause = f"is too small for d = {d:,}" if square else "is not the square of a prime number"
    raise ValueError(
        f"n {cause}: strength=2 needs n = p * p for a prime p of at least d - 1; "
        f"instead of {n:,}, use n = {_checks.either(prime**2 for prime in primes)}"
    )


class Strength(Restriction):
    """The blocks of the slots form an orthogonal array (Tang 1993)."""

    allows_relaxation = False

    def __init__(self, problem: Problem) -> None:
        self.block = prime = prime_for(problem.n, problem.d)
        pairs = itertools.combinations(() if problem.initial is None else problem.initial // prime, 2)
        if any(len(np.unique(a * prime + b)) < problem.n for a, b in pairs):
            raise ValueError("initial does not go with strength unless it has that strength itself")

    def start(
        self, problem: Problem, starts: Starts, rngs: Iterable[np.random.Generator], seconds: float
    ) -> Starts:
        arrays = np.array([random_array(self.block, problem.d, rng) for rng in rngs])
        return starts._replace(slots=in_blocks(arrays, starts.slots))
