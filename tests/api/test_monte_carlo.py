"""The contract for Monte Carlo search, on every backend."""

import tracemalloc
import warnings

import numpy as np
import pytest
from oracles import CRITERIA, assert_close, assert_latin, expected, loss

from gpulhs import Custom, Integers, PhiP, monte_carlo
from gpulhs._backends import batches
from gpulhs._model import random


def every_candidate(seed, count, n, d, centered):
    cells, jitter = random.reference_candidates(seed, np.arange(count), n, d)
    offsets = 0.5 if centered else np.take_along_axis(jitter, cells, axis=-1)
    return ((cells + offsets) / n).transpose(0, 2, 1)


@pytest.mark.parametrize("criterion", [*CRITERIA, PhiP(700)], ids=str)
@pytest.mark.grid("backend")
def test_finds_the_best_of_all(backend, criterion):
    for n, d, count, centered in (
        (9, 2, 300, True),
        (31, 3, 200, False),
        (33, 9, 100, False),
        (65, 2, 60, True),
        (257, 3, 12, False),
    ):
        designs = every_candidate(n, count, n, d, centered)
        losses = np.array([loss(expected(x, criterion), criterion) for x in designs])
        result = monte_carlo(
            n, d, criterion=criterion, candidates=count, centered=centered, rng=n, backend=backend
        )
        first_best = np.argmax(losses <= losses.min() + 1e-10 * abs(losses.min()))
        assert_close(result.design, designs[first_best], 1e-14)
        assert_close(loss(result.value, criterion), losses.min())
        assert result.history.step[-1] == first_best + 1
        assert (result.stop_reason, result.backend) == ("candidates", backend)


@pytest.mark.parametrize(
    ("n", "factors", "criterion", "centered"),
    [
        (5, 2, "mindist", True),
        (6, 2, "c2", True),
        (20, 500, "c2", False),
        (12, 300, "maxpro", False),
        (1025, 2, "c2", False),
        (1025, 17, "phi_p", False),
        (12, [Integers(1, 4), Integers(1, 4)], "phi_p", False),
        (14, [Integers(1, 3), (0, 1)], "c2", False),
    ],
)
@pytest.mark.grid
def test_one_winner_on_every_backend(compiled, n, factors, criterion, centered):
    count = 4 if n > 1000 else 20 if isinstance(factors, int) and factors > 100 else 1500
    options = {"criterion": criterion, "candidates": count, "centered": centered, "rng": 4}
    ours, reference = (monte_carlo(n, factors, backend=name, **options) for name in (compiled, "numpy"))
    assert (ours.design == reference.design).all()
    assert (ours.history.step == reference.history.step).all()


def test_batches_and_threads_change_nothing(backend, monkeypatch):
    first = monte_carlo(20, 4, candidates=400, rng=1, backend=backend, workers=1)
    monkeypatch.setattr(batches, "LAUNCH_SECONDS", 1e-9)
    again = monte_carlo(20, 4, candidates=400, rng=1, backend=backend, workers=3)
    assert (first.design == again.design).all()


@pytest.mark.parametrize("maximize", [False, True])
def test_custom(maximize):
    seen = []

    def spoils_its_argument(x):
        seen.append(x[0, 0] - x[1, 1])
        x[:] = 0
        return seen[-1]

    result = monte_carlo(8, 2, criterion=Custom(spoils_its_argument, maximize=maximize), candidates=50, rng=0)
    assert len(seen) == 50
    assert result.value == (max if maximize else min)(seen) == result.design[0, 0] - result.design[1, 1]
    assert_latin(result.design)


def test_a_custom_error_keeps_the_best_so_far():
    values = iter([3.0, 1.0, 2.0, np.nan])
    with pytest.raises(ValueError, match="returned NaN") as caught:
        monte_carlo(8, 2, criterion=Custom(lambda x: next(values)), candidates=9)
    assert (caught.value.result.value, caught.value.result.stop_reason) == (1.0, "error")


def test_time_limit_is_replayed(backend):
    result = monte_carlo(15, 3, time_limit=0.1, backend=backend)
    assert result.stop_reason == "time_limit"
    assert (monte_carlo(15, 3, **result.settings).design == result.design).all()


@pytest.mark.slow
def test_memory_does_not_grow_with_the_candidates(native):
    tracemalloc.start()
    result = monte_carlo(10, 3, candidates=6_000_000, rng=0, backend="cpu")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6  # their energies alone would be 24 MB
    assert len(result.history) <= 256


@pytest.mark.parametrize("maximize", [False, True])
def test_a_custom_criterion_that_rules_out_everything_is_named(maximize):
    worst = -np.inf if maximize else np.inf
    with pytest.warns(UserWarning, match="ruled out all 30 candidates"):
        monte_carlo(8, 2, criterion=Custom(lambda x: worst, maximize=maximize), candidates=30)
    with warnings.catch_warnings(action="error"):
        monte_carlo(8, 2, criterion=Custom(lambda x: -worst, maximize=maximize), candidates=30)
