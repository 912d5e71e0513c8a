"""Rows in groups: the levels of unordered factors, and slices.

A grouping gives each row a label, which the search never changes. A criterion folds the columns of a pair of
rows as usual. Then each grouping folds in one of two weights, for equal labels or for unequal ones. So no
label is nearer to one than to another, and the rows of a group repel each other more than the rest.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Groups(NamedTuple):
    labels: np.ndarray  # (groupings, n)
    sizes: np.ndarray  # (groupings,): how many labels each has
    levels: np.ndarray  # (d,): the levels of each discrete column, and 0 for any other
    coincidences: tuple[float, ...] = ()  # of the first groupings: as in Axis, or 0 if its labels are even


class Weights(NamedTuple):
    """What a criterion makes of `Groups`."""

    labels: np.ndarray  # as there
    of_labels: np.ndarray  # (groupings, 2): for equal labels, and for unequal ones
    of_columns: np.ndarray  # (d, 2): MaxPro takes the first plus the second times a difference
    log_norm: float = 0.0  # of the factor by which they enlarge every gap, beside MaxPro's own formula

    def fold(self, folded: np.ndarray, rows: np.ndarray, others: np.ndarray, summed: bool) -> np.ndarray:
        """The two arrays of rows broadcast to ``folded``."""
        for labels, weights in zip(self.labels, self.of_labels.tolist(), strict=True):
            folded = fold_label(folded, labels.take(rows, mode="clip") == labels[others], weights, summed)
        return folded


def fold_label(folded: np.ndarray, same: np.ndarray, weights: Iterable[float], summed: bool) -> np.ndarray:
    """One grouping's part of fold_labels in kernels/shared/groups.h."""
    equal, unequal = weights
    return np.where(same, folded * equal, folded + unequal if summed else folded * unequal)
