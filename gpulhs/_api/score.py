"""The public score."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backends.choice import check_name
from .._model import criteria
from .result import Result, rescored
from .scoring import score_cube, score_in
from .shaping import refuse_discrepancy
from .space import frame_of


def score(designs: Any, criterion: Any, *, factors: Any = None, backend: str = "auto") -> Any:
    """The criterion of one design (n, d) as a float, or of a batch (batch, n, d) as a NumPy array.

    Scores are float64. Values are in the units of ``factors``, or else in [0, 1]; nothing is rescaled.
    A `Result` brings its own factors.
    An array of CuPy, PyTorch, JAX or
    Numba is scored on its own GPU, with no copy to the host.
    ``criterion`` is ``"c2"``, ``"wrap_around"``, ``"mixture"``, ``"smooth"``,
    ``"phi_p"``, ``"mindist"``, ``"maxpro"``, ``PhiP(p)`` or ``Custom(function)``.

    >>> round(score([[0.1, 0.3], [0.3, 0.9], [0.5, 0.5], [0.7, 0.1], [0.9, 0.7]], "c2"), 6)
    0.105124
    """
    check_name(backend)
    measure = criteria.resolve(criterion)
    if isinstance(designs, Result):
        if designs.settings.get("constraints"):
            refuse_discrepancy(measure)
        if factors is None:
            return rescored(designs, criterion, backend)
        designs = designs.table
    if factors is None:
        return score_cube(designs, measure, backend)
    frame = frame_of(factors)
    if not isinstance(designs, list | tuple | np.ndarray) or np.asarray(designs[:1], object).ndim != 3:
        return score_in(frame, frame.read("designs", designs)[1], criterion, backend)
    return np.array([score(design, criterion, factors=frame, backend=backend) for design in designs])
