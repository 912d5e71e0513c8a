"""Periodic starting designs, which annealing does not find by itself in a few dimensions.

The first column counts 0..n-1, and each other one is a sequence of van Dam, Husslage, den Hertog
and Melissen (2007). All distances here are squared, on the integer grid.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from ..._backends.interface import Backend
from ..._model.criteria import Criterion, Euclidean, loss_of
from ..._model.criteria.repulsion import MinDist
from ..._model.problem import Problem
from ..._model.random import Stream
from ..projections import has_sound_projections, shuns_bands, turned
from ..stages.base import Goal, StartSearch

_FEWEST_ROWS = 8  # below this, swaps find the optimum at once
_SURVEYED_COLUMNS = 3  # up to here the search finds the best that there is, so a seed has no part in it
_MOST_ROWS = 12_000  # no plan has the time for more
_MOST_COLUMNS = 5  # for a distance criterion; in more, swaps do better by themselves
_MOST_RELAXED_COLUMNS, _RIVAL_ROWS = 3, 200  # and from this many rows, relaxation does better in fewer
# Estimated seconds, so that the result follows from the plan and not from the clock.
_TERM_SECONDS = 4e-9  # one neighbour of one probe, in one column
_PAIR_SECONDS, _SCORE_SECONDS = 1e-10, 2e-6  # an exact score: per column of a pair, and per call
_LEAST_SECONDS, _LEAST_SCORES = 0.004, 100  # a search is not begun with less than these together
_SMALLER_SECONDS, _SMALLER_PASSES = 2e-3, 15  # searching one smaller size in 2-D: a call, and per pair

_TABLE_VALUES, _FEWEST_SEQUENCES = 2**22, 16  # in the table of sequences
_STEP_VALUES = 2**16  # handled in one step: they stay in cache, and take under a millisecond
_FEWEST_CHOICES, _MOST_CHOICES = 64, 2**21
_SAMPLES, _FEWEST_SAMPLED = (256, 16), 100  # one in so many choices is tried first, if that makes this many
_PROBES = 48  # rows whose neighbours are looked at
_PROBES_PER_SCORE, _FINALISTS = 4, 8  # so often, this many of the most promising are scored exactly
_LEADERS, _PADDED, _STARTS = 24, 3, 16  # designs kept: of one size, of a smaller size, and in the end
_PACKING = 1.3  # no separation exceeds this many times the side of a row's share of the cube
_MOST_PADDING = 1.5  # times the root of n: more added points than this no longer fit along the edges


def wants_periodic(problem: Problem, criterion: Criterion, relaxed: bool) -> bool:
    n, d = problem.n, problem.d
    if not problem.whole_grid or problem.discrete or not _FEWEST_ROWS <= n <= _MOST_ROWS:
        return False
    if not isinstance(criterion, Euclidean):
        return d == 2
    return 2 <= d <= (_MOST_RELAXED_COLUMNS if relaxed and n > _RIVAL_ROWS else _MOST_COLUMNS)


class PeriodicSearch(StartSearch):
    name = "periodic"

    def __init__(self, goal: Goal, seconds: float, host: Backend) -> None:
        super().__init__(goal, seconds, host)
        self._n, self._d, self._criterion = goal.problem.n, goal.problem.d, goal.criterion
        self._seconds, self._host = seconds, host
        self._rng = Stream.PERIODIC.of(self._n if self._d <= _SURVEYED_COLUMNS else goal.seed)
        self._seed = goal.seed
        self._wary = shuns_bands(goal.problem, goal.criterion)
        self._scored: list[tuple[float, np.ndarray]] = []  # separations and designs of the full size
        self._ranked: list[np.ndarray] | None = None

    def found(self) -> np.ndarray:
        """By the criterion, or by separation if the search ended early."""
        unranked = [] if self._wary else _leaders(self._scored)[::-1][:_STARTS]
        designs = np.array(unranked if self._ranked is None else self._ranked, np.int32)
        return turned(designs.reshape(-1, self._d, self._n), self._seed)

    def _search(self) -> Iterator[None]:
        n, d = self._n, self._d
        if self._seconds < _LEAST_SECONDS + _LEAST_SCORES * (n * n * d * _PAIR_SECONDS + _SCORE_SECONDS):
            return
        best = yield from self._try_size(n, 0, self._scored)
        found = _leaders(self._scored)
        if d == 2:  # a design with fewer points may be better still, and can be padded
            affordable = int(self._seconds / (_SMALLER_SECONDS + _SMALLER_PASSES * n * n * _TERM_SECONDS))
            fewest = max(3, n - 1 - min(affordable, int(_MOST_PADDING * math.sqrt(n))))
            for fewer in range(n - 1, fewest, -1):
                smaller: list[tuple[float, np.ndarray]] = []
                separation = yield from self._try_size(fewer, best, smaller)
                for design in _leaders(smaller)[::-1][:_PADDED] if separation > best else ():
                    found.append(_pad(design, n, separation))
                    best = max(best, (yield from self._score(found[-1][None], self._scored)))
        designs = np.unique(found, axis=0)
        values: list[float] = []
        for batch in _in_steps(designs):
            values.extend(self._host.values((batch.transpose(0, 2, 1) + 0.5) / n, self._criterion))
            yield
        order = np.argsort(loss_of(self._criterion, np.array(values, np.float32)), kind="stable")
        self._ranked = []
        for design in designs[order]:
            if len(self._ranked) < _STARTS and (not self._wary or has_sound_projections(design)):
                self._ranked.append(design)
            if self._wary:
                yield

    def _score(
        self, designs: np.ndarray, scored: list[tuple[float, np.ndarray]]
    ) -> Generator[None, None, int]:
        """Add the designs to ``scored``, and return their largest separation."""
        n = designs.shape[2]
        for batch in _in_steps(designs):
            gaps = self._host.energies(batch.transpose(0, 2, 1) / n, MinDist()).scale
            scored += zip(np.rint(gaps * n * n), batch, strict=True)
            yield
        return int(max(separation for separation, _ in scored[-len(designs) :]))

    def _choices(self, sequences: int, reach: int) -> np.ndarray:
        """Each row picks a sequence for every column but the first."""
        d = self._d
        affordable = max(_FEWEST_CHOICES, int(self._seconds / (reach * d * _TERM_SECONDS / 2)))
        if d == 2:
            return np.arange(sequences)[:, None]
        if d == 3 and sequences**2 / 2 <= affordable:
            return self._rng.permutation(np.transpose(np.triu_indices(sequences, 1)))
        return self._rng.integers(
            sequences, size=(min(affordable, sequences ** (d - 1), _MOST_CHOICES), d - 1)
        )

    def _try_size(
        self, n: int, best: int, scored: list[tuple[float, np.ndarray]]
    ) -> Generator[None, None, int]:
        """Add promising designs of n rows to ``scored``. Returns the best separation, or ``best``.

        The distance from one probe row to its neighbours bounds a design's separation from above. A few
        probes rule out nearly all choices of sequences, at a tiny part of the cost of scoring them.
        """
        d = self._d
        sequences = yield from _sequences(n, self._rng)
        reach = min(n - 1, int(_PACKING * n ** (1 - 1 / d)) + 2)
        choices = self._choices(len(sequences), reach)
        # Growing samples give a high bar before the bulk of the choices has to meet it.
        samples = (len(choices) // share for share in _SAMPLES if len(choices) > _FEWEST_SAMPLED * share)
        for low, high in itertools.pairwise(sorted({0, len(choices), *samples})):
            left, bounds = choices[low:high], np.full(high - low, np.inf, np.float32)
            for turn, row in enumerate(self._rng.integers(n - reach, size=_PROBES), 1):
                yield from _probe(sequences[:, row : row + reach + 1], left, bounds)
                if turn % _PROBES_PER_SCORE == 0 or len(left) <= _FINALISTS:
                    top = np.argsort(-bounds, kind="stable")[:_FINALISTS]
                    designs = np.empty((len(top), d, n), np.int32)
                    designs[:, 0], designs[:, 1:] = np.arange(n), sequences[left[top]]
                    best, bounds[top] = max(best, (yield from self._score(designs, scored))), 0
                left, bounds = left[bounds > best], bounds[bounds > best]
                if not len(left):
                    break
        return best


def _leaders(scored: list[tuple[float, np.ndarray]]) -> list[np.ndarray]:
    """From worst to best."""
    return [design for _, design in sorted(scored, key=lambda pair: pair[0])[-_LEADERS:]]


def _in_steps(designs: np.ndarray) -> list[np.ndarray]:
    """Batches that take about one step's time to score."""
    _, d, n = designs.shape
    size = max(1, int(PeriodicSearch.step_seconds / (n * n * d * _PAIR_SECONDS)))
    return [designs[i : i + size] for i in range(0, len(designs), size)]


def _sequences(n: int, rng: np.random.Generator) -> Generator[None, None, np.ndarray]:
    """y_i = (p - 1 + i p + (i // r) q) mod m for every (m, p, r, q) that makes it a permutation."""
    kinds = [(n + 1, p, n, 0) for p in range(1, n + 1) if math.gcd(p, n + 1) == 1]
    for step in range(1, n):
        period = n // math.gcd(n, step)
        kinds += [(n, step, period, q) for q in ((1 - step, -1, 1) if period < n else (0,))]
    chosen = rng.permutation(kinds)[: max(_FEWEST_SEQUENCES, _TABLE_VALUES // n)]
    table, i, size = np.empty((len(chosen), n), np.int32), np.arange(n), max(1, _STEP_VALUES // n)
    for first in range(0, len(chosen), size):
        m, p, r, q = chosen[first : first + size].T[:, :, None]
        table[first : first + size] = (p - 1 + i * p + i // r * q) % m
        yield
    return table


def _probe(window: np.ndarray, choices: np.ndarray, bounds: np.ndarray) -> Iterator[None]:
    """Lower each choice's bound to the least gap between the window's first row and its others."""
    terms = (window[:, 1:] - window[:, :1]).astype(np.float32) ** 2
    first_column = np.arange(1, window.shape[1], dtype=np.float32) ** 2
    size = max(1, _STEP_VALUES // len(first_column))
    for i in range(0, len(choices), size):
        gaps = sum((terms[column] for column in choices[i : i + size].T), first_column)
        np.minimum(bounds[i : i + size], gaps.min(axis=1), out=bounds[i : i + size])
        yield


def _pad(design: np.ndarray, n: int, separation: int) -> np.ndarray:
    """Add points to a 2-D design, each at the roomiest place on its edge.

    A new level only moves old points apart, so only the new point can lower the separation.
    """
    while (size := design.shape[1]) < n:
        room, point = -1, np.zeros(2, np.int32)
        levels = np.arange(size + 1)[:, None]
        for axis, edge in itertools.product((0, 1), (0, size)):
            depth = abs(design[axis] + (edge == 0) - edge)
            near = depth**2 <= 2 * separation
            along = design[1 - axis, near]
            gaps = (depth[near] ** 2 + (along + (along >= levels) - levels) ** 2).min(axis=1)
            if gaps.max() > room:
                room, point[axis], point[1 - axis] = gaps.max(), edge, gaps.argmax()
        design = np.column_stack([design + (design >= point[:, None]), point])
    return design
