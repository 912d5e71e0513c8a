"""Scoring designs."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _checks
from .._backends.choice import check_name, select, surviving_the_gpu
from .._backends.cpu.backend import available_cores
from .._backends.cpu.costs import cpu_costs
from .._backends.interface import Backend
from .._model import criteria
from .._search.effort import announce


def score(designs: Any, criterion: Any, *, backend: str = "auto") -> Any:
    """The criterion of one design (n, d) as a float, or of a batch (batch, n, d) as a NumPy array.

    Scores are float64. Values must lie in [0, 1]; nothing is rescaled. A CuPy array is scored on its
    own GPU, with no copy to the host. ``criterion`` is ``"c2"``, ``"wrap_around"``, ``"mixture"``,
    ``"phi_p"``, ``"mindist"``, ``"maxpro"``, ``PhiP(p)`` or ``Custom(function)``.

    >>> round(score([[0.1, 0.3], [0.3, 0.9], [0.5, 0.5], [0.7, 0.1], [0.9, 0.7]], "c2"), 6)
    0.105124
    """
    check_name(backend)
    measure = criteria.resolve(criterion)
    on_gpu = type(designs).__module__.startswith("cupy") and backend not in ("cpu", "numpy")
    on_gpu &= not isinstance(measure, criteria.Custom)
    if len(shape := getattr(designs, "shape", ())) in (2, 3):
        _checks.design_size(*shape[-2:])
    x: Any = designs if on_gpu else _checks.floats("designs", designs)
    if x.dtype.kind not in "iuf":
        raise TypeError(f"designs must hold real numbers, not {x.dtype}")
    if x.ndim not in (2, 3) or 0 in x.shape[-2:]:
        raise ValueError(
            f"designs must have shape (n, d) or (batch, n, d), with n and d at least 1, not {x.shape}"
        )
    n, d = x.shape[-2:]
    _checks.design_size(n, d)
    batch = x if x.ndim == 3 else x[None]

    if isinstance(measure, criteria.Custom):
        _checks.inside_cube("designs", x)
        values = np.array([criteria.evaluate(measure, design) for design in batch])
    elif on_gpu:
        if backend not in ("auto", "cuda", "cuda:all", f"cuda:{x.device.id}"):
            raise ValueError(
                f"designs is on GPU {x.device.id}, but backend is {backend!r}; use backend='cuda'"
            )
        with x.device:
            _checks.inside_cube("designs", x)
        values = _values(select(f"cuda:{x.device.id}", None, measure), batch, measure)
    else:
        _checks.inside_cube("designs", x)
        seconds = len(batch) * cpu_costs(n, d, measure).score
        values = surviving_the_gpu(
            backend == "auto", lambda: _values(select(backend, None, measure, seconds), batch, measure)
        )
    return values if x.ndim == 3 else float(values[0])


def _values(backend: Backend, batch: Any, criterion: criteria.Criterion) -> np.ndarray:
    _, n, d = batch.shape
    costs = backend.costs(n, d, criterion)
    cores = available_cores() / costs.lanes if backend.name == "cpu" else 1
    announce(len(batch) * costs.score / cores, f"{criterion} is a sum over all pairs of {n:,} rows")
    return backend.values(batch, criterion)
