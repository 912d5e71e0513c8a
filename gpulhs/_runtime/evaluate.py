"""Scoring designs on the backend that suits them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _checks, _gpu_arrays
from .._backends.choice import host_backend, surviving_the_gpu
from .._backends.interface import Backend
from .._model import criteria
from .._model.criteria import Criterion, Custom
from .._search.budget.effort import announce
from .._space.domain import Domain
from .._space.frame import Frame
from .._space.grading import filled
from .._structure.labels import as_measured
from .hardware import score_seconds, scorer_for


def score_in(domain: Domain, positions: np.ndarray, criterion: Any, backend: str) -> float:
    """The criterion of a design in the cube, with discrete factors at their levels.

    With conditional factors it is the geometric mean over the other factors and over each branch.
    """
    if not isinstance(measure := criteria.resolve(criterion), Criterion):
        return (
            criteria.evaluate(measure, positions)
            if domain.branches
            else score_cube(positions, measure, backend)
        )
    parts, told_apart = [], np.zeros(len(positions), bool)
    for part, x in domain.branch_parts(positions, measure.allows_ties):
        frame = Frame([domain.frame.axes[k] for k in part.columns])
        if len(x) > 1 and any(k < part.own for k in frame.moved):
            parts.append(as_measured(frame, x, measure))
            told_apart |= ~np.isnan(positions[:, part.columns[0]])
    main = filled(positions)
    if len(domain.main.frame.discrete) == len(domain.frame):  # its rows coincide in those factors by design
        main = main[~told_apart]
    if len(main) > 1 or not parts:
        if domain.main.stands_for(measure):
            measure = measure.against(domain.main.reference(len(main)))
        parts.append(as_measured(domain.main.frame, main, measure))
    values = [score_cube(x, own, backend) for x, own in parts]
    return values[0] if len(values) == 1 else math.prod(value ** (1 / len(values)) for value in values)


def score_cube(designs: Any, measure: Criterion | Custom, backend: str) -> Any:
    on_gpu = _gpu_arrays.is_on_gpu(designs)
    if not on_gpu:
        if len(shape := getattr(designs, "shape", ())) in (2, 3):
            _checks.design_size(*shape[-2:])  # before a huge view is copied
        designs = _checks.floats("designs", designs)
    shape = _gpu_arrays.shape_of(designs) if on_gpu else designs.shape
    if len(shape) not in (2, 3) or 0 in shape[-2:]:
        raise ValueError(
            f"designs must have shape (n, d) or (batch, n, d), with n and d at least 1, not {shape}"
        )
    _checks.design_size(shape[-2], shape[-1])

    def values_on(name: str) -> np.ndarray:
        if on_gpu and name.startswith(("auto", "cuda")) and isinstance(measure, Criterion):
            return _on_their_card(designs, measure, name)
        x = _checks.floats("designs", designs)
        _checks.inside_cube("designs", x)
        batch = x.reshape(-1, *shape[-2:])
        if not isinstance(measure, Criterion):
            return np.array([criteria.evaluate(measure, design) for design in batch])
        return _values(scorer_for(name, len(batch), shape[-2], shape[-1], measure), batch, measure)

    values = surviving_the_gpu(backend, values_on)
    return values if len(shape) == 3 else float(values[0])


def _on_their_card(designs: Any, criterion: Criterion, name: str) -> np.ndarray:
    from .._backends.cuda.devices import card_of, open_device

    card = card_of(designs)
    if name not in ("auto", "cuda", "cuda:all", f"cuda:{card}"):
        raise ValueError(f"designs is on GPU {card}, but backend is {name!r}; use backend='cuda'")
    gpu = open_device(card, host_backend(None))
    return _values(gpu, gpu.adopt(designs), criterion)


def _values(backend: Backend, batch: Any, criterion: Criterion) -> np.ndarray:
    count, n, d = batch.shape
    announce(
        count * score_seconds(backend, n, d, criterion), f"{criterion} is a sum over all pairs of {n:,} rows"
    )
    try:
        return backend.values(batch, criterion)
    finally:
        backend.release()
