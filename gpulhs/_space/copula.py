"""The joint distribution that a rank correlation stands for: a normal copula. Points are (rows, d)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .. import _checks
from .correlation import errors_of, of_normals, rank_scores, root
from .factors.axis import EDGE
from .frame import Frame

_STEERING_POINTS, _STEERING_ROUNDS = 2**13, 4  # to make up for what ties take from a rank correlation
_FEWEST_EFFECTIVE = 2000  # points that a weighted sample must be worth


def sobol_points(d: int) -> Callable[[int], np.ndarray]:
    """A function that gives the next so many points of one sequence, the same in every run."""
    from scipy.stats import qmc

    engine = qmc.Sobol(d, seed=0)
    return lambda count: engine.random(count) + EDGE


class Copula:
    def __init__(self, frame: Frame, spearman: np.ndarray) -> None:
        self._frame, self._normal = frame, of_normals(spearman)
        varied = np.array([not axis.constant for axis in frame.axes])
        self.links = (spearman != 0) & varied & varied[:, None]
        if any(self.links[k].sum() > 1 for k in frame.discrete):
            latent = sobol_points(len(frame))(_STEERING_POINTS)
            for _ in range(_STEERING_ROUNDS):
                errors = errors_of(
                    rank_scores(frame.by_size(frame.levels_at(self.applied(latent)))), spearman
                )
                self._normal = np.clip(self._normal - errors * self.links, -1, 1)
        self._normal = self.mixing.T @ self.mixing  # which is positive definite again

    @property
    def mixing(self) -> np.ndarray:
        """Rows of independent normal scores, times this, follow it."""
        mixing = root(self._normal, 0.5)
        return mixing / np.linalg.norm(mixing, axis=0)

    def _normals(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import ndtri

        return ndtri(np.clip(self._frame.by_size(x), EDGE, 1 - EDGE))

    def _positions(self, normals: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return self._frame.by_size(np.clip(ndtr(normals), EDGE, 1 - EDGE), back=True)

    def applied(self, x: np.ndarray) -> np.ndarray:
        """Points that follow it, from independent ones."""
        mixed = self._positions(self._normals(x) @ self.mixing)
        return np.where(self.links.sum(axis=0) > 1, mixed, x)

    def linked_to(self, columns: list[int]) -> list[int]:
        """These columns, and all that depend on them, however indirectly."""
        found = np.isin(np.arange(len(self.links)), columns)
        while ((wider := found | self.links[found].any(axis=0)) != found).any():
            found = wider
        return np.flatnonzero(found).tolist()

    def within(self, x: np.ndarray, bound: list[int]) -> np.ndarray:
        """Points that follow it in a region, from uniform ones there. Only ``bound`` decides feasibility."""
        free, normals = [k for k in range(x.shape[1]) if k not in bound], self._normals(x)
        inverse, rows = np.linalg.inv(self._normal[np.ix_(bound, bound)]), np.arange(len(x))
        if self.links[np.ix_(bound, bound)].sum() > len(bound):
            logs = -0.5 * ((normals[:, bound] @ (inverse - np.eye(len(bound)))) * normals[:, bound]).sum(
                axis=1
            )
            weights = np.exp(logs - logs.max())
            if weights.sum() ** 2 / (weights**2).sum() < min(_FEWEST_EFFECTIVE, len(x) / 50):
                _checks.warn(
                    "the correlation is strong among the factors of a thin region, so their distribution "
                    "there is known only roughly; weaken it, or leave it out for those factors"
                )
            rows = np.searchsorted(np.cumsum(weights), (rows + 0.5) / len(x) * weights.sum())
            rows = np.random.default_rng(0).permutation(rows)
        slopes = inverse @ self._normal[np.ix_(bound, free)]
        left = self._normal[np.ix_(free, free)] - self._normal[np.ix_(free, bound)] @ slopes
        normals[:, free] = normals[rows][:, bound] @ slopes + normals[:, free] @ root(left, 0.5)
        return np.where(np.isin(np.arange(x.shape[1]), bound), x[rows], self._positions(normals))
