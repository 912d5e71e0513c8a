"""Ranks with a wanted Spearman matrix: the reordering of Iman and Conover (1982), refined by swaps."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from .. import _checks

TOLERANCE = 0.01
_AIM = 0.001  # refining stops here
_REORDERINGS = 30
_SWAPS_TRIED = 512  # for each one made


def check_correlation(correlation: Any, d: int) -> np.ndarray:
    target = _checks.floats("correlation", correlation)
    if target.shape != (d, d):
        raise ValueError(f"correlation must have shape ({d}, {d}), not {target.shape}")
    if not np.isfinite(target).all():
        raise ValueError("correlation must hold finite numbers, not NaN or infinity")
    if not np.allclose(target, target.T, rtol=0, atol=1e-8):
        i, j = np.unravel_index(abs(target - target.T).argmax(), target.shape)
        raise ValueError(
            f"correlation must be symmetric, but [{i}, {j}] is {target[i, j]} "
            f"and [{j}, {i}] is {target[j, i]}"
        )
    if not np.allclose(target.diagonal(), 1, rtol=0, atol=1e-8):
        raise ValueError("correlation must have ones on its diagonal; it is not a covariance matrix")
    if (smallest := np.linalg.eigvalsh(target)[0]) <= 1e-12:
        raise ValueError(f"correlation must be positive definite, but has the eigenvalue {smallest:.3g}")
    return target


def correlated_ranks(n: int, target: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(n, d) ranks from 0. Warns if their Spearman matrix misses the target."""
    d = len(target)
    if n == 1 or d == 1:
        return rng.permuted(np.arange(n)[:, None].repeat(d, axis=1), axis=0)
    best, miss = np.empty(0), np.inf
    for _ in range(4):  # a fresh start escapes the rare dead end
        centred = _reorder(rng.standard_normal((n, d)), target)
        _swap(centred, target, rng)
        if (error := abs(_spearman(centred) - target).max()) < miss:
            best, miss = centred, error
        if miss <= TOLERANCE or n * d > 10**5:
            break
    if miss > TOLERANCE:
        warnings.warn(
            f"the design's Spearman matrix misses correlation by up to {miss:.3f}; "
            f"more rows allow a closer match",
            UserWarning,
            stacklevel=3,
        )
    return np.rint(best + (n - 1) / 2).astype(np.int64)


def largest_correlation(x: np.ndarray) -> float:
    """The largest absolute Spearman correlation between two columns. Equal values share their rank."""
    ordered = np.sort(x, axis=0)
    ranks = np.array(
        [np.searchsorted(s, c) + np.searchsorted(s, c, "right") for s, c in zip(ordered.T, x.T, strict=True)]
    )
    ranks = ranks[np.ptp(ranks, axis=1) > 0]
    return float(abs(np.corrcoef(ranks) - np.eye(len(ranks))).max()) if len(ranks) > 1 else 0.0


def _spearman(centred: np.ndarray) -> np.ndarray:
    n = len(centred)
    return centred.T @ centred / (n * (n * n - 1) / 12)


def _root(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-9) ** power @ vectors.T


def _reorder(scores: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Give the scores the target's correlation and rank them. Ranking undoes a little, so repeat."""
    n, colour = len(scores), _root(target, 0.5)
    best, miss = scores, np.inf
    scores = scores - scores.mean(axis=0)
    for _ in range(_REORDERINGS):
        mixed = scores @ (_root(scores.T @ scores, -0.5) @ colour)
        scores = np.empty_like(mixed)
        np.put_along_axis(scores, mixed.argsort(axis=0), np.arange(n)[:, None] - (n - 1) / 2, axis=0)
        error = abs(_spearman(scores) - target).max()
        if error >= miss:
            break
        best, miss = scores, error
        if miss <= _AIM:
            break
    return best


def _swap(centred: np.ndarray, target: np.ndarray, rng: np.random.Generator) -> None:
    """Lower the sum of squared errors by the best of many swaps in one column at a time."""
    n, d = centred.shape
    norm = n * (n * n - 1) / 12
    errors = _spearman(centred) - target
    np.fill_diagonal(errors, 0)
    order = centred.argsort(axis=0)
    idle = 0
    for step in range(20_000):
        k = step % d
        if idle >= 4 * d or (k == 0 and abs(errors).max() <= _AIM):
            return
        # Rank distances are spread over all scales, as the errors to mend are.
        low = rng.integers(n - 1, size=_SWAPS_TRIED)
        high = np.minimum(low + (float(n) ** rng.random(_SWAPS_TRIED)).astype(int), n - 1)
        a, b = order[low, k], order[high, k]
        changes = (high - low)[:, None] * (centred[a] - centred[b]) / norm
        changes[:, k] = 0
        gains = (changes * (2 * errors[k] + changes)).sum(axis=1)
        i = gains.argmin()
        if gains[i] >= -1e-15:
            idle += 1
            continue
        idle = 0
        errors[k] += changes[i]
        errors[:, k] = errors[k]
        centred[[a[i], b[i]], k] = centred[[b[i], a[i]], k]
        order[[low[i], high[i]], k] = b[i], a[i]
