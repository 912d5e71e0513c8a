"""The linear part of a region: flat faces, within the plane of its equalities. Points are (d, rows)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

EDGE = 1e-12  # values keep this far from 0 and 1, where a distribution's quantile is infinite
_SLIDES = 6  # a point that is still outside after so many is in a sharp corner


@dataclass(frozen=True)
class Polytope:
    normals: np.ndarray  # (faces, d): of length 1, and within the plane. They include the cube's own faces
    limits: np.ndarray  # (faces, 1): inside, normals @ x is at most this
    across: np.ndarray  # (equalities, d): orthonormal
    levels: np.ndarray  # (equalities, 1): in the plane, across @ x is this
    inset: float = 0.0  # how far inside a face a point is put, so that rounding cannot take it out

    def flatten(self, x: np.ndarray) -> np.ndarray:
        """The nearest points of the plane."""
        return x - self.across.T @ (self.across @ x - self.levels) if len(self.across) else x

    def slide(self, x: np.ndarray) -> np.ndarray:
        """Bring points back over the faces that they have crossed. They keep their motion along those."""
        x = self.flatten(np.minimum(np.maximum(x, EDGE), 1 - EDGE))
        if not len(self.normals):
            return x
        rows, moved = np.arange(x.shape[1]), x
        for _ in range(_SLIDES):
            excess = self.normals @ moved - self.limits
            worst = excess.max(axis=0)
            outside = np.flatnonzero(worst > -self.inset / 2)
            if not len(outside):
                break
            face = excess[:, outside].argmax(axis=0)
            rows, moved = (
                rows[outside],
                moved[:, outside] - self.normals[face].T * (worst[outside] + self.inset),
            )
            x[:, rows] = moved
        return x

    def holds(self, x: np.ndarray) -> np.ndarray:
        return (self.normals @ x < self.limits).all(axis=0)
