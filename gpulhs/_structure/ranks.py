"""Ranks with a wanted Spearman matrix: the reordering of Iman and Conover (1982), refined by swaps."""

from __future__ import annotations

import numpy as np

from .._space.correlation import errors_of, of_normals, ranks_of, root

_AIM, _WIDE_AIM = 0.002, 0.008  # refining stops here; the latter once swaps have to be wide
_REORDERINGS, _DAMPING = 20, 0.7  # the steering is damped after each that did not help
_SWAPS_TRIED, _MOST_SWAPS = 512, 20_000  # for each one made; in all
_NARROW_RANKS, _NARROW_SHARE = 4, 0.05  # swaps first stay this close, so as to keep the spread
_IDLE_SWEEPS, _WORTHWHILE = 4, 1e-3  # swaps end after so many that gain less than this of one row's part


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
