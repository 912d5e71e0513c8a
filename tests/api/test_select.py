import numpy as np
import pytest
from oracles import CRITERIA, assert_close, expected, loss

import gpulhs as g


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
def test_each_row_is_the_best_after_those_before(criterion):
    x = g.sample(24, 3, rng=2)
    order = g.select(x, criterion=criterion).tolist()
    assert sorted(order) == list(range(24)) and g.select(x, 7, criterion=criterion).tolist() == order[:7]
    for size in range(1, 12):
        losses = [loss(expected(x[[*order[:size], row]], criterion), criterion) for row in order[size:]]
        assert_close(losses[0], min(losses), 1e-5)


@pytest.mark.parametrize("criterion", ["phi_p", "maxpro", "smooth"])
def test_with_factors_it_follows_their_score(criterion):
    factors = {"a": (5, 9), "b": g.Levels(["u", "v", "w"], ordered=False), "c": g.Integers(1, 3)}
    design = g.Space(factors).from_unit(g.sample(30, 3, rng=1))
    order = g.select(design, factors=factors, criterion=criterion).tolist()
    if criterion != "phi_p":  # whose weights depend on the number of rows
        values = [g.score(design[[*order[:8], row]], criterion, factors=factors) for row in order[8:]]
        assert_close(values[0], min(values), 1e-5)
    assert set(design[order[:5], 1]) == {"u", "v", "w"}


def test_a_study_that_stops_early_is_spread():
    x, rng = g.anneal(80, 4, steps=5000, rng=1).unit, np.random.default_rng(0)
    chance = np.mean([expected(x[rng.permutation(80)[:20]], "mixture") for _ in range(50)])
    assert expected(x[g.select(x, 20, criterion="mixture")], "mixture") < 0.7 * chance


@pytest.mark.parametrize("criterion", ["phi_p", "mindist", "maxpro", "c2"])
def test_repeated_rows_one_row_and_many_columns(criterion):
    x = np.repeat(g.sample(5, 300, rng=1), 2, axis=0)
    order = g.select(x, criterion=criterion)
    assert sorted(order) == list(range(10)) and (criterion == "c2" or len(set(order[:5] // 2)) == 5)
    assert g.select([[0.5]], criterion=criterion).tolist() == [0] and not len(g.select(x, 0))


def test_bad_input():
    with pytest.raises(ValueError, match="only 2 rows"):
        g.select([[0.1], [0.2]], 3)
    with pytest.raises(ValueError, match="row 1, column 0"):
        g.select([[0.1], [7]])
    with pytest.raises(TypeError, match="built-in"):
        g.select([[0.1]], criterion=g.Custom(np.std))
