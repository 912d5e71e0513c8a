"""Ranks with a wanted Spearman matrix: the reordering of Iman and Conover (1982), refined by swaps."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _checks
from .frame import Frame

TOLERANCE = 0.01
_AIM, _WIDE_AIM = 0.002, 0.008  # refining stops here; the latter once swaps have to be wide
_REORDERINGS, _DAMPING = 20, 0.7  # the steering is damped after each that did not help
_LEAST_EIGENVALUE = 1e-9
_FRESH_STARTS, _RETRIED_VALUES = 4, 10**5  # they escape the rare dead end of a small design
_SWAPS_TRIED, _MOST_SWAPS = 512, 20_000  # for each one made; in all
_NARROW_RANKS, _NARROW_SHARE = 4, 0.05  # swaps first stay this close, so as to keep the spread
_IDLE_SWEEPS, _WORTHWHILE = 4, 1e-3  # swaps end after so many that gain less than this of one row's part


def check_correlation(correlation: Any, frame: Frame) -> np.ndarray:
    """A DataFrame that has the factors' names along both sides is matched by them.

    Constants may be left out.
    """
    d, varied = len(frame), frame.graded
    names = [frame.names[k] for k in varied]
    if hasattr(correlation, "loc") and set(names) <= set(correlation.index) & set(correlation.columns):
        correlation = correlation.loc[names, names]
    elif frame.named and all(isinstance(label, str) for label in getattr(correlation, "columns", [0])):
        raise ValueError(f"the rows and columns of correlation must be named {_checks.listed(names)}")
    target = _checks.floats("correlation", correlation).copy()
    if target.shape == (len(varied), len(varied)):
        given, target = target, np.eye(d)
        target[np.ix_(varied, varied)] = given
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
    offered = rank_scores(np.arange(n)[:, None]).repeat(d, axis=1)
    best, miss = np.empty(0), np.inf
    for _ in range(_FRESH_STARTS if n * d <= _RETRIED_VALUES else 1):
        ranks, error = matched_ranks(rng.standard_normal((n, d)), offered[:0], offered, target, rng)
        if error < miss:
            best, miss = ranks, error
        if miss <= TOLERANCE:
            break
    warn_of_miss(miss, "more rows allow a closer match")
    return best


def warn_of_miss(miss: float, reason: str) -> None:
    if miss > TOLERANCE:
        _checks.warn(f"the design's Spearman matrix misses correlation by up to {miss:.3f}; {reason}")


def rank_scores(x: np.ndarray) -> np.ndarray:
    """Ranks, scaled so that ``scores.T @ scores`` is the Spearman matrix. Equal values share one."""
    ranks = np.empty(x.shape)
    for k, column in enumerate(x.T):
        _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
        ranks[:, k] = (2 * np.cumsum(counts) - counts - len(x))[which]
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1)


def largest_correlation(x: np.ndarray) -> float:
    """The largest absolute Spearman correlation between two columns."""
    return float(abs(errors_of(rank_scores(x), np.eye(x.shape[1]))).max())


def errors_of(scores: np.ndarray, target: np.ndarray) -> np.ndarray:
    """By how much each entry is off. A column that never varies has no correlation to miss."""
    spearman = scores.T @ scores
    varies = spearman.diagonal() > 0
    return (spearman - target) * np.outer(varies, varies) * (1 - np.eye(len(target)))


def root(matrix: np.ndarray, power: float) -> np.ndarray:
    """A symmetric one, which moves each column as little as it can."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, _LEAST_EIGENVALUE) ** power @ vectors.T


def of_normals(spearman: np.ndarray) -> np.ndarray:
    """The correlation of normal variates that have this Spearman matrix."""
    return 2 * np.sin(np.pi / 6 * spearman)


def ranks_of(x: np.ndarray) -> np.ndarray:
    ranks = np.empty(x.shape, np.int64)
    np.put_along_axis(ranks, x.argsort(axis=0), np.arange(len(x))[:, None], axis=0)
    return ranks


def matched_ranks(
    normals: np.ndarray, old: np.ndarray, offered: np.ndarray, target: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """The ranks of the new rows that meet the target, and by how much they miss it.

    ``normals`` are those rows with no correlation yet. ``old`` and ``offered`` are `rank_scores` of the whole
    design: the old rows', and the new values' in rising order.
    """

    def errors_at(ranks: np.ndarray) -> np.ndarray:
        return errors_of(np.concatenate([old, np.take_along_axis(offered, ranks, axis=0)]), target)

    mixing, gain = of_normals(target), 1 + len(old) / len(normals)
    best, miss = np.empty(0), np.inf
    for _ in range(_REORDERINGS):  # ranks, ties and old rows each undo some of the mixing, so steer it
        ranks = ranks_of(normals @ root(mixing, 0.5))
        errors = errors_at(ranks)
        if abs(errors).max() < miss:
            best, miss = ranks, abs(errors).max()
        else:
            gain *= _DAMPING
        if miss <= _AIM:
            return best, miss
        mixing = np.clip(mixing - gain * errors, -1, 1)
    _swap(best, offered, errors_at(best), rng)
    return best, float(abs(errors_at(best)).max())


def _swap(ranks: np.ndarray, offered: np.ndarray, errors: np.ndarray, rng: np.random.Generator) -> None:
    """Lower the sum of squared errors by the best of many swaps in one column at a time."""
    n, d = ranks.shape
    scores, order = np.take_along_axis(offered, ranks, axis=0), ranks.argsort(axis=0)
    idle, widest = 0, max(_NARROW_RANKS, n * _NARROW_SHARE)
    for step in range(_MOST_SWAPS * (n > 1)):
        k = step % d
        if k == 0 and abs(errors).max() <= (_AIM if widest < n else _WIDE_AIM):
            return
        if idle >= _IDLE_SWEEPS * d:
            if widest >= n:
                return
            idle, widest = 0, n
        # Rank distances are spread over all scales, as the errors to mend are.
        low = rng.integers(n - 1, size=_SWAPS_TRIED)
        high = np.minimum(low + (float(widest) ** rng.random(_SWAPS_TRIED)).astype(int), n - 1)
        a, b = order[low, k], order[high, k]
        changes = (offered[high, k] - offered[low, k])[:, None] * (scores[a] - scores[b])
        changes[:, k] = 0
        gains = (changes * (2 * errors[k] + changes)).sum(axis=1)
        i = gains.argmin()
        idle = idle + 1 if gains[i] >= -_WORTHWHILE * (errors**2).sum() / n else 0
        if gains[i] < 0:
            errors[k] += changes[i]
            errors[:, k] = errors[k]
            for array in (scores, ranks):
                array[[a[i], b[i]], k] = array[[b[i], a[i]], k]
            order[[low[i], high[i]], k] = b[i], a[i]
