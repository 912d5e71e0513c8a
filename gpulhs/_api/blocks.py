"""The sizes that slices and strength 2 allow."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterable
from typing import Any

from .. import _checks
from .._model.arrays import prime_factors


def _is_prime(number: int) -> bool:
    return len(prime_factors(number)) == 1


def _either(sizes: Iterable[int]) -> str:
    return " or ".join(f"{size:,}" for size in sorted(set(sizes)))


def check_strength(strength: Any) -> int:
    if isinstance(strength, bool) or not isinstance(strength, numbers.Real) or strength not in (1, 2):
        raise ValueError(f"{_checks.brief(strength)} is not a valid strength; use 1 or 2")
    return 2 if strength == 2 else 1


def check_slices(n: int, slices: int) -> None:
    if n % slices:
        below = n - n % slices
        raise ValueError(
            f"n = {n:,} does not divide into {slices:,} equal slices; "
            f"use n = {_either([below or slices, below + slices])}"
        )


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
        f"instead of {n:,}, use n = {_either(prime**2 for prime in primes)}"
    )
