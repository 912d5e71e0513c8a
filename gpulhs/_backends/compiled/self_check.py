"""A tiny job for each kernel, compared with the NumPy reference."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._model import bands
from ..._model.criteria import Criterion, Energy, Phi, Repulsion, loss_of
from ..._model.groups import Groups
from ..._model.problem import Problem, points_at
from ..._model.relaxation import Field, Motion, Walls
from ..._model.schedule import LINEAR, ROUND, Ramp, Rules
from ..interface import ChainSetup, Clouds, CloudSetup, DeviceError, Work
from ..numpy.backend import NumpyBackend
from . import jobs
from .device import Device
from .ordering import Ordering, slab_bits

_SIZES = (37, 260)  # a team is a warp for the first, and a block for the second
_ORDERED_ROWS = jobs.ORDER_ROWS + 104  # so that they are ordered in two pieces, and bounded in two launches
_COLUMNS, _STEPS, _FIRST_TEMPERATURE = 3, 64, 1e-3
_LABELS, _ATTRACTING = 3, 64
_MOST_COLUMNS = 17  # from here on, one force kernel serves all
_MOTION = Motion(0.2, cushion=1, longest=0.1, momentum=0.5, noise=0.02, pull=0.5)
_REFERENCE = NumpyBackend()

_Findings = Iterator[tuple[str, Any]]  # what was checked, and whether it held


def self_check(device: Device, work: Work, n: int, d: int, criterion: Criterion) -> None:
    """Raise DeviceError unless the kernels that do this work for n x d give what the reference does."""
    device = device.imitating(n, d)
    if work in ("scores", "relaxation") and criterion.local and device.orders_rows(n, d):
        _require(criterion, _ordering(device, np.float64 if work == "scores" else np.float32))
    for rows in _SIZES:
        problem, tried = Problem.grid(rows, _COLUMNS), criterion.plain.against(None)
        if work in ("relaxation", "walls"):  # forces are compiled for the number of columns
            problem = Problem.grid(rows, min(d, _MOST_COLUMNS))
        elif criterion.weights is not None:  # its own are for another size
            labels = np.arange(rows)[None] % _LABELS
            tried = tried.grouped(Groups(labels, np.array([_LABELS]), np.zeros(_COLUMNS, int)))
        if work == "relaxation" and criterion.reference is not None:
            sample = np.random.default_rng(0).random((_ATTRACTING, problem.d)) ** 2
            problem, tried = replace(problem, fixed=sample, attracting=_ATTRACTING), criterion.plain
        _require(criterion, CHECKS[work](device, tried, problem))


def _require(criterion: Criterion, findings: _Findings) -> None:
    for what, holds in findings:
        if not holds:
            raise DeviceError(
                f"the self-check failed: {what} for {criterion} differs from the reference; use another "
                "backend, and report the output of `gpulhs doctor`"
            )


def _scores(backend: Device, criterion: Criterion, problem: Problem) -> _Findings:
    designs = problem.designs(*problem.starts(1, np.arange(2)))
    values = _REFERENCE.values(designs, criterion)
    yield "a score", np.allclose(backend.values(designs, criterion), values, rtol=1e-8, atol=0)


def _candidates(backend: Device, criterion: Criterion, problem: Problem) -> _Findings:
    energies = _REFERENCE.energies(problem.designs(*problem.starts(1, np.arange(5))), criterion)
    values = criterion.value(energies, problem.n, problem.d)
    worst = int(np.argmax(loss_of(criterion, values)))
    survivors = backend.screen(
        problem, criterion, 1, 0, 5, Energy(energies.total[worst], energies.scale[worst])
    )
    yield "the best candidate", np.argmin(loss_of(criterion, values)) in survivors


def _swaps(backend: Device, criterion: Criterion, problem: Problem) -> _Findings:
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


def _ordering(device: Device, real: type) -> _Findings:
    n, d = _ORDERED_ROWS, _COLUMNS
    columns: np.ndarray = np.zeros((1, d, jobs.round_up(n)), real)
    columns[0, :, :n] = (Problem.grid(n, d).starts(1, np.arange(1)).slots[0] + 0.5) / n
    expected = columns[0, :, :n]
    for k, bits in enumerate(slab_bits(n, d)):
        expected = expected[:, np.lexsort((expected[k], np.arange(n) >> bits))]

    with device.on_device():
        ordered = device.zeros(columns.shape, real)
        ordering = Ordering(device, ordered, n, d, 0.0)
        ordering.order(device.upload(columns), ordered)
        device.run(ordering.bounding(ordered))
        rows, boxes = device.to_host(ordered)[0, :, :n], device.to_host(ordering.boxes)[0]
    yield "the order of the rows", np.array_equal(rows, expected)

    first, size = 0, 1
    while size * jobs.TILE_ROWS < n:  # each level of the tree of boxes
        size *= jobs.TILE_ROWS
        starts = np.arange(0, n, size)
        bounds = np.stack([extreme.reduceat(rows, starts, axis=1) for extreme in (np.minimum, np.maximum)], 1)
        yield "a box around the rows", np.array_equal(boxes[:, :, first : first + len(starts)], bounds)
        first += jobs.round_up(len(starts), jobs.TILE_ROWS)


def _cloud_of(criterion: Criterion, problem: Problem) -> tuple[CloudSetup, Field]:
    starts = problem.starts(1, np.arange(1))
    scale = problem.n ** (-2 / problem.d) * max(1, problem.d / 5)
    gain = 10 if isinstance(criterion, Repulsion) else 1  # keeps the products near 1
    field = Field(exponent=4, margin=4, cap=4) if criterion.local else Field(gain, cap=4, soft=0.1)
    return CloudSetup(problem, criterion, 1, 0, points_at(starts), starts.values, scale), field


def _walls(backend: Device, criterion: Criterion, problem: Problem) -> _Findings:
    """The first column keeps below a face. If there are others, the last two keep to a plane."""
    normals, limits = np.eye(1, problem.d), np.array([[0.7]])
    across = 0.6 * np.eye(problem.d)[-2:-1] - 0.8 * np.eye(problem.d)[-1:]
    across = across if problem.d > 2 else across[:0]
    levels = np.full((len(across), 1), -0.1)

    def slide(x: np.ndarray) -> np.ndarray:
        x = np.clip(x, 0, 1)
        x -= across.T @ (across @ x - levels)
        return x - normals.T @ np.maximum(normals @ x - np.nextafter(limits, 0), 0)

    setup, field = _cloud_of(criterion, problem)
    cells = np.array([problem.base, problem.base + 1 / problem.n])
    setup = setup._replace(walls=Walls(normals, limits, across, levels, slide, cells))
    both = backend.clouds(setup), _REFERENCE.clouds(setup)
    for _ in range(2):  # the second step shows the debts of the first
        for clouds in both:
            clouds.push(field, 0, 1)
            clouds.move(_MOTION)
        ours, theirs = (clouds.points()[0] for clouds in both)
        yield "a row within its walls", abs(ours - theirs).mean() < 1e-3 and ours[0].max() < limits + 1e-5


def _relaxation(backend: Device, criterion: Criterion, problem: Problem) -> _Findings:
    setup, field = _cloud_of(criterion, problem)
    both = backend.clouds(setup), _REFERENCE.clouds(setup)
    for clouds in both:
        clouds.push(field, 0, 1)
    yield "a force", _forces_agree(*both)
    for clouds in both:
        clouds.move(_MOTION)
    if criterion.reference is None:
        ranks, (n, d) = both[0].ranks(), (problem.n, problem.d)
        scored = _REFERENCE.values(problem.designs(ranks, setup.slots), criterion)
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


CHECKS: dict[Work, Callable[[Device, Criterion, Problem], _Findings]] = {
    "scores": _scores,
    "candidates": _candidates,
    "swaps": _swaps,
    "relaxation": _relaxation,
    "walls": _walls,
}
