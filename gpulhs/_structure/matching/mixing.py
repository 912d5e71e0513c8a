"""A correlated design as an independent one whose normal scores are mixed. Points are (d, rows)."""

from __future__ import annotations

import math

import numpy as np

from ..._model.random import Stream
from ..._space.copula import Copula, sobol_points
from ..._space.correlation import errors_of, rank_scores, ranks_of
from ..._space.factors.axis import EDGE
from ..._space.frame import Frame
from ..._space.polynomials import DEGREE, Polynomials
from ..feasibility.apart import Apart
from .moments import Kind, Moments
from .targets import View

_GIBBS_SWEEPS = 8  # in which the scores of discrete old values forget their random start
_LONGEST = 0.15  # root mean square of a step for the ranks, which the moments may leave little room
_PARTED_SAMPLE, _LEAST_DENSITY = (
    4096,
    0.1,
)  # points that show the spacing; rows in the tails are not flung out
_PARTED_WEIGHT = 100
_COPULA_POINTS = 2**16  # give its moments to about 1e-4
_SIDE = math.sqrt(12)  # of a range whose variance is 1
_WEIGHT = 3  # of the Spearman matrix's miss, whose step is longer than a moment's for the same gain
_SLACK = 0.005  # a rank correlation that is this near is left alone, since mending it bends the moments


class Mixing:
    def __init__(self, frame: Frame, spearman: np.ndarray, old: np.ndarray, seed: int) -> None:
        """``old`` has the (rows, d) positions of the rows that stay."""
        copula = Copula(frame, spearman)
        self.spearman, self.old = spearman, old
        self.linked = copula.links.sum(axis=0) > 1
        self.matrix = np.where(np.outer(self.linked, self.linked), copula.mixing, np.eye(len(frame))).T
        self.inverse = np.linalg.inv(self.matrix)
        lower = np.linalg.cholesky(self.matrix @ self.matrix.T)
        self.following = lower / lower.diagonal()  # the slope of each score on an earlier one, given the rest
        self.old_scores = self._scores_of(frame, Stream.TIES.of(seed))

    def _scores_of(self, frame: Frame, rng: np.random.Generator) -> np.ndarray:
        """A level does not say where within it a row's score lies, so that is drawn given the others."""
        from scipy.special import ndtri

        sized, rows = frame.by_size(self.old).T, len(self.old)
        scores = ndtri(np.clip(sized, EDGE, 1 - EDGE))
        precision = self.inverse.T @ self.inverse
        for k in list(frame.discrete) * _GIBBS_SWEEPS:
            drawn = scores[k] - (precision[k] @ scores) / precision[k, k]
            drawn += rng.standard_normal(rows) / np.sqrt(precision[k, k])
            scores[k, np.lexsort((drawn, sized[k]))] = ndtri((np.arange(rows) + 0.5) / rows)
        return scores

    def independent_old(self) -> np.ndarray:
        """The old rows with the correlation taken out, as the search is to see them."""
        ranks = ranks_of((self.inverse @ self.old_scores).T)
        return np.where(self.linked, np.take_along_axis(np.sort(self.old, axis=0), ranks, axis=0), self.old)


class Ranks:
    """The Spearman matrix, as a target. Its step leaves the whitened columns' covariances as they are."""

    def __init__(self, mixing: Mixing, sized: np.ndarray) -> None:
        """``sized`` is the (n, d) design, whose new rows may be in any order."""
        self._mixing, self._old = mixing, len(mixing.old)
        self._scores = rank_scores(sized).T
        self._rising = np.sort(self._scores[:, self._old :])

    def step(self, view: View) -> tuple[float, np.ndarray]:
        z, scores, n = view.whitened, self._scores, view.whitened.shape[1]
        for k in np.flatnonzero(view.widths.any(axis=1)):
            scores[k, self._old + view.variables[k, self._old :].argsort()] = self._rising[k]
        errors = errors_of(scores.T, self._mixing.spearman)
        excess = errors - errors.clip(-_SLACK, _SLACK)
        if not excess.any():
            return 0.0, np.zeros(z.shape)
        densities = np.where(self._mixing.linked[:, None], _density(view.variables), 1 / (view.widths + EDGE))
        slopes = densities * (view.widths > 0) * math.sqrt(12 / n)  # of the scores, by the variables
        pulls = excess - np.diag((excess * self._mixing.spearman).sum(axis=1))  # ranks keep their variance
        step = -view.metric * (self._mixing.matrix.T @ (slopes * (pulls @ scores)))
        step -= view.metric * ((step @ z.T / n) @ z)
        change = (slopes * (self._mixing.matrix @ step)) @ scores.T
        gain, miss = -2 * (change * pulls).sum(), float((excess**2).sum())
        return _WEIGHT * n * miss, step * min(miss / max(gain, EDGE**2), _LONGEST / (step.std() + EDGE**2))


class Parted:
    """In a plane, mixing brings some rows so close that a reader would mind. This target parts them."""

    def __init__(self, mixing: Mixing, n: int) -> None:
        from scipy.special import ndtr

        sample = ndtr(mixing.matrix @ np.random.default_rng(0).standard_normal((2, _PARTED_SAMPLE)))
        self._apart, self._inverse = Apart(sample.T, n, dense=False), mixing.inverse

    def step(self, view: View) -> tuple[float, np.ndarray]:
        from scipy.special import ndtr

        x = ndtr(view.variables)
        pushes = self._apart.nudged(x[:, :0], x) - x
        step = pushes / np.maximum(_density(view.variables), _LEAST_DENSITY)
        return _PARTED_WEIGHT * float((pushes**2).sum()) * x.shape[1], (self._inverse @ step) * (
            view.metric > 0
        )


class RangeMoments:
    """The moments of correlated ranges in their own units, which the normal scores only come near."""

    def __init__(self, mixing: Mixing, kinds: list[Kind], n: int) -> None:
        from scipy.special import ndtri

        self._mixing, d = mixing, len(mixing.linked)
        coefficients = np.array([Polynomials().coefficients] * d)
        degrees = np.arange(1, DEGREE + 1)
        # Correlated polynomials all respond to one step, so it must be shorter by the largest eigenvalue.
        stiffness = np.tile(degrees * (degrees + 1) / 2, (d, 1)) * np.linalg.eigvalsh(mixing.spearman)[-1]
        self._moments = Moments(kinds, coefficients, stiffness, np.empty((0, n)), np.zeros(d, bool))
        sample = sobol_points(d)(_COPULA_POINTS).T
        variables = np.where(mixing.linked[:, None], mixing.matrix @ ndtri(sample), _SIDE * (sample - 0.5))
        self._moments.aim_at(self._standard(variables))

    def _standard(self, variables: np.ndarray) -> np.ndarray:
        from scipy.special import ndtr

        return np.where(self._mixing.linked[:, None], _SIDE * (ndtr(variables) - 0.5), variables)

    def step(self, view: View) -> tuple[float, np.ndarray]:
        t = self._standard(view.variables)
        error, pulls = self._moments.measure(t)
        step = -self._moments.slope(t, pulls) * (_SIDE**2 / 4 - t**2) / 2 * (view.metric > 0)
        slopes = np.where(self._mixing.linked[:, None], _SIDE * _density(view.variables) + EDGE, 1)
        return error * t.shape[1], self._mixing.inverse @ (step / slopes)


def _density(scores: np.ndarray) -> np.ndarray:
    return np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
