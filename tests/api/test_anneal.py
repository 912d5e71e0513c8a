"""The contract for annealing, on every backend."""

import itertools
import pickle

import numpy as np
import pytest
from oracles import CRITERIA, NAMES, P, assert_close, assert_latin, expected, loss

from gpulhs import Geometric, Linear, PhiP, anneal, monte_carlo, sample
from gpulhs._backends import batches


@pytest.mark.parametrize("search", [anneal, monte_carlo])
@pytest.mark.grid
def test_degenerate_sizes(backend, search):
    for n, d, criterion, value in (
        (1, 3, "c2", 0.5209722),
        (32, 1, "c2", 0.0090211),
        (32, 1, "mindist", 0.03125),
    ):
        result = search(n, d, criterion=criterion, centered=True, time_limit=1000, backend=backend)
        assert result.stop_reason == "trivial"
        assert_close(result.value, value, 1e-5)
    effort = {"steps" if search is anneal else "candidates": 100}
    assert_close(
        search(2, 2, criterion="mindist", centered=True, backend=backend, **effort).value, 0.7071068, 1e-7
    )


@pytest.mark.parametrize(("criterion", "optimum"), [("c2", 0.0763143), ("mindist", 0.4040610)])
@pytest.mark.slow
def test_default_effort_finds_the_enumerated_optimum(backend, criterion, optimum):
    designs = [(np.column_stack([range(7), order]) + 0.5) / 7 for order in itertools.permutations(range(7))]
    assert_close(abs(min(loss(expected(x, criterion), criterion) for x in designs)), optimum, 1e-6)
    assert_close(
        anneal(7, 2, criterion=criterion, centered=True, rng=0, backend=backend).value, optimum, 1e-6
    )


@pytest.mark.parametrize("criterion", ["c2", "mindist"])
@pytest.mark.parametrize(
    ("n", "d"),
    [
        (2, 500),
        (3, 2),
        (31, 4),
        (32, 32),
        (33, 500),
        (49, 2),
        (129, 3),
        (256, 3),
        (257, 3),
        (1000, 2),
        (1025, 5),
    ],
)
@pytest.mark.grid("backend")
def test_latin_at_every_size(backend, criterion, n, d):
    result = anneal(n, d, criterion=criterion, steps=70, chains=1 if n > 200 else 3, rng=n, backend=backend)
    assert_latin(result.design)
    assert_close(result.value, expected(result.design, criterion), 1e-6)  # SciPy's own rounding
    assert_close(result.history.best[-1], result.value, 1e-3)


@pytest.mark.parametrize(("n", "d"), [(2, 500), (50, 1000), (300, 50)])
@pytest.mark.grid
def test_maxpro_stays_in_range(backend, n, d):
    result = anneal(n, d, criterion="maxpro", steps=64, chains=1, rng=0, backend=backend)
    assert_close([result.history.best[-1], result.value], expected(result.design, "maxpro"), 1e-4)


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
@pytest.mark.grid
def test_beats_as_many_random_designs(backend, criterion):
    result = anneal(30, 5, criterion=criterion, steps=1500, chains=2, rng=1, backend=backend)
    random = monte_carlo(30, 5, criterion=criterion, candidates=3000, rng=1, backend=backend)
    assert loss(result.value, criterion) < loss(random.value, criterion)
    assert loss(result.value, criterion) == loss(result.chain_values, criterion).min()
    assert (len(result.chain_values), result.stop_reason, result.grade) == (2, "steps", 1)


@pytest.mark.parametrize("criterion", NAMES)
@pytest.mark.grid
def test_a_hot_run_returns_the_best_that_it_saw(backend, criterion):
    start = sample(12, 3, rng=0)
    options = {"schedule": Linear(10), "moves": "uniform", "steps": 600, "chains": 1}
    result = anneal(12, 3, criterion=criterion, initial=start, rng=1, backend=backend, **options)
    assert (np.sort(result.design, axis=0) == np.sort(start, axis=0)).all()
    assert loss(result.value, criterion) < loss(expected(start, criterion), criterion)
    assert (
        loss(result.value, criterion) <= loss(result.history.criterion, criterion).min() + 1e-4 * result.value
    )
    assert_close(result.history.temperature[:-1], 10 * (1 - result.history.step[:-1] / 600), 1e-4)


def test_a_good_start_is_never_lost(backend):
    result = anneal(
        5, 2, criterion="c2", initial=P, schedule=Linear(10), steps=50, chains=2, rng=0, backend=backend
    )
    assert result.value <= expected(P, "c2") * (1 + 1e-12)


@pytest.mark.grid
def test_all_steps_run_when_the_temperature_underflows(backend):
    result = anneal(
        10, 2, criterion="c2", schedule=Geometric(10, 0.7), steps=2400, chains=1, rng=0, backend=backend
    )
    history = result.history
    assert (history.step[-1], history.temperature[-1]) == (2400, 0)
    assert_close(history.temperature[:5], 10 * 0.7 ** history.step[:5], 1e-3)
    assert len(history) <= 256
    assert (np.diff(history.step) > 0).all()


@pytest.mark.parametrize("criterion", ["c2", PhiP(10), "maxpro"], ids=str)
@pytest.mark.grid
def test_classic_temperature_is_in_units_of_the_value(backend, criterion):
    """At one temperature, the share of moves taken is that of a Boltzmann distribution over all designs."""
    orders = list(itertools.permutations(range(4)))
    values = {order: expected((np.column_stack([range(4), order]) + 0.5) / 4, criterion) for order in orders}
    temperature = np.std(list(values.values())) / 2
    weights = np.exp(-(np.array(list(values.values())) - min(values.values())) / temperature)

    def chance(order, i, j):
        other = list(order)
        other[i], other[j] = other[j], other[i]
        return min(1, np.exp((values[order] - values[tuple(other)]) / temperature))

    chances = [
        np.mean([chance(order, *pair) for pair in itertools.combinations(range(4), 2)]) for order in orders
    ]
    result = anneal(
        4,
        2,
        criterion=criterion,
        schedule=Geometric(temperature, 1 - 1e-12),
        moves="uniform",
        steps=6400,
        chains=1,
        centered=True,
        rng=0,
        backend=backend,
    )
    assert abs(result.history.acceptance[1:].mean() - np.average(chances, weights=weights)) < 0.03


@pytest.mark.parametrize("criterion", ["c2", "phi_p", "mindist"])
@pytest.mark.parametrize("d", [3, 32])
@pytest.mark.grid
def test_launches_and_threads_change_nothing(backend, criterion, d, monkeypatch):
    options = {"criterion": criterion, "steps": 150, "chains": 3, "rng": 5, "backend": backend}
    state = np.random.get_state()[1].copy()
    first = anneal(20, d, workers=1, **options)
    monkeypatch.setattr(batches, "LAUNCH_SECONDS", 1e-9)  # one move or one rebuilt row per launch
    again = anneal(20, d, workers=3, **options)
    assert (first.design == again.design).all()
    assert first.history.tolist() == again.history.tolist()
    assert (np.random.get_state()[1] == state).all()


def test_a_generator_used_twice_gives_two_designs():
    generator = np.random.default_rng(0)
    first, second = (anneal(9, 2, steps=40, chains=1, rng=generator) for _ in range(2))
    assert (first.design != second.design).any()
    assert (anneal(9, 2, **second.settings).design == second.design).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"criterion": "c2", "schedule": Geometric(1, 0.99)}, {"steps": 10**12}],
    ids=["tuned", "geometric", "steps"],
)
@pytest.mark.grid
def test_a_time_limit_ends_cold_and_is_replayed(backend, options):
    anneal(
        8, 3, steps=1, chains=1, backend=backend, criterion=options.get("criterion", "phi_p")
    )  # compile first
    result = anneal(24, 3, time_limit=0.25, chains=2, backend=backend, **options)
    assert result.stop_reason == "time_limit"
    if result.settings["plan"]["courses"][0][-1] is None:  # unless the machine stalled
        assert result.history.temperature[-1] < 1e-9
    settings = pickle.loads(pickle.dumps(result)).settings
    assert (anneal(24, 3, **settings).design == result.design).all()


def test_a_generous_time_limit_changes_nothing():
    options = {"steps": 500, "chains": 2, "rng": 2}
    result = anneal(20, 6, time_limit=1e4, **options)
    assert result.stop_reason == "steps"
    assert (result.design == anneal(20, 6, **options).design).all()


def test_a_limit_too_short_for_one_score_still_gives_a_design(native):
    with pytest.warns(UserWarning, match="too short"):
        result = anneal(60_000, 3, time_limit=1e-3, rng=0, backend="cpu")
    assert_latin(result.design)
    assert "not scored yet" in repr(result)
