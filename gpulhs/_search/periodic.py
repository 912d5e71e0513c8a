"""Periodic starting designs, which annealing does not find by itself in a few dimensions.

The first column counts 0..n-1, and each other one is a sequence of van Dam, Husslage, den Hertog
and Melissen (2007). All distances here are squared, on the integer grid.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .._backends.base import Backend
from .._criteria import Criterion
from .._criteria.repulsion import MinDist

_SECONDS_PER_TERM = 4e-9  # nominal, so that the result follows from the budget and not the clock
_TABLE_VALUES = 2**22
_FINALISTS = 8  # scored exactly after each probe


def periodic_starts(n: int, d: int, criterion: Criterion, seconds: float, host: Backend) -> np.ndarray:
    """(starts, d, n): the cells of well-separated designs, best for the criterion first."""
    exact = n * n * d * 1e-10 + 2e-6
    if seconds < 0.004 + 100 * exact:
        return np.empty((0, d, n), np.int32)
    rng = np.random.default_rng(n)
    best, found = _search(n, d, 0, seconds, rng, host)
    if d == 2:  # a design with fewer points may be better still, and can be padded
        affordable = int(seconds / (2e-3 + 60 * n * n * _SECONDS_PER_TERM / 4))
        for fewer in range(n - 1, max(3, n - 1 - min(affordable, int(1.5 * math.sqrt(n)))), -1):
            separation, smaller = _search(fewer, d, best, seconds, rng, host)
            for design in smaller[::-1][:3] if separation > best else ():
                found.append(_pad(design, n, separation))
                best = max(best, int(_separations(found[-1][None], host)[0]))
    designs = np.unique(found, axis=0)
    values = host.values((designs.transpose(0, 2, 1) + 0.5) / n, criterion)
    order = np.argsort((-values if criterion.maximize else values).astype(np.float32), kind="stable")
    return designs[order[:16]]


def _sequences(n: int, rng: np.random.Generator) -> np.ndarray:
    """y_i = (p - 1 + i p + (i // r) q) mod m for every (m, p, r, q) that makes it a permutation."""
    kinds = [(n + 1, p, n, 0) for p in range(1, n + 1) if math.gcd(p, n + 1) == 1]
    for p in range(1, n):
        r = n // math.gcd(n, p)
        kinds += [(n, p, r, q) for q in ((1 - p, -1, 1) if r < n else (0,))]
    m, p, r, q = rng.permutation(kinds)[: max(16, _TABLE_VALUES // n)].T[:, :, None]
    i = np.arange(n)
    return ((p - 1 + i * p + i // r * q) % m).astype(np.int32)


def _separations(designs: np.ndarray, host: Backend) -> np.ndarray:
    n = designs.shape[2]
    return np.rint(host.energies(designs.transpose(0, 2, 1) / n, MinDist()).scale * n * n)


def _search(
    n: int, d: int, best: int, seconds: float, rng: np.random.Generator, host: Backend
) -> tuple[int, list[np.ndarray]]:
    """The best separation, or ``best`` if none is larger, and the leading designs from worst to best.

    The distance from one probe row to its neighbours bounds a design's separation from above. A few
    probes rule out nearly all choices of sequences, at a tiny part of the cost of scoring them.
    """
    sequences = _sequences(n, rng)
    reach = min(n - 1, int(1.3 * n ** (1 - 1 / d)) + 2)  # no separation is larger
    affordable = max(64, int(seconds / (reach * d * _SECONDS_PER_TERM / 2)))
    if d == 2:
        choices = np.arange(len(sequences))[:, None]
    elif d == 3 and len(sequences) ** 2 / 2 <= affordable:
        choices = rng.permutation(np.transpose(np.triu_indices(len(sequences), 1)))
    else:
        choices = rng.integers(
            len(sequences), size=(min(affordable, len(sequences) ** (d - 1), 2**21), d - 1)
        )
    shifts = np.arange(1, reach + 1, dtype=np.float32) ** 2
    scored: list[tuple[float, np.ndarray]] = []
    # Growing samples give a high bar before the bulk of the choices has to meet it.
    edges = sorted(
        {0, len(choices), *(len(choices) // share for share in (256, 16) if len(choices) > 100 * share)}
    )
    for low, high in itertools.pairwise(edges):
        left, bounds = choices[low:high], np.full(high - low, np.inf, np.float32)
        for turn, row in enumerate(rng.integers(n - reach, size=48)):
            terms = (sequences[:, row + 1 : row + reach + 1] - sequences[:, row, None]).astype(
                np.float32
            ) ** 2
            size = max(1, 2**16 // reach)
            for i in range(0, len(left), size):
                gaps = sum((terms[column] for column in left[i : i + size].T), shifts)
                np.minimum(bounds[i : i + size], gaps.min(axis=1), out=bounds[i : i + size])
            if turn % 4 == 3 or len(left) <= _FINALISTS:
                top = np.argsort(-bounds, kind="stable")[:_FINALISTS]
                designs = np.empty((len(top), d, n), np.int32)
                designs[:, 0], designs[:, 1:] = np.arange(n), sequences[left[top]]
                separations = _separations(designs, host)
                scored += zip(separations, designs, strict=True)
                best, bounds[top] = max(best, int(separations.max())), 0
            left, bounds = left[bounds > best], bounds[bounds > best]
            if not len(left):
                break
    return best, [design for _, design in sorted(scored, key=lambda pair: pair[0])[-24:]]


def _pad(design: np.ndarray, n: int, separation: int) -> np.ndarray:
    """Add points to a 2-D design, each at the roomiest place on its edge.

    A new level only moves old points apart, so only the new point can lower the separation.
    """
    while (size := design.shape[1]) < n:
        room, point = -1, np.zeros(2, np.int32)
        levels = np.arange(size + 1)[:, None]
        for axis, edge in itertools.product((0, 1), (0, size)):
            depth = abs(design[axis] + (edge == 0) - edge)
            near = depth**2 <= 2 * separation
            along = design[1 - axis, near]
            gaps = (depth[near] ** 2 + (along + (along >= levels) - levels) ** 2).min(axis=1)
            if gaps.max() > room:
                room, point[axis], point[1 - axis] = gaps.max(), edge, gaps.argmax()
        design = np.column_stack([design + (design >= point[:, None]), point])
    return design
