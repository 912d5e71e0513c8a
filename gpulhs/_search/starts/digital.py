"""Starting designs for a discrepancy: the ranks of a digital sequence in base 2, after Sobol' (1967).

In a large design such a start is worth many sweeps of annealing. SciPy has the sequence too, but
importing scipy.stats takes longer than most searches.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator

import numpy as np

_SORTED_ROWS = 200  # up to here, sorting takes less time than the calls that counting needs


def digital_starts(random_slots: np.ndarray) -> np.ndarray:
    """(batch, d, n) slots. Each column gets a digital shift, taken from the random slots it replaces."""
    _, d, n = random_slots.shape
    shifts = (random_slots[:, :, :1] << 1 ^ random_slots[:, :, 1:2]) & (1 << n.bit_length()) - 1
    shifted = _sequence(n, d) ^ shifts
    if n <= _SORTED_ROWS:
        return shifted.argsort().argsort()
    # A column's values are distinct integers, so counting them ranks them.
    taken = np.zeros((*shifted.shape[:2], 1 << n.bit_length()), np.int32)
    np.put_along_axis(taken, shifted, 1, axis=-1)
    return np.take_along_axis(taken.cumsum(axis=-1, dtype=np.int32), shifted, axis=-1) - 1


def _irreducible() -> Iterator[int]:
    """Polynomials over GF(2) as bit patterns, from x + 1 up."""
    found: list[int] = []
    for candidate in itertools.count(3, 2):
        if all(_remainder(candidate, p) for p in found if 2 * p.bit_length() <= candidate.bit_length() + 1):
            found.append(candidate)
            yield candidate


def _remainder(a: int, b: int) -> int:
    while a.bit_length() >= b.bit_length():
        a ^= b << (a.bit_length() - b.bit_length())
    return a


def _directions(polynomial: int, bits: int, rng: np.random.Generator) -> list[int]:
    """Sobol's recurrence, from random odd first numbers."""
    degree = polynomial.bit_length() - 1
    numbers = [int(rng.integers(1 << i)) * 2 + 1 for i in range(degree)]
    while len(numbers) < bits:
        number = numbers[-degree]
        for i in range(1, degree + 1):
            number ^= (polynomial >> (degree - i) & 1) * numbers[-i] << i
        numbers.append(number)
    return [numbers[i] << (bits - 1 - i) for i in range(bits)]


@functools.lru_cache(2)
def _sequence(n: int, d: int) -> np.ndarray:
    """(d, n) integers of n.bit_length() bits. The first column counts, and the second mirrors its bits."""
    bits, rng = n.bit_length(), np.random.default_rng(0)
    columns = [[1 << i for i in range(bits)], [1 << i for i in reversed(range(bits))]]
    columns += [_directions(polynomial, bits, rng) for polynomial in itertools.islice(_irreducible(), d - 2)]
    points = np.zeros((d, 1), np.int32)
    for direction in np.array(columns, np.int32).T:
        points = np.hstack([points, points[:, : n - points.shape[1]] ^ direction[:, None]])
    return points
