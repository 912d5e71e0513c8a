"""A restriction is one class, and the pipeline needs to know nothing else about it."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import assert_latin, expected

import gpulhs as g
from gpulhs._model.problem import Restriction
from gpulhs._search.study import Study


class SameHalf(Restriction):
    """The first two factors of a row are both low or both high."""

    on_host, allows_relaxation = True, False

    def start(self, problem, starts, rngs, seconds):
        starts.slots[:, 1] = starts.slots[:, 0]
        return starts

    def allows(self, points, rows):
        return (points[0] < 0.5) == (points[1] < 0.5)


def test_a_new_restriction_is_kept_and_the_design_is_optimised(monkeypatch):
    monkeypatch.setattr(Study, "_restricted", lambda _, problem: replace(problem, restrictions=(SameHalf(),)))
    start, x = g.sample(20, [(0, 1)] * 3, rng=1), g.anneal(20, 3, steps=6000, rng=1).design
    assert_latin(x)
    assert ((x[:, 0] < 0.5) == (x[:, 1] < 0.5)).all() and expected(x, "mindist") > 1.5 * expected(
        start, "mindist"
    )


@pytest.mark.parametrize("shape", [{"constraints": "x1 + x2 <= 1"}, {"slices": 5}, {"strength": 2}], ids=str)
def test_initial_is_improved_within_a_restriction_that_it_meets(shape):
    first = g.anneal(25, 3, steps=1, relax=0, chains=1, rng=1, **shape)
    result = g.anneal(25, 3, initial=first.design, steps=2000, rng=2, **shape)
    assert result.value < 0.9 * first.value and (np.sort(result.design, 0) == np.sort(first.design, 0)).all()
    g.anneal(25, 3, initial=result.design, steps=1, **shape)  # which checks that it still does
    with pytest.raises(ValueError, match="initial does not go with"):
        g.anneal(25, 3, initial=g.sample(25, 3, rng=1), **shape)


def test_categories_that_a_constraint_joins_meet_only_where_they_may():
    factors = {"x": (0, 1)} | {name: g.Levels(list("abc"), ordered=False) for name in "uv"}
    first = g.anneal(12, factors, constraints=["u != v", "u == 'a' or x < 0.5"], relax=8, steps=64, rng=1)
    for result in (first, g.augment(first, 12, relax=8, steps=64, rng=1)):
        t = result.table
        assert (t["u"] != t["v"]).all() and ((t["u"] == "a") | (t["x"] < 0.5)).all() and result.grade > 0.9
        assert (t["u"] == "a").mean() == 0.5


def test_maxpro_takes_discrete_factors_in_a_region():
    factors = [(0, 1), (0, 1), g.Integers(1, 4)]
    result = g.anneal(
        20, factors, constraints="x1 * x3 <= 2", criterion="maxpro", relax=30, steps=1000, rng=1
    )
    plain = g.sample(20, result.space, rng=1)
    assert result.value == pytest.approx(g.score(result.design, "maxpro", factors=factors))
    assert result.value < 0.8 * g.score(plain, "maxpro", factors=factors)
