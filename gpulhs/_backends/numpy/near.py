"""The pairs of rows that are within reach, by SciPy. kernels/shared/near.h does the same job."""

from __future__ import annotations

import numpy as np

_BLOCK_PAIRS = 2**18  # distances that are held at a time
_TREE_BLOCK_ROWS = 2048  # with a tree, only the near ones are
_ROWS_PER_CORNER = 100  # a k-d tree pays with this many rows for each corner of the cube


def tree_pays(n: int, d: int) -> bool:
    return n >= _ROWS_PER_CORNER * 2**d


class NearPairs:
    def __init__(self, x: np.ndarray) -> None:
        from scipy.spatial import KDTree  # slow to import

        self._x = np.ascontiguousarray(x)
        self._tree = KDTree(self._x) if tree_pays(*x.shape) else None
        self.block_rows = _TREE_BLOCK_ROWS if self._tree else max(1, _BLOCK_PAIRS // len(x))

    def least_gap(self, first: int) -> float:
        """The smallest squared distance from a row from ``first`` on to any other. It needs the tree."""
        assert self._tree is not None
        return float(self._tree.query(self._x[first:], [2])[0].min() ** 2)

    def within(self, reach: float, first: int, last: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows i from first to last - 1, other rows j, and their squared distances below ``reach``."""
        from scipy.spatial import KDTree, distance

        if self._tree is None:
            all_gaps = distance.cdist(self._x[first:last], self._x, "sqeuclidean")
            found = np.flatnonzero(all_gaps < reach)
            (i, j), gaps = np.divmod(found, len(self._x)), all_gaps.take(found)
        else:
            pairs = KDTree(self._x[first:last]).sparse_distance_matrix(
                self._tree, reach**0.5, output_type="ndarray"
            )
            i, j, gaps = pairs["i"], pairs["j"], pairs["v"] ** 2
        others = i + first != j
        return i[others] + first, j[others], gaps[others]
