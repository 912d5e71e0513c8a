"""``settings`` goes through JSON, and replays the run."""

import json

import numpy as np
import pytest
from oracles import P, assert_latin
from scipy import stats

import gpulhs as g

FACTORS = {
    "load": (10, 20),
    "layers": g.Integers(1, 4),
    "alloy": g.Levels(["steel", "brass"]),
    "modulus": stats.norm(200, scale=10),
    "flaws": stats.poisson(3),
    "angle": stats.Normal(mu=1, sigma=2),
    "noise": stats.Normal(),
}


def through_json(result):
    settings = json.loads(json.dumps(result.settings, allow_nan=False))
    assert settings == result.settings
    return settings


@pytest.mark.parametrize(
    "effort", [{"time_limit": 0.15}, {"steps": np.int64(200), "chains": np.int32(3)}], ids=["timed", "steps"]
)
@pytest.mark.parametrize("criterion", ["c2", "mindist"])
@pytest.mark.grid
def test_anneal(backend, criterion, effort):
    g.score(P, criterion, backend=backend)  # compile first
    result = g.anneal(30, 2, criterion=criterion, centered=np.True_, backend=backend, **effort)
    assert (g.anneal(30, 2, **through_json(result)).design == result.design).all()


@pytest.mark.parametrize("effort", [{}, {"time_limit": 0.3}], ids=["default", "timed"])
@pytest.mark.slow
def test_the_search_for_starts_is_replayed(native, effort):
    result = g.anneal(120, 3, criterion="mindist", backend="cpu", **effort)
    assert (g.anneal(120, 3, **through_json(result)).design == result.design).all()


def test_monte_carlo():
    result = g.monte_carlo(9, FACTORS, time_limit=0.1)
    assert (g.monte_carlo(9, FACTORS, **through_json(result)).design == result.design).all()


@pytest.mark.parametrize("criterion", ["phi_p", None])
@pytest.mark.parametrize(
    "factors",
    [None, np.int64(2), np.array([[0, 5], [1, 2]]), FACTORS, list(FACTORS.values()), g.Space(FACTORS)],
    ids=["none", "count", "array", "mapping", "list", "space"],
)
def test_augment_with_any_factors(factors, criterion):
    old = g.anneal(6, 2 if factors is None else factors, steps=50).design
    result = g.augment(old, 6, factors=factors, criterion=criterion, time_limit=0.1)
    again = g.augment(old, 6, **through_json(result))
    assert (again.design == result.design).all()
    assert list(again.table) == list(result.table)


def test_a_factor_with_no_plain_form_stays_as_it_is():
    factors = [stats.rv_histogram(([1, 3], [0, 1, 2])), g.Levels([(1, 2), (3, 4)])]
    old = g.anneal(4, factors, steps=50).table
    result = g.augment(old, 4, factors=factors, steps=50)
    assert result.settings["factors"] == factors


@pytest.mark.parametrize("change", [{"steps": 320}, {"chains": 5}, {"criterion": "c2"}])
def test_changed_settings_give_a_new_run(change):
    settings = g.anneal(20, 6, time_limit=0.05, chains=2).settings | change
    result = g.anneal(20, 6, **settings)
    del settings["plan"]
    assert (result.design == g.anneal(20, 6, **settings).design).all()


def test_the_plan_of_another_version_or_size_is_set_aside():
    settings = g.anneal(20, 6, time_limit=0.05).settings
    assert_latin(g.anneal(23, 4, **settings).design)
    assert_latin(g.anneal(20, 6, **settings | {"plan": {"version": "9.0", "unknown": 1}}).design)


def test_the_settings_of_a_relaxed_run_take_a_schedule_or_no_criterion():
    settings = g.anneal(20, 3, relax=5, steps=64).settings
    assert g.anneal(20, 3, **settings | {"schedule": g.Linear()}).settings["relax"] == 0
    settings = g.augment(P, 5, relax=5, steps=0).settings
    assert g.augment(P, 5, **settings | {"criterion": None}).stop_reason == "trivial"
