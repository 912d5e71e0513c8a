"""Plain random Latin hypercubes."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _checks
from .._model import random
from .correlation import check_correlation, correlated_ranks
from .frame import Frame


def sample(n: int, d: int, *, centered: bool = False, rng: Any = None, correlation: Any = None) -> np.ndarray:
    """A random (n, d) Latin hypercube: each column has one value in each of n cells of (0, 1).

    ``centered`` puts the values in the middle of their cells. ``correlation`` is a d x d Spearman
    matrix to aim for; a warning says so if an entry ends more than 0.01 away. ``rng`` is a seed or a
    NumPy Generator.

    >>> np.sort(sample(4, 1, centered=True), axis=0).ravel()
    array([0.125, 0.375, 0.625, 0.875])
    """
    n, d = _checks.count("n", n, high=2**28), _checks.count("d", d)
    centered = _checks.flag("centered", centered)
    size = 8.0 * n * (d + 4) * (1 if correlation is None else 6)
    _checks.memory(f"a design of n = {n:,} rows and d = {d:,} factors", size, "make n or d smaller")
    target = None if correlation is None else check_correlation(correlation, Frame(d))
    generator = np.random.default_rng(random.seed_from(rng))
    ranks = None if target is None else correlated_ranks(n, target, generator)
    x = np.empty((n, d))
    for k in range(d):
        offsets = 0.5 if centered else random.uniform(generator.integers(2**32, size=n, dtype=np.uint32))
        x[:, k] = ((generator.permutation(n) if ranks is None else ranks[:, k]) + offsets) / n
    return x
