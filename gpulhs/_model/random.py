"""Seeds, and the counter-based generator of philox.h and candidate.h in kernels/, in NumPy."""

from __future__ import annotations

import enum
import os
from typing import Any

import numpy as np

from .. import _checks
from .._extension import native

CANDIDATE_STREAM, MOVE_STREAM, NOISE_STREAM = range(3)
_WORD = np.uint64(0xFFFFFFFF)
_32 = np.uint64(32)


class Stream(enum.IntEnum):
    """What the host draws random numbers for. Each purpose has its own, so that none disturbs another."""

    PLACES, VOIDS, LABELS, DEALING, SLICES, CORRELATION, TIES = range(7)
    START, LATTICE, PERIODIC, ARRAYS, ARRAY_ROWS, MOVES, SWAPS, REPEATS, EDGES, BUILT = range(7, 17)
    BRANCHES, MATCHING = 17, 18

    def of(self, seed: int, *indices: int) -> np.random.Generator:
        """``indices`` tell chains or columns apart."""
        return np.random.default_rng([self.value, *indices, seed])


def seed_from(rng: Any) -> int:
    """The 64-bit key of a run. A generator is advanced, so using it twice gives two designs."""
    if rng is None:
        return int.from_bytes(os.urandom(8), "little") >> 11  # exact as a float, so it survives JSON
    if isinstance(rng, int | np.integer):
        seed = _checks.count("rng", rng, low=0, high=2**1024)
        if seed < 2**64:
            return seed
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**53, dtype=np.int64))
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        raise TypeError(
            f"rng must be None, a non-negative integer or a numpy Generator, not {_checks.brief(rng)}"
        ) from None


def philox(counter: tuple[Any, Any, Any, Any], key: int) -> list[np.ndarray]:
    """Philox4x32-10 of four broadcastable arrays of 32-bit words."""
    c0, c1, c2, c3 = np.broadcast_arrays(*(np.asarray(word).astype(np.uint64) & _WORD for word in counter))
    for i in range(10):
        k0 = np.uint64((key + i * 0x9E3779B9) % 2**32)
        k1 = np.uint64(((key >> 32) + i * 0xBB67AE85) % 2**32)
        p0, p1 = c0 * np.uint64(0xD2511F53), c2 * np.uint64(0xCD9E8D57)
        c0, c1, c2, c3 = (p1 >> _32) ^ c1 ^ k0, p1 & _WORD, (p0 >> _32) ^ c3 ^ k1, p0 & _WORD
    return [word.astype(np.uint32) for word in (c0, c1, c2, c3)]


def scramble(value: np.ndarray, key: np.ndarray) -> np.ndarray:
    value = (value ^ key) * np.uint32(0x9E3779B1)
    return (value ^ (value >> 15)) * np.uint32(0x85EBCA6B)


def uniform(bits: np.ndarray) -> np.ndarray:
    """At least 2^-24 from 0 and 1, so rounding cannot move a value out of its cell."""
    return ((bits >> 9) + 0.5) / 2**23


def _permute(value: np.ndarray, n: int, k0: np.ndarray, k1: np.ndarray, k2: np.ndarray) -> np.ndarray:
    low_bits = max(1, (n.bit_length() - 1) // 2)
    mask, radix = np.uint32(2**low_bits - 1), np.uint32(((n - 1) >> low_bits) + 1)
    low, high = value & mask, value >> low_bits
    for _ in range(12 if n <= 16 else 6 if n <= 64 else 3):
        low = (low + (scramble(high, k0) >> (32 - low_bits))) & mask
        high = high + (((scramble(low, k1) >> 12) * radix) >> 20)
        high = np.minimum(high, high - radix)
        k0 = k0 + k2
        k1 = k1 + k0
    return (high << low_bits) | low


def reference_candidates(seed: int, indices: np.ndarray, n: int, d: int) -> tuple[np.ndarray, np.ndarray]:
    index = indices[:, None, None]
    keys = philox((np.arange(d)[:, None], index, index >> 32, CANDIDATE_STREAM), seed)
    rows = np.arange(n, dtype=np.uint32)
    cells = _permute(rows, n, *keys[:3])
    outside = np.flatnonzero(cells >= n)
    while outside.size:
        cells.flat[outside] = _permute(cells.flat[outside], n, *(key.flat[outside // n] for key in keys[:3]))
        outside = outside[cells.flat[outside] >= n]
    return cells.astype(np.int32), uniform(scramble(scramble(rows, keys[3]) >> 8, keys[2]))


def candidates(seed: int, indices: np.ndarray, n: int, d: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cell and each cell's jitter in the candidates ``indices``, both (batch, d, n)."""
    indices = np.ascontiguousarray(indices, np.int64)
    if native is None:
        return reference_candidates(seed, indices, n, d)
    cells, jitter = np.empty((len(indices), d, n), np.int32), np.empty((len(indices), d, n))
    native.candidates(seed, n, d, indices, cells, jitter)
    return cells, jitter
