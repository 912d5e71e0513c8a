"""A tiny job for each kernel, compared with the NumPy reference."""

from __future__ import annotations

import numpy as np

from .._model.criteria import Criterion, Energy
from .._model.problem import Problem
from .._model.schedule import Ramp, Rules
from .interface import Backend, ChainSetup, DeviceError
from .numpy.backend import NumpyBackend

_SIZES = (37, 260)  # a team is a warp for the first, and a block for the second
_STEPS = 64


def self_check(backend: Backend, criterion: Criterion) -> None:
    """Raise DeviceError unless the backend scores, screens and anneals correctly."""

    def require(holds: np.bool_ | bool, what: str) -> None:
        if not holds:
            raise DeviceError(
                f"the self-check failed: {what} for {criterion} differs from the reference; use another "
                "backend, and report the output of `gpulhs doctor`"
            )

    reference, d, sign = NumpyBackend(), 3, -1 if criterion.maximize else 1
    for n in _SIZES:
        grid = np.tile(np.arange(n) / n, (d, 1))
        problem = Problem(np.empty((0, d)), n, grid, np.full(d, 1 / n), np.full(d, n))
        starts = problem.starts(1, np.arange(5))
        designs = problem.designs(*starts)
        energies = reference.energies(designs, criterion)
        values = criterion.value(energies, n, d)
        require(np.allclose(backend.values(designs[:2], criterion), values[:2], rtol=1e-8, atol=0), "a score")

        worst = int(np.argmax(sign * values))
        survivors = backend.screen(
            problem, criterion, 1, 0, 5, Energy(energies.total[worst], energies.scale[worst])
        )
        require(np.argmin(sign * values) in survivors, "the best candidate")

        starts = problem.starts(1, np.arange(2))
        chains = backend.chains(
            ChainSetup(problem, criterion, Rules(focus=0.5), _STEPS, 1, 0, starts, np.zeros(2))
        )
        require(
            chains.advance(Ramp(0, 0.0, 1 / _STEPS), _STEPS, _STEPS, 100 * n) == _STEPS,
            "the number of steps",
        )
        annealed = reference.values(problem.designs(chains.best_slots(0, 2), starts.values), criterion)
        running = criterion.value(chains.best_energies(), n, d, True)
        require(np.allclose(running, annealed, rtol=5e-3, atol=0), "an annealed energy")
