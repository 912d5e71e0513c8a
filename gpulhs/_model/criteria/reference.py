"""A sample that stands for a space, against which a discrepancy measures a design in place of the cube.

With n rows and M in the sample, the energy is the sum of the pair terms over both, where a row of the design
has the weight 1 and one of the sample -n / M.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Reference:
    points: np.ndarray  # (M, d), as `scaled` gives them. M is a whole number of tiles
    labels: np.ndarray  # (unordered factors, M)
    low: np.ndarray  # (d,): a corner of the smallest box around the space
    span: np.ndarray  # and its sides
    _own_sums: dict[tuple[str, bytes | None], float] = field(default_factory=dict)

    def scaled(self, x: np.ndarray) -> np.ndarray:
        """(..., d) positions in that box, so that a small region is seen in as much detail as the cube."""
        return np.clip((x - self.low) / self.span, 0, 1)

    def totals(self, designs: np.ndarray, criterion: Any, sum_terms: Callable[..., Any]) -> np.ndarray:
        """``sum_terms`` is a backend's, whose sums over the cube's own terms are taken out again."""
        x, (batch, n, d), size = self.scaled(designs), designs.shape, len(self.points)

        def pairs(z: np.ndarray, labels: np.ndarray | None, first: int = 0) -> np.ndarray:
            singles = (criterion.single(z[:, first:] - 0.5).prod(axis=2) - criterion.mean**d).sum(axis=1)
            return sum_terms(z, criterion.with_labels(labels), first).total + 2 * z.shape[1] * singles

        ours = theirs = both = None
        if criterion.weights is not None:
            ours = criterion.weights.labels[:, :n]
            slices = [
                np.random.default_rng(0).permutation(size) % (row.max() + 1)
                for row in ours[len(self.labels) :]
            ]
            theirs = np.vstack([self.labels, *slices])
            both = np.hstack([theirs, ours])
        key = criterion.name, None if ours is None else b"".join(map(bytes, criterion.weights.equal))
        if key not in self._own_sums:
            self._own_sums[key] = float(pairs(self.points[None], theirs)[0])
        within = pairs(x, ours)
        twice_across = (
            pairs(np.concatenate([np.broadcast_to(self.points, (batch, size, d)), x], axis=1), both, size)
            - within
        )
        return within - n / size * twice_across + (n / size) ** 2 * self._own_sums[key]
