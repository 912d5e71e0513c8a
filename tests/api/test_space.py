"""A Space is the one description of a study, in every call and in a file."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint

import gpulhs as g

QUICK = {"relax": 16, "steps": 64, "chains": 1, "rng": 1}
AB = {"a": (0, 2), "b": (0, 1)}
TRIANGLE = g.Space(AB, "a / 2 + b <= 1")
MIXED = AB | {"alloy": g.Levels(["u", "v"], ordered=False), "g": 9.81}


def inside(x):
    return bool((np.asarray(x) @ [0.5, 1] <= 1).all())


def test_every_call_keeps_to_the_space():
    result = g.anneal(20, TRIANGLE, **QUICK)
    custom = g.Custom(lambda x: x[:, 0] @ x[:, 1])
    searches = [g.monte_carlo(20, TRIANGLE, criterion=c, candidates=3, rng=1) for c in ("phi_p", custom)]
    searches += [result, g.augment(result.design, 20, factors=TRIANGLE, **QUICK)]
    assert all(inside(r) and r.grade > 0.85 and r.space.constraints == TRIANGLE.constraints for r in searches)
    assert inside(x := g.sample(20, result.space, rng=1)) and g.grade(x, factors=TRIANGLE) > 0.9
    assert g.grade(result.table, factors=TRIANGLE) == result.grade > g.grade(result.table, factors=AB)
    assert g.score(result.design, "phi_p", factors=TRIANGLE) == pytest.approx(result.value)
    assert [len(v) for v in g.voids(result.design, 40, factors=TRIANGLE)] == [20, 20]
    assert g.expansion_grade(result.design, 20, factors=TRIANGLE) == 1
    assert g.rank_expansions(result.design, [7, 20], factors=TRIANGLE)[0].m == 20


def test_keywords_add_to_a_space_and_settings_replay_with_or_without_it():
    space = g.Space(AB, LinearConstraint([0.5, 1], ub=1))
    result = g.anneal(15, space, constraints="a > b", **QUICK)
    assert inside(result) and (result.table["a"] > result.table["b"]).all() and len(space.constraints) == 1
    for factors in (AB, space, result.space):
        again = g.anneal(15, factors, **pickle.loads(pickle.dumps(result.settings)))
        assert (again.design == result.design).all() and len(again.space.constraints) == 2


def test_a_pickle_keeps_all_of_a_space():
    result = pickle.loads(pickle.dumps(g.monte_carlo(9, TRIANGLE, candidates=2)))
    assert (
        result.space.constraints == pickle.loads(pickle.dumps(TRIANGLE)).constraints == TRIANGLE.constraints
    )
    space = pickle.loads(pickle.dumps(g.Space(AB, correlation={("b", "a"): 0.5})))
    assert space.correlation.tolist() == [[1, 0.5], [0.5, 1]] and "correlation=" in repr(space)


@pytest.mark.parametrize(
    "correlation",
    [{("b", "a"): 0.6}, [[1, 0.6], [0.6, 1]], pd.DataFrame([[1, 0.6], [0.6, 1]], ["b", "a"], ["b", "a"])],
    ids=["pairs", "matrix", "frame"],
)
def test_a_correlation_beside_a_category(correlation):
    result = g.anneal(100, MIXED, correlation=correlation, steps=500, rng=1)
    runs = pd.DataFrame(result.table)
    assert abs(stats.spearmanr(runs.a, runs.b).statistic - 0.6) <= 0.01 and (runs.alloy == "u").sum() == 50
    assert abs(runs.groupby("alloy").a.mean() - 1).max() < 0.1 and result.grade == 1
    assert (g.anneal(100, MIXED, **json.loads(json.dumps(result.settings))).design == result.design).all()


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({("a", "z"): 0.5}, "pair of two of the factors"),
        ({("a", "a"): 0.5}, "pair of two of the factors"),
        ({("a", "b"): 1.5}, "between -1 and 1"),
        ({("a", "b"): 0.5, ("b", "a"): 0.4}, "keep one"),
        ({("a", "alloy"): 0.5}, "'alloy' a correlation of 0"),
        ({("a", "b"): 0.1}, "the space gives 'a' and 'b' a correlation of 0.5"),
    ],
)
def test_bad_pairs(correlation, message):
    with pytest.raises(ValueError, match=message):
        g.anneal(9, g.Space(MIXED, correlation={("a", "b"): 0.5}), correlation=correlation)


@pytest.mark.parametrize("criterion", ["phi_p", "smooth"])
def test_select_keeps_rows_and_leaves_out_infeasible_ones(criterion):
    x = g.sample(200, AB, rng=1)
    order = g.select(x, 10, factors=AB, criterion=criterion)
    assert (g.select(x, 10, factors=AB, criterion=criterion, keep=order[:4]) == order).all()
    assert g.select(x, factors=AB, criterion=criterion, keep=[7, 3])[:2].tolist() == [7, 3]
    with pytest.warns(UserWarning, match="infeasible.*left out"):
        chosen = x[g.select(x, 20, factors=TRIANGLE, criterion=criterion)]
    assert inside(chosen) and abs(chosen.mean(axis=0) - [2 / 3, 1 / 3]).max() < (
        0.03 if criterion == "smooth" else 0.2
    )


@pytest.mark.parametrize(
    ("keep", "message"), [([1, 1], "twice"), ([9], "limit of 4"), ([0, 1, 2], "n counts"), (2, "list of row")]
)
def test_bad_rows_to_keep(keep, message):
    with pytest.raises((ValueError, TypeError), match=message):
        g.select(g.sample(5, 2), 2, keep=keep)


def test_every_command_obeys_the_constraints_in_a_file(cli):
    Path("f.toml").write_text('a = [0, 2]\nb = [0, 1]\nconstraints = ["a / 2 + b <= 1"]')
    assert repr(g.Space.read(Path("f.toml"))) == repr(TRIANGLE)
    cli("design -n 10 --factors f.toml --relax 16 --digits 3 -o runs.csv")
    x = pd.read_csv(
        io.BytesIO(cli("augment runs.csv -m 10 --factors f.toml --relax 16 --constraint 'a > b'")[0])
    )
    assert inside(x) and (x.a > x.b)[10:].all() and b"every run" in cli("score runs.csv --factors f.toml")[0]
    cli("design -n 20 --factors ab.toml --steps 99 --seed 1 -o all.csv")
    out, err = cli("select all.csv --factors f.toml")
    assert inside(pd.read_csv(io.BytesIO(out))) and "left out" in err and "counting from 0" not in err


def test_read_takes_any_factors_file(tmp_path):
    (path := tmp_path / "f.toml").write_text('a = [0, 2]\nb = [0, 1]\ncorrelation = [["a", "b", 0.6]]')
    assert g.Space.read(path).correlation[0, 1] == 0.6
    path.write_text('a = [0, 2]\ncorrelation = ["a", "b", 0.6]')
    with pytest.raises(ValueError, match=r"write correlation = \[\["):
        g.Space.read(path)
    stored = Path(__file__).parents[1] / "stored" / "v2"
    assert g.Space.read(stored / "factors.toml").names[-2:] == ("constraints", "correlation")
    assert g.Space.read(stored / "ranges.csv").names == ("load", "rate", "pitch", "layers")
    assert g.Space.read(stored / "study.xlsx", sheet="factors").names == ("load", "span")
