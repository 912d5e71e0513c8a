"""Scoring designs on the backend that suits them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _checks, _gpu_arrays
from .._backends.choice import host_backend, surviving_the_gpu
from .._backends.interface import Backend
from .._model import criteria
from .._model.criteria import Criterion, Custom, Discrepancy
from .._search.budget.effort import announce
from .._space.compression import reference_for
from .._space.domain import Domain
from .._space.grading import filled
from .._structure.labels import as_measured, beside, in_branch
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
    stands = isinstance(measure, Discrepancy) and domain.stands_for(measure)
    whole = measure.against(reference_for(domain, len(positions))) if stands else measure
    parts = [as_measured(domain.still, filled(positions), whole)]
    if branches := domain.branches:
        each = [(branch, positions[~np.isnan(positions[:, branch.columns[0]])]) for branch in branches]
        own = [
            in_branch(domain.frame, beside(domain.frame, branches, branch, x, measure), x, measure)
            for branch, x in each
            if len(x) > 1 and branch.frame.moved
        ]
        # If the other factors are all discrete, rows coincide in them by design.
        parts = own if own and len(domain.still.discrete) == len(domain.still) else parts + own
    values = [score_cube(x, judge, backend) for x, judge in parts]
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
