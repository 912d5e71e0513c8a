"""Plain random Latin hypercubes."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .. import _checks
from .._model import random
from .._search.outcome import unsearched
from .correlation import check_correlation, correlated_ranks
from .frame import Frame
from .shaping import Shape
from .space import frame_of


def sample(n: int, d: Any, *, centered: bool = False, rng: Any = None, correlation: Any = None) -> np.ndarray:
    """A random (n, d) Latin hypercube: each column has one value in each of n cells of (0, 1).

    ``centered`` puts the values in the middle of their cells. ``correlation`` is a d x d Spearman
    matrix to aim for; a warning says so if an entry ends more than 0.01 away. ``rng`` is a seed or a
    NumPy Generator. ``d`` may also be factors, as for `anneal`, and the design is then in their units.

    >>> np.sort(sample(4, 1, centered=True), axis=0).ravel()
    array([0.125, 0.375, 0.625, 0.875])
    """
    frame = None if isinstance(d, numbers.Number | str | None) else frame_of(d)
    n, d = _checks.count("n", n, high=2**28), _checks.count("d", d if frame is None else len(frame))
    centered = _checks.flag("centered", centered)
    size = 8.0 * n * (d + 4) * (1 if correlation is None and frame is None else 8)
    _checks.memory(f"a design of n = {n:,} rows and d = {d:,} factors", size, "make n or d smaller")
    if frame is not None:
        seed = random.seed_from(rng)
        study = Shape(frame, None, correlation=correlation).new_design(n, centered, seed)
        outcome = study.finished(unsearched(study.problem, seed))
        return frame.stack(study.table(outcome, study.unit(outcome)))
    target = None if correlation is None else check_correlation(correlation, Frame(d))
    generator = np.random.default_rng(random.seed_from(rng))
    ranks = None if target is None else correlated_ranks(n, target, generator)
    x = np.empty((n, d))
    for k in range(d):
        offsets = 0.5 if centered else random.uniform(generator.integers(2**32, size=n, dtype=np.uint32))
        x[:, k] = ((generator.permutation(n) if ranks is None else ranks[:, k]) + offsets) / n
    return x
