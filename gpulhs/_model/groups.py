"""Rows in groups: the levels of unordered factors, and slices.

A grouping gives each row a label, which the search never changes. A criterion folds the columns of a pair of
rows as usual. Then each grouping folds in one of two weights, for equal labels or for unequal ones. So no
label is nearer to one than to another, and the rows of a group repel each other more than the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Groups(NamedTuple):
    labels: np.ndarray  # (groupings, n)
    sizes: np.ndarray  # (groupings,): how many labels each has
    levels: np.ndarray  # (d,): the levels of each discrete column, and 0 for any other
    shares: tuple[np.ndarray | None, ...] = ()  # of each label in the first groupings, if they are weighted

    def for_each_label(self, values: np.ndarray) -> list[np.ndarray]:
        """One value of each grouping, repeated."""
        return [np.full(size, value) for size, value in zip(self.sizes, values, strict=True)]


class Weights(NamedTuple):
    """What a criterion makes of `Groups`."""

    labels: np.ndarray  # as there
    equal: Sequence[np.ndarray]  # for each grouping and each of its labels: of two rows that both have it
    unequal: np.ndarray  # (groupings,)
    of_columns: np.ndarray  # (d, 2): MaxPro takes the first plus the second times a difference
    log_norm: float = 0.0  # of the factor by which they enlarge every gap, beside MaxPro's own formula

    def fold(
        self, folded: np.ndarray, rows: np.ndarray, others: np.ndarray, summed: bool, theirs: Any = None
    ) -> np.ndarray:
        """As fold_labels in kernels/shared/groups.h. The two arrays of rows broadcast to ``folded``.

        ``theirs`` are the labels of the ``others``, if those are another design's. They may lack the slices.
        """
        groupings = zip(
            self.labels,
            self.labels if theirs is None else theirs,
            self.equal,
            self.unequal.tolist(),
            strict=False,
        )
        for labels, other_labels, equal, unequal in groupings:
            own = labels.take(rows, mode="clip")
            apart = folded + unequal if summed else folded * unequal
            folded = np.where(own == other_labels[others], folded * equal.astype(folded.dtype)[own], apart)
        return folded
