"""A wanted rank correlation: checking one, and measuring a design against it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks
from .frame import Frame

TOLERANCE = 0.01
_TESTED_ROWS = 2000  # of an old design, which show well enough whether it is correlated
_CHANCE = 1e-3  # with which an independent design is taken for a correlated one
_NOTICEABLE = 0.05  # a loss of correlation
_LEAST_EIGENVALUE = 1e-9
_DIGITS = 2, 3, 4  # of the values that an error suggests; more only where fewer will not do
_PROJECTIONS, _MOST_MENDED, _MOST_LISTED = 200, 50, 10  # for that matrix; its factors; the pairs that change


def _of_pairs(pairs: Mapping[Any, Any], frame: Frame) -> np.ndarray:
    target, given = np.eye(len(frame)), {}  # type: ignore[var-annotated]
    for pair, value in pairs.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise ValueError(
                f"correlation has the key {_checks.brief(pair)}; each must be a pair of two of the factors "
                f"{_checks.listed(frame.names)}"
            )
        for word in (word for word in pair if word not in frame.names):
            raise ValueError(
                "each key of correlation must be a pair of two of the factors, but "
                + _checks.not_a_factor(word, frame.names)
            )
        if not abs(_checks.real(f"the correlation of {pair}", value)) < 1:
            raise ValueError(f"the correlation of {pair} must lie between -1 and 1, not at {value}")
        if given.setdefault(frozenset(pair), value) != value:
            raise ValueError(f"correlation gives {pair} as {value} and as {given[frozenset(pair)]}; keep one")
        i, j = map(frame.names.index, pair)
        target[i, j] = target[j, i] = value
    return target


def joined(first: np.ndarray, second: np.ndarray, frame: Frame) -> np.ndarray:
    """The pairs that either matrix correlates."""
    for i, j in np.argwhere((first != 0) & (second != 0) & (abs(first - second) > 1e-8))[:1]:
        raise ValueError(
            f"the space gives {frame.names[i]!r} and {frame.names[j]!r} a correlation of {first[i, j]:g}, "
            f"but correlation= gives {second[i, j]:g}; keep one"
        )
    return np.where(first != 0, first, second)


def _is_possible(matrix: np.ndarray) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] > 1e-12)


def _nearest_possible(target: np.ndarray, kept: np.ndarray) -> np.ndarray | None:
    """A near matrix with the ``kept`` entries, if alternating projections find one (Higham 2002)."""
    for digits in _DIGITS:
        matrix, room = target, 10.0**-digits  # the least eigenvalue, so that it bears rounding
        for _ in range(_PROJECTIONS):
            values, vectors = np.linalg.eigh(matrix)
            matrix = np.where(kept, target, vectors * np.maximum(values, room) @ vectors.T)
        rounded = np.where(abs(matrix - target) < room / 2, target, matrix.round(digits))
        if _is_possible(rounded):
            return rounded
    return None


def _why_impossible(target: np.ndarray, frame: Frame) -> str:
    linked = np.flatnonzero(np.count_nonzero(target, axis=0) > 1)
    own, names = target[np.ix_(linked, linked)], [frame.names[k] for k in linked]
    message = "no factors can have all these correlations, as their matrix is not positive definite"
    if not own.all():
        message += "; any pairs that are left out count as 0"
    if len(own) <= _MOST_MENDED:
        nearest = _nearest_possible(own, own != 0)
        if nearest is None:
            nearest = _nearest_possible(own, np.eye(len(own), dtype=bool))
        if nearest is not None:
            changed = np.argwhere(np.triu(nearest != own))
            values = {(names[i], names[j]): float(nearest[i, j]) for i, j in changed}
            if len(values) <= _MOST_LISTED:
                message += f"; the nearest values that work are {values}"
    factor = math.floor(99 / (1 - np.linalg.eigvalsh(own)[0])) / 100
    return f"{message}; multiplying every correlation by {factor:g} would mend it"


def check_correlation(correlation: Any, frame: Frame) -> np.ndarray:
    """The d x d matrix of some pairs, of a DataFrame that names factors along both sides, or of a matrix.

    A matrix may leave out the constants, or those and the unordered factors.
    """
    d, columns = len(frame), [frame.graded, frame.moved]
    if isinstance(correlation, Mapping) and not all(np.ndim(value) for value in correlation.values() or [0]):
        correlation = _of_pairs(correlation, frame)
    elif hasattr(correlation, "loc") and (frame.named or set(frame.names) & set(correlation.columns)):
        sides = set(correlation.index) & set(correlation.columns)
        columns = [[k for k, name in enumerate(frame.names) if name in sides]]
        if len(columns[0]) == len(sides) > 0 or set(frame.moved) <= set(columns[0]):
            correlation = correlation.loc[(names := [frame.names[k] for k in columns[0]]), names]
        elif all(isinstance(label, str) for label in correlation.columns):
            raise ValueError(
                f"the rows and columns of correlation must be named {_checks.listed(frame.names)}"
            )
        else:
            columns = [frame.graded, frame.moved]
    target = _checks.floats("correlation", correlation).copy()
    for some in columns:
        if target.shape == (len(some), len(some)):
            given, target = target, np.eye(d)
            target[np.ix_(some, some)] = given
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
    for i, j in np.argwhere(abs(target - np.eye(d)) >= 1)[:1]:
        pair = frame.names[i], frame.names[j]
        raise ValueError(
            f"correlation is not positive definite: that of {pair} must lie between -1 and 1, "
            f"not at {target[i, j]:g}"
        )
    if not _is_possible(target):
        raise ValueError(_why_impossible(target, frame))
    for name in (name for name in frame.conditions if np.count_nonzero(target[frame.names.index(name)]) > 1):
        raise ValueError(
            f"a conditional factor does not go with correlation; give {name!r} a correlation of 0 with "
            "the others"
        )
    for k in (k for k in frame.unordered if np.count_nonzero(target[k]) > 1):
        raise ValueError(
            f"an unordered factor does not go with correlation, since levels with no order have no ranks; "
            f"give {frame.names[k]!r} a correlation of 0 with the others"
        )
    return target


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


def warn_if_correlated(names: tuple[object, ...], old: np.ndarray, m: int) -> None:
    """Growth without ``correlation`` evens out what the old rows have. Chance alone is not worth a word."""
    tested, d = old[:: math.ceil(len(old) / _TESTED_ROWS)], old.shape[1]
    spearman = errors_of(rank_scores(tested), np.eye(d))
    i, j = np.unravel_index(abs(spearman).argmax(), spearman.shape)
    # Fisher's transform is about normal, and few rows cannot tell order from chance however it comes out.
    evidence = math.atanh(min(abs(spearman[i, j]), 1 - 1 / len(tested))) * math.sqrt(max(len(tested) - 3, 0))
    by_chance = math.erfc(evidence / math.sqrt(2)) * d * (d - 1) / 2
    if by_chance < _CHANCE and abs(spearman[i, j]) * m / (len(old) + m) > _NOTICEABLE:
        _checks.warn(
            f"in the old rows {names[i]!r} and {names[j]!r} have a rank correlation of {spearman[i, j]:.2f}, "
            "which will be lost; give correlation= to keep it, or constraints= if it comes from those"
        )
