"""Designs inside a region: feasible rows, stratified columns, and errors that name the constraint."""

import json
import pickle
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import pdist

import gpulhs as g
from gpulhs._cli import main
from gpulhs._runtime.progress import Monitor
from gpulhs._space.constraints.rules import Checker, rules_of
from gpulhs._space.frame import Frame

QUICK = {"relax": 60, "steps": 64, "chains": 1, "rng": 1}
MIXED = {
    "load": (10, 20),
    "wing span": (1, 3),
    "yield": g.Integers(1, 4),
    "alloy": g.Levels(["steel", "brass"]),
}


def stray(shares):
    """How far sorted values lie from the middles of their cells, in cells. Half a cell is Latin."""
    n = len(shares)
    return abs(np.sort(shares, axis=0).T * n - np.arange(n) - 0.5).max()


@pytest.mark.parametrize("criterion", ["phi_p", "mindist", "maxpro"])
@pytest.mark.grid
def test_a_triangle_is_latin_on_its_true_marginals(backend, criterion):
    effort = QUICK | {"relax": 20}
    result = g.anneal(20, 2, constraints="x1 + x2 <= 1", criterion=criterion, backend=backend, **effort)
    x = result.design
    assert x.shape == (20, 2) and (x.sum(axis=1) <= 1).all()
    assert result.grade == 1 and stray(stats.beta(1, 2).cdf(x)) < 0.52
    assert result.value == pytest.approx(g.score(x, criterion, backend="numpy"), rel=1e-9)
    assert pdist(x).min() > 0.05  # random feasible rows give about 0.025


def _categories(*sizes):
    return {
        name: g.Levels(list("abcde")[:size], ordered=False) for name, size in zip("uv", sizes, strict=True)
    }


def test_categories_in_a_region_are_balanced_also_after_growth(backend):
    factors = {"x": (0, 1), "y": (0, 1)} | _categories(3, 4)
    effort = QUICK | {"relax": 20, "constraints": "x + y <= 1", "backend": backend}
    first = g.anneal(18, factors, **effort)
    grown = g.augment(first, 18, **effort)
    for result, counts in ((first, {1, 2}), (grown, {3})):
        runs = pd.DataFrame(result.table)
        assert (runs.x + runs.y <= 1).all() and result.grade == 1
        assert set(pd.crosstab(runs.u, runs.v).values.flat) == counts
        assert result.value == pytest.approx(g.score(runs, "phi_p", factors=factors), rel=1e-9)


@pytest.mark.slow
def test_a_constraint_may_name_a_category():
    factors = {"x": (0, 1), "y": (0, 1)} | _categories(3, 2)
    runs = pd.DataFrame(g.anneal(48, factors, constraints="u == 'a' or x < 0.5", rng=1).table)
    assert ((runs.u == "a") | (runs.x < 0.5)).all()
    counts = pd.crosstab(runs.u, runs.v).values
    assert abs(counts - [[12], [6], [6]]).max() <= 1  # level a has twice the room


@pytest.mark.slow
def test_categories_in_a_region_are_spread_nearly_as_well_as_the_kernels_do_in_the_cube(native):
    factors = {"x": (0, 1), "y": (0, 1), "z": (0, 1)} | _categories(4, 2)
    free, confined = (g.anneal(40, factors, constraints=rule, rng=2) for rule in (None, "x < 2"))
    assert confined.value < 1.08 * free.value
    assert g.anneal(40, factors, constraints="x < 2", steps=0, relax=300, rng=2).value > 1.08 * free.value


def test_relaxation_keeps_track_of_rows_that_are_ordered_in_space(native):
    result = g.anneal(700, 2, constraints="x1 > x2**2", **QUICK | {"steps": 0})
    assert (result.design[:, 0] > result.design[:, 1] ** 2).all()
    assert result.grade > 0.99 and pdist(result.design).min() > 0.7 * (2 / 3 / 700) ** 0.5


def test_ten_ordered_factors_follow_their_order_statistics():
    result = g.anneal(30, 10, constraints=" < ".join(f"x{k}" for k in range(1, 11)), **QUICK)
    assert (np.diff(result.design) > 0).all() and result.grade > 0.95
    assert stray(stats.beta(np.arange(1, 11), np.arange(10, 0, -1)).cdf(result.design)) < 1.6


@pytest.mark.parametrize("width", [1e-3, 1e-11])
def test_a_thin_slab(width):
    x = g.anneal(20, 3, constraints=LinearConstraint([1, 1, 0], 1 - width, 1), **QUICK).design
    assert (x[:, 0] + x[:, 1] >= 1 - width).all() and (x[:, 0] + x[:, 1] <= 1).all() and stray(x) < 0.6


@pytest.mark.slow
def test_a_small_curved_region_is_found_from_a_string():
    ball = " + ".join(f"(x{k} - 0.3)**2" for k in range(1, 4)) + " <= 1e-6"  # 4e-9 of the cube
    x = g.anneal(12, 3, constraints=ball, **QUICK).design
    assert (((x - 0.3) ** 2).sum(axis=1) <= 1e-6).all() and pdist(x).min() > 4e-4


def test_a_mixture_beside_other_factors():
    factors = {"a": (10, 60), "b": (10, 70), "c": (0, 50), "heat": (300, 400), "mould": g.Levels(["x", "y"])}
    result = g.anneal(24, factors, constraints="a + b + c == 100", **QUICK | {"relax": 150})
    table = pd.DataFrame(result.table)
    assert abs(table.a + table.b + table.c - 100).max() <= 1e-12 and result.grade >= 0.98
    assert table.a.between(10, 60).all() and table.b.between(10, 70).all() and table.c.between(0, 50).all()
    assert stray((table.heat.to_numpy() - 300) / 100) <= 0.5 and (table.mould == "x").sum() == 12


def test_a_simplex_has_beta_marginals():
    x = g.anneal(25, 4, constraints=LinearConstraint(np.ones(4), 1, 1), **QUICK | {"relax": 150}).design
    assert abs(x.sum(axis=1) - 1).max() <= 1e-12 and stray(stats.beta(1, 3).cdf(x)) < 0.6


def test_each_piece_gets_its_share_and_a_hole_stays_empty():
    x = g.anneal(26, 2, constraints="x1 < 0.2 and x2 < 0.3 or x1 > 0.6 and x2 > 0.5", **QUICK).design
    assert ((x < [0.2, 0.3]).all(axis=1).sum(), (x > [0.6, 0.5]).all(axis=1).sum()) == (6, 20)
    ring = g.anneal(30, 2, constraints=lambda x: np.hypot(x["x1"] - 0.5, x["x2"] - 0.5) >= 0.3, **QUICK)
    assert (np.hypot(*(ring.design.T - 0.5)) >= 0.3).all() and ring.grade >= 0.98


def test_distributions_are_cut_off_and_levels_follow_the_region():
    factors = {"a": stats.norm(), "t": (0, 1), "kind": g.Levels(["u", "v"])}
    result = g.anneal(20, factors, constraints=["a > 1", "kind == 'u' or t < 0.25"], **QUICK)
    table = result.table
    assert stray(stats.truncnorm(1, np.inf).cdf(table["a"])) < 0.55
    assert (table["kind"] == "v").sum() == 4 and (table["t"][table["kind"] == "v"] < 0.25).all()


def test_discrete_factors_alone_give_distinct_rows():
    factors = dict.fromkeys("ab", g.Integers(1, 8))
    x = g.anneal(18, factors, constraints="a + b <= 9", steps=2000, rng=1).design
    assert (x.sum(axis=1) <= 9).all() and len(np.unique(x, axis=0)) == 18


def test_centred_values_are_in_the_middles_where_they_can_be():
    x = g.anneal(12, 2, constraints="x1 < 0.5", centered=True, **QUICK).design
    assert stray(x * [2, 1]) < 0.01


@pytest.mark.parametrize("criterion", ["phi_p", None])
def test_growth_keeps_old_rows_and_fills_the_empty_cells(criterion):
    old = g.anneal(15, 2, constraints="x1 + x2 <= 1", **QUICK).design
    effort = QUICK if criterion else {"rng": 1}
    more = g.augment(old, 15, constraints="x1 + x2 <= 1", criterion=criterion, **effort)
    assert (more.design[:15] == old).all() and (more.design.sum(axis=1) <= 1).all() and more.grade > 0.9
    assert g.augment(old, 0, constraints="x1 + x2 <= 1").grade == 1


def test_infeasible_old_rows_stay_with_a_warning():
    old = [[0.1, 0.2], [0.9, 0.8]]
    with pytest.warns(UserWarning, match=r"row 1 .*infeasible under constraint 'x1 \+ x2 <= 1'"):
        x = g.augment(old, 6, constraints="x1 + x2 <= 1", **QUICK).design
    assert (x[:2] == old).all() and (x[2:].sum(axis=1) <= 1).all()


@pytest.mark.parametrize("ticks", [0, 2])
def test_an_interrupted_run_is_feasible(monkeypatch, ticks):
    seen = []

    def tick(self, done):
        seen.append(done)
        if len(seen) > ticks:
            raise KeyboardInterrupt

    monkeypatch.setattr(Monitor, "tick", tick)
    with pytest.raises(KeyboardInterrupt) as stop:
        g.anneal(30, 3, constraints="x1 * x2 < 0.1", relax=10**6)
    x = stop.value.result.design
    assert x.shape == (30, 3) and (x[:, 0] * x[:, 1] < 0.1).all() and stop.value.result.grade > 0.9


def test_a_timed_run_replays_from_json_and_survives_pickling():
    result = g.anneal(20, MIXED, constraints="load * 'wing span' <= 30", time_limit=0.8)
    again = g.anneal(20, MIXED, **json.loads(json.dumps(result.settings)))
    assert (again.design == result.design).all()
    assert pickle.loads(pickle.dumps(result)).grade == result.grade > 0.9


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
@pytest.mark.grid
def test_an_executor_changes_nothing(native, pool):
    keywords = QUICK | {
        "chains": 3,
        "constraints": ["x1 < x2", lambda x: x["x3"] > x["x1"] / 2],
        "backend": "cpu",
    }
    with pool(2) as executor:
        shared = g.anneal(16, 3, executor=executor, **keywords)
    assert (shared.design == g.anneal(16, 3, **keywords).design).all()


def test_the_command_line_round_trip(brief, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rules = ["--constraint", "x1 + x2 + x3 == 1", "--constraint", "x1 <= 2 * x2"]
    assert main(["design", "-n", "12", "-d", "3", "--relax", "50", "-o", "runs.csv", *rules]) == 0
    assert main(["augment", "runs.csv", "-m", "12", "--relax", "50", "-o", "runs.csv", *rules]) == 0
    assert main(["score", "runs.csv", *rules]) == 0
    out, err = capsys.readouterr()
    x = np.loadtxt("runs.csv", delimiter=",", skiprows=1)
    assert x.shape == (24, 3) and abs(x.sum(axis=1) - 1).max() <= 1e-12 and (x[:, 0] <= 2 * x[:, 1]).all()
    assert "every run" in out and "warning" not in err


def _meets(text, x):
    frame = Frame(MIXED)
    return Checker(frame, rules_of([text], frame))(x)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("load * `wing span` <= 30", lambda t: t["load"] * t["wing span"] <= 30),
        (
            '12 < load <= 5 * "wing span" + yield',
            lambda t: (t["load"] > 12) & (t["load"] <= 5 * t["wing span"] + t["yield"]),
        ),
        (
            "not alloy == 'steel' or yield in [1, 3]",
            lambda t: (t["alloy"] != "steel") | (t["yield"] % 2 == 1),
        ),
        ("'brass' != alloy and yield % 2 != 0", lambda t: (t["alloy"] == "steel") & (t["yield"] % 2 == 1)),
        ("sqrt(load - 15) \u2265 log(yield)", lambda t: t["load"] - 15 >= np.log(t["yield"]) ** 2),
        ("(load > 15) + (yield > 2) == 1", lambda t: (t["load"] > 15) ^ (t["yield"] > 2)),
        (
            "max(load / 10, 'wing span', 1.2) < 2**yield / pi",
            lambda t: np.maximum(np.maximum(t["load"] / 10, t["wing span"]), 1.2) < 2.0 ** t["yield"] / np.pi,
        ),
    ],
)
def test_strings_mean_what_numpy_computes(text, expected):
    x = np.random.default_rng(0).random((4, 500))
    wanted = expected(Frame(MIXED).table(x.T))
    assert 0 < wanted.sum() < 500 and (_meets(text, x) == wanted).all()


def test_any_string_is_a_condition_or_a_short_error():
    words = [
        "load",
        "'wing span'",
        "alloy",
        "'steel'",
        "yield",
        "1",
        "2.5",
        "1e308",
        "0",
        "9" * 400,
        "True",
        "None",
    ]
    signs = ["+", "-", "*", "/", "**", "%", "<", "<=", "==", "!=", " and ", " or ", " in "]
    junk = [
        "(",
        ")",
        "[",
        "]",
        ",",
        ".",
        "`",
        "'",
        "\0",
        "\\",
        "lambda:",
        "__import__('os')",
        "=",
        "^",
        "\u00e9",
        "1j",
    ]
    rng, x, read = random.Random(1), np.random.default_rng(0).random((4, 9)), 0

    def grow(depth):
        kind = rng.random()
        if not depth or kind < 0.25:
            return rng.choice(rng.choices([junk, words, ["load", "yield", "2.5"]], [1, 7, 12])[0])
        if kind < 0.45:
            return f"{rng.choice(['abs', 'log', 'min', 'not ', '-', '', 'eval'])}({grow(depth - 1)})"
        return grow(depth - 1) + rng.choice(signs) + grow(depth - 1)

    for _ in range(3000):
        text = grow(2) + rng.choice(signs[5:]) + grow(2)
        try:
            assert _meets(text, x).shape == (9,), text
            read += 1
        except ValueError as error:
            assert str(error).startswith("constraint ") and len(str(error)) < 450, text
    assert 100 < read < 2900


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ("lod < 12", "'lod' is not one of the factors; did you mean 'load'"),
        ("alloy == 'iron'", "one of its levels.*'steel', 'brass'"),
        ("alloy < 2", "not numbers"),
        ("load + 1", "true or false"),
        ("load = 12", "write =="),
        ("load ^ 2 < 200", r"write \*\*"),
        ("wing span < 2", "in quotes"),
        ("__import__('os').getcwd() < 1", "use only factors"),
        ("load.real < 12", "use only factors"),
        ("load < 9**9**9", "power .* past the limit"),
        ("-" * 100 + "load < 1", "nested deeper"),
        ("(" * 1000 + "load" + ")" * 1000 + " < 1", "cannot be read|nested deeper"),
        ("load + " * 1000 + "1 < 2", "characters, past the limit"),
        ("load * 'wing span' == 30", "must be linear"),
        ("load == 12 or yield == 1", "must be linear"),
        (
            ["'wing span' < 2", "load > 15", "load < 14"],
            "meets constraints 'load > 15' and 'load < 14'; .* empty",
        ),
        (["load >= 15", "load <= 15"], "no room"),
        (["load > 11", "load**2 < 50"], r"meets constraint 'load\*\*2 < 50', so the region is empty"),
        (lambda x: x["weight"] < 1, r"constraint 1 \(<lambda>\) raised KeyError\('weight'\)"),
        (["load > 11", lambda x: True], r"constraint 2 .* shape \(\)"),
        (lambda x: x["load"] - 12, "returned float64"),
        (LinearConstraint([1, 1], 0, 1), "a column for each of 4"),
        (LinearConstraint([1, 0, 0, 1], 0, 15), "'alloy' are not numbers"),
        (3, "must be a string"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_constraint_is_named(constraints, message):
    with pytest.raises((ValueError, TypeError), match=message) as error:
        g.anneal(10, MIXED, constraints=constraints)
    assert "constraint" in str(error.value) and len(str(error.value)) < 450


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"correlation": np.eye(2)}, "correlation does not go with constraints under phi_50.*smooth"),
        ({"initial": g.sample(9, 2)}, "initial does not go"),
        ({"schedule": g.Linear()}, "schedule does not go"),
        ({"moves": "uniform"}, "moves does not go"),
    ],
)
def test_what_cannot_go_with_constraints_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        g.anneal(9, 2, constraints="x1 < x2", **keywords)
