"""Plain random Latin hypercubes."""

from __future__ import annotations

import numbers

import numpy as np

from .. import _checks
from .._model import random
from .._search.assembly import assembled, at_random
from .._search.brief import Brief
from .keywords import advising
from .space import Space, domain_of
from .types import Correlation, Factors, Seed

_COPIES = 8  # of a design, while a study makes it


@advising
def sample(
    n: int,
    factors: Factors | Space | None = None,
    *,
    centered: bool = False,
    rng: Seed = None,
    correlation: Correlation | None = None,
    d: Factors | Space | None = None,
) -> np.ndarray:
    """A random Latin hypercube: each column has one value in each of n cells.

    Parameters
    ----------
    n : int
        The number of rows.
    factors : int, sequence, mapping or Space, optional
        A count for the unit cube, a `Space`, or any factors that `Space` takes. Give this or ``d``.
    centered : bool, default False
        Put each value in the middle of its cell, rather than anywhere in it.
    rng : int or numpy.random.Generator, optional
        The seed. NumPy's global state is never used.
    correlation : mapping or array_like, optional
        Spearman correlations, as for `Space`. A warning says so if one ends more than 0.01 away.
    d : int, sequence, mapping or Space, optional
        Another name for ``factors``.

    Returns
    -------
    ndarray
        Of shape (n, d), in the factors' units.

    Raises
    ------
    ValueError, TypeError
        For an invalid argument. The message says what would work.

    Examples
    --------
    >>> np.sort(sample(4, 1, centered=True), axis=0).ravel()
    array([0.125, 0.375, 0.625, 0.875])
    """
    if (factors is None) == (d is None):
        raise TypeError("sample needs its factors once, as in sample(10, 3); d= is another name for factors=")
    name, given = ("factors", factors) if d is None else ("d", d)
    counted = isinstance(given, numbers.Number | str)
    width = _checks.count(name, given) if counted else 0
    domain = None if counted and correlation is None else domain_of(given).including(None, correlation)
    n, width = _checks.count("n", n, high=2**28), len(domain.frame) if domain else width
    centered, seed = _checks.flag("centered", centered), random.seed_from(rng)
    size = 8.0 * n * (width + 4) * (_COPIES if domain else 1)
    _checks.memory(f"a design of n = {n:,} rows and d = {width:,} factors", size, "make n or d smaller")
    if domain:
        return sampled(Brief(domain, n, None, centered, seed))
    generator, x = np.random.default_rng(seed), np.empty((n, width))  # column by column, in little memory
    for k in range(width):
        offsets = 0.5 if centered else random.uniform(generator.integers(2**32, size=n, dtype=np.uint32))
        x[:, k] = (generator.permutation(n) + offsets) / n
    return x


def sampled(brief: Brief) -> np.ndarray:
    return brief.domain.frame.stack(assembled(brief, at_random).table)
