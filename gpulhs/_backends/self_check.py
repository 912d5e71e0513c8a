"""A tiny job for each kernel, compared with the NumPy reference."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._model import bands
from .._model.criteria import Criterion, Energy, Phi, Repulsion, loss_of
from .._model.groups import Groups
from .._model.problem import Problem
from .._model.relaxation import Field, Motion
from .._model.schedule import LINEAR, ROUND, Ramp, Rules
from .interface import Backend, ChainSetup, Clouds, CloudSetup, DeviceError, Work
from .numpy.backend import NumpyBackend

_SIZES = (37, 260)  # a team is a warp for the first, and a block for the second
_COLUMNS, _STEPS, _FIRST_TEMPERATURE = 3, 64, 1e-3
_LABELS, _ATTRACTING = 3, 64
_MOST_COLUMNS = 17  # from here on, one force kernel serves all
_REFERENCE = NumpyBackend()
_Findings = Iterator[tuple[str, Any]]  # what was checked, and whether it held


def self_check(backend: Backend, criterion: Criterion, work: Work, d: int = _COLUMNS) -> None:
    """Raise DeviceError unless this work gives what the reference does. Forces depend on the columns, d."""
    for n in _SIZES:
        problem, tried = Problem.grid(n, _COLUMNS), criterion.plain.against(None)
        if work == "relaxation":
            problem, tried = Problem.grid(n, min(d, _MOST_COLUMNS)), criterion.plain
            if criterion.reference is not None:
                sample = np.random.default_rng(0).random((_ATTRACTING, problem.d)) ** 2
                problem = replace(problem, fixed=sample, attracting=_ATTRACTING)
        elif criterion.weights is not None:  # its own are for another size
            labels = np.arange(n)[None] % _LABELS
            tried = tried.grouped(Groups(labels, np.array([_LABELS]), np.zeros(_COLUMNS, int)))
        _require(criterion, CHECKS[work](backend, tried, problem))


def _require(criterion: Criterion, findings: _Findings) -> None:
    for what, holds in findings:
        if not holds:
            raise DeviceError(
                f"the self-check failed: {what} for {criterion} differs from the reference; use another "
                "backend, and report the output of `gpulhs doctor`"
            )


def _scores(backend: Backend, criterion: Criterion, problem: Problem) -> _Findings:
    designs = problem.designs(*problem.starts(1, np.arange(2)))
    values = _REFERENCE.values(designs, criterion)
    yield "a score", np.allclose(backend.values(designs, criterion), values, rtol=1e-8, atol=0)


def _candidates(backend: Backend, criterion: Criterion, problem: Problem) -> _Findings:
    energies = _REFERENCE.energies(problem.designs(*problem.starts(1, np.arange(5))), criterion)
    values = criterion.value(energies, problem.n, problem.d)
    worst = int(np.argmax(loss_of(criterion, values)))
    survivors = backend.screen(
        problem, criterion, 1, 0, 5, Energy(energies.total[worst], energies.scale[worst])
    )
    yield "the best candidate", np.argmin(loss_of(criterion, values)) in survivors


def _swaps(backend: Backend, criterion: Criterion, problem: Problem) -> _Findings:
    starts, rules = problem.starts(1, np.arange(2)), Rules(LINEAR, t0=_FIRST_TEMPERATURE, focus=0.5)
    chains = backend.chains(ChainSetup(problem, criterion, rules, _STEPS, 1, 0, starts, np.zeros(2)))
    yield (
        "the number of steps",
        chains.advance(Ramp(0, 0.0, 1 / _STEPS), _STEPS, _STEPS, 100 * problem.n) == _STEPS,
    )
    annealed = _REFERENCE.values(problem.designs(chains.best_slots(0, 2), starts.values), criterion)
    running = criterion.value(chains.best_energies(), problem.n, problem.d, True)
    yield "an annealed energy", np.allclose(running, annealed, rtol=5e-3, atol=0)
    trace = chains.traces(1, 1)[0]
    rows = trace[trace["step"] > 0]
    cooled = np.allclose(rows["temperature"] / _FIRST_TEMPERATURE, 1 - rows["step"] / _STEPS, atol=1e-4)
    yield "the schedule", cooled and len(rows) == _STEPS // ROUND


def _relaxation(backend: Backend, criterion: Criterion, problem: Problem) -> _Findings:
    slots, values = problem.starts(1, np.arange(1))
    scale = problem.n ** (-2 / problem.d) * max(1, problem.d / 5)
    setup = CloudSetup(problem, criterion, 1, 0, np.take_along_axis(values, slots, -1), values, scale)
    gain = 10 if isinstance(criterion, Repulsion) else 1  # keeps the products near 1
    field = Field(exponent=4, margin=4, cap=4) if criterion.local else Field(gain, cap=4, soft=0.1)
    motion = Motion(0.2, cushion=1, longest=0.1, momentum=0.5, noise=0.02, pull=0.5)
    both = backend.clouds(setup), _REFERENCE.clouds(setup)
    for clouds in both:
        clouds.push(field, 0, 1)
    yield "a force", _forces_agree(*both)
    for clouds in both:
        clouds.move(motion)
    if criterion.reference is None:
        ranks, (n, d) = both[0].ranks(), (problem.n, problem.d)
        scored = _REFERENCE.values(problem.designs(ranks, values), criterion)
        yield (
            "a cloud's score",
            np.allclose(criterion.value(both[0].energies(), n, d), scored, rtol=1e-3, atol=0),
        )
        if isinstance(criterion, Phi) and d > 1:  # the reference measures only some of the pairs
            yield "the widest band", 0.99 < both[0].widest_gaps()[0] / bands.widest_gap(ranks[0]) < 1.1
    for clouds in both:  # the forces after a step show where it went
        clouds.push(field, 0, 1)
    yield "a step of relaxation", _forces_agree(*both)


def _forces_agree(ours: Clouds, theirs: Clouds) -> bool:
    expected = theirs.forces()
    return abs(ours.forces() - expected).mean() < 0.02 * abs(expected).mean()


CHECKS: dict[Work, Callable[[Backend, Criterion, Problem], _Findings]] = {
    "scores": _scores,
    "candidates": _candidates,
    "swaps": _swaps,
    "relaxation": _relaxation,
}
