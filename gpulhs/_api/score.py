"""The public `score`."""

from __future__ import annotations

import numpy as np

from .._backends.choice import check_name
from .._model import criteria
from .._model.criteria import Custom
from .._runtime.evaluate import score_cube, score_in
from .designs import read_design
from .keywords import advising
from .result import Result, positions_of
from .space import Space, domain_of
from .types import BackendName, BuiltIn, DesignLike, Factors


@advising
def score(
    designs: DesignLike,
    criterion: BuiltIn | Custom,
    *,
    factors: Factors | Space | None = None,
    backend: BackendName = "auto",
) -> float | np.ndarray:
    """The criterion of a design, or of each in a batch, in float64. Nothing is rescaled.

    Parameters
    ----------
    designs : array_like, DataFrame, mapping or Result
        Of shape (n, d) or (batch, n, d), in the units of ``factors`` or else in the unit cube. A `Result`
        brings its own space. An array of CuPy, PyTorch, JAX or Numba is scored on its own GPU.
    criterion : str, PhiP or Custom
        Any that `anneal` takes, or a `Custom` one.
    factors : int, sequence, mapping or Space, optional
        The space that the design is in. With constraints, a discrepancy tells how well the design stands for
        the region, and "smooth" does so for a correlation too.
    backend : str, default "auto"
        "cpu", "numpy", "cuda", "cuda:1" for one card, or "cuda:all". "auto" takes a GPU for work that it
        should win.

    Returns
    -------
    float or ndarray
        An array for a batch.

    Raises
    ------
    ValueError, TypeError
        For an invalid argument, or a value that its factor cannot take. The message says what would work.

    Examples
    --------
    >>> round(score([[0.1, 0.3], [0.3, 0.9], [0.5, 0.5], [0.7, 0.1], [0.9, 0.7]], "c2"), 6)
    0.105124
    """
    check_name(backend)
    if factors is None:
        if isinstance(designs, Result):
            return score_in(domain_of(designs.space), positions_of(designs), criterion, backend)
        return score_cube(designs, criteria.resolve(criterion), backend)
    if isinstance(designs, list | tuple | np.ndarray) and np.asarray(designs[:1], object).ndim == 3:
        space = Space(factors)
        return np.array([score(design, criterion, factors=space, backend=backend) for design in designs])
    domain, rows = read_design("designs", designs, factors)
    return score_in(domain, rows.positions, criterion, backend)
