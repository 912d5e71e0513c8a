"""Orthogonal arrays: columns of levels, any two of which hold each pair of levels equally often."""

from __future__ import annotations

import itertools
import math

import numpy as np

_DRAWS, _RESTARTS = 60, 12  # for one column's forms, and for all columns'


def prime_factors(number: int) -> list[int]:
    """In rising order, each as often as it divides."""
    factors, trial = [], 2
    while trial * trial <= number:
        if number % trial:
            trial += 1
        else:
            factors.append(trial)
            number //= trial
    return factors + [number] * (number > 1)


def orthogonal_array(prime: int, directions: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """(..., d, prime²) levels, such that any two columns hold each pair of levels once (Bose 1938).

    A row is a point of the plane modulo the prime, and a column numbers the parallel lines of one of its
    prime + 1 ``directions``, (..., d). ``orders``, (..., d, prime), renumber them.
    """
    across, up = np.divmod(np.arange(prime**2), prime)
    slopes = directions[..., None]
    return np.take_along_axis(orders, np.where(slopes == prime, across, (up + slopes * across) % prime), -1)


def random_array(prime: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """An orthogonal array, (d, prime²), with its rows in random order."""
    orders = rng.permuted(np.tile(np.arange(prime), (d, 1)), axis=1)
    return orthogonal_array(prime, rng.permutation(prime + 1)[:d], orders)[:, rng.permutation(prime**2)]


def linear_array(sizes: list[int], most_rows: int, rng: np.random.Generator) -> np.ndarray | None:
    """A small (columns, rows) array with these numbers of levels, or None if none is found in so few rows.

    It is the product of one array for each prime that divides a size.
    """
    factors = [prime_factors(size) for size in sizes]
    array = np.zeros((len(sizes), 1), int)
    for prime in sorted(set(itertools.chain(*factors))):
        digits = [of_size.count(prime) for of_size in factors]
        part = _prime_array(prime, digits, most_rows // array.shape[1], rng)
        if part is None:
            return None
        shifted = array * prime ** np.array(digits)[:, None]
        array = (shifted[:, :, None] + part[:, None]).reshape(len(sizes), -1)
    return array


def disjoint_copies(
    array: np.ndarray, sizes: list[int], count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Of a `linear_array`, no two of which share a row. There must be enough combinations for that.

    Its rows are a group under adding digit by digit, so adding a row that is not yet taken gives new ones.
    """
    copies: list[np.ndarray] = []
    taken: set[tuple[int, ...]] = set()
    while len(copies) < count:
        shift = tuple(rng.integers(sizes).tolist())
        if shift not in taken:
            copy = np.array([_added(*column) for column in zip(array, shift, sizes, strict=True)])
            copies.append(copy)
            taken.update(map(tuple, copy.T.tolist()))
    return copies


def _added(levels: np.ndarray, shift: int, size: int) -> np.ndarray:
    primes = prime_factors(size) or [1]
    digits = np.transpose(np.unravel_index(levels, primes)) + np.unravel_index(shift, primes)
    return np.ravel_multi_index(tuple(digits.T), primes, mode="wrap")


def _prime_array(
    prime: int, digits: list[int], most_rows: int, rng: np.random.Generator
) -> np.ndarray | None:
    """Rows are the points of a space modulo the prime, and each digit is a linear form (Rao 1947)."""
    needed = 1 + sum(prime**count - 1 for count in digits)
    for dimensions in range(sum(sorted(digits)[-2:]), int(math.log(most_rows + 0.5, prime)) + 1):
        for _ in range(_RESTARTS * (prime**dimensions >= needed)):
            if (forms := _independent_forms(prime, digits, dimensions, rng)) is not None:
                points = _points(prime, dimensions).T
                return np.array([prime ** np.arange(len(f)) @ (f @ points % prime) for f in forms])
    return None


def _points(prime: int, dimensions: int) -> np.ndarray:
    return np.arange(prime**dimensions)[:, None] // prime ** np.arange(dimensions) % prime


def _independent_forms(
    prime: int, digits: list[int], dimensions: int, rng: np.random.Generator
) -> list[np.ndarray] | None:
    """For each column, forms whose combinations are neither zero nor those of another column."""
    points, places = _points(prime, dimensions), prime ** np.arange(dimensions)
    free, forms = np.arange(len(points)) > 0, {}
    for column in np.argsort(digits)[::-1].tolist():
        weights = _points(prime, digits[column])[1:]
        for _ in range(_DRAWS):
            forms[column] = points[rng.choice(np.flatnonzero(free), digits[column])]
            if free[spanned := weights @ forms[column] % prime @ places].all():
                free[spanned] = False
                break
        else:
            return None
    return [forms[column] for column in range(len(digits))]
