"""Conditional factors and weighted levels: their shares, their spread, and their way through every call."""

import itertools
import json
import pickle
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import assert_close
from scipy import stats
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import pdist

import gpulhs as g
from gpulhs import Integers, Levels, Space, When

QUICK = {"steps": 200, "relax": 0, "chains": 1}
MODEL = {
    "model": Levels(["line", "forest", "net"], ordered=False),
    "rate": (0, 1),
    "trees": When("model == 'forest'", Integers(10, 49)),
    "split": When("model == 'forest'", Levels(["gini", "entropy"], ordered=False)),
    "width": When("model == 'net'", stats.lognorm(0.5)),
    "drop": When("width > 1", (0, 0.5)),
    "warm": When("rate > 0.75", (2, 3)),
}
FILE = """fin = { levels = ["no", "yes"], weights = [1, 3] }
length = [10, 20]
height = { low = 0, high = 5, when = "fin == 'yes'" }
ribs = { integers = [1, 3], when = "height > 2.5" }
coat = { levels = ["wax", "tar"], ordered = false, when = "length < 15" }
"""


def present(column):
    return ~pd.isna(column)


def assert_latin_in(shares):
    assert sorted(np.floor(shares * len(shares))) == list(range(len(shares)))


def assert_model(t):
    """Each factor is there in just the rows that its condition names, and is Latin or balanced among them."""
    n, width = len(t["rate"]), t["width"]
    assert set(Counter(t["model"]).values()) == {n // 3}
    wanted = {"trees": t["model"] == "forest", "width": t["model"] == "net", "drop": width > 1}
    for name, rows in (wanted | {"split": wanted["trees"], "warm": t["rate"] > 0.75}).items():
        assert (present(t[name]) == rows).all(), name
    assert_latin_in(t["rate"])
    assert_latin_in(stats.lognorm(0.5).cdf(width[present(width)]))
    assert_latin_in(2 * t["drop"][width > 1])
    assert_latin_in(t["warm"][t["rate"] > 0.75] - 2)
    assert np.ptp(list(Counter(t["split"][wanted["trees"]]).values())) <= 1
    assert len(set(t["trees"][wanted["trees"]])) == min(n // 3, 40)


@pytest.mark.parametrize("criterion", ["phi_p", "mindist", "maxpro", "smooth", "c2"])
def test_a_conditional_factor_is_latin_where_it_is_active_and_stays_so_as_it_grows(brief, criterion):
    result = g.anneal(24, MODEL, criterion=criterion, rng=1, centered=criterion == "smooth", **QUICK)
    assert_model(result.table)
    assert (result.grade, np.isfinite(result.value)) == (1, True)
    assert (np.isnan(result.unit) == pd.isna(result.design)).all()
    assert_close(result.value, g.score(pd.DataFrame(result.table), criterion, factors=MODEL))
    again = g.anneal(24, MODEL, **json.loads(json.dumps(result.settings)))
    assert pd.DataFrame(again.table).equals(pd.DataFrame(result.table))
    if criterion != "smooth":  # whose centres lie on the edges of the finer cells
        assert g.expansion_grade(result, 24) == 1
        grown = g.augment(result, 24, criterion=criterion, rng=2, **QUICK)
        assert_model(grown.table)
        assert pd.DataFrame(grown.table)[:24].equals(pd.DataFrame(result.table))
        assert g.augment(result.table, 24, **json.loads(json.dumps(grown.settings))).value == grown.value


def test_the_other_calls_know_conditional_factors(brief, tmp_path):
    sampled = pd.DataFrame(g.sample(24, MODEL, rng=0), columns=list(MODEL)).infer_objects()
    assert_model({name: column.to_numpy() for name, column in sampled.items()})
    assert_model(g.monte_carlo(24, MODEL, candidates=5, rng=0).table)
    result = g.anneal(48, MODEL, slices=2, rng=0, **QUICK)
    assert_model(result.table)
    opened = pickle.loads(pickle.dumps(result))
    assert (g.score(opened, "c2"), g.grade(opened.table, factors=opened.space)) == (g.score(result, "c2"), 1)
    for criterion in ("phi_p", "c2", "maxpro"):
        first = g.select(result, 12, criterion=criterion)
        assert min(Counter(result.table["model"][first])[name] for name in MODEL["model"].values) >= 2
    assert [len(cells) for cells in g.voids(result, 96)] == [48, 48, 16, 16, 16, 8, 12]
    back = result.space.from_unit(result.space.to_unit(result.design))
    assert (pd.isna(back) == pd.isna(result.design)).all()
    result.plot(tmp_path / "design.png")


@pytest.mark.parametrize("shared", [0, 2])
@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.slow
def test_each_branch_is_spread_far_better_than_by_blanking(native, shared, ordered):
    own = {"a": ["a1", "a2"], "b": ["b1", "b2", "b3"], "c": ["c1", "c2", "c3"]}
    common = {"kind": Levels(list(own), ordered)} | {f"s{k}": (0, 1) for k in range(shared)}
    blanked = common | {name: (0, 1) for names in own.values() for name in names}
    factors = common | {name: When(f"kind == '{kind}'", (0, 1)) for kind in own for name in own[kind]}

    def mindists(t):
        columns = {kind: [t[name] for name in [*common, *own[kind]][1:]] for kind in own}
        return [pdist(np.transpose(columns[kind])[t["kind"] == kind]).min() for kind in own]

    theirs = np.mean(
        [mindists(g.anneal(60, blanked, rng=seed, steps=20_000).table) for seed in range(5)], axis=0
    )
    ours = mindists(g.anneal(60, factors, rng=0, steps=20_000).table)
    assert (ours / theirs > 1.8).all()


@pytest.mark.parametrize(
    "constraint", ["h <= length", lambda t: t["h"] <= t["length"]], ids=["text", "function"]
)
@pytest.mark.grid
def test_a_constraint_applies_only_where_its_factors_are_active(brief, constraint):
    """Given its length, a height is uniform in what that allows, so its mean is a quarter."""
    factors = {"fin": Levels(["no", "yes"]), "length": (0, 1), "h": When("fin == 'yes'", (0, 1))}
    space, heights = Space(factors, constraint), []
    for seed in range(4):
        result = g.anneal(40, space, rng=seed, **QUICK)
        fin, length, h = result.table.values()
        assert ((fin == "yes").sum(), (h[fin == "yes"] <= length[fin == "yes"]).all()) == (20, True)
        assert_latin_in(length)
        assert result.grade > 0.98
        heights.append(np.nanmean(h) / length[fin == "yes"].mean())
    assert abs(np.mean(heights) - 0.5) < 0.02


def test_a_constraint_within_a_branch_has_the_distribution_of_a_rejection_sample():
    factors = {"on": Levels([False, True]), "a": When("on", (0, 1)), "b": When("on", (0, 1))}
    t = g.anneal(80, factors, constraints="a + b <= 0.5", rng=0, **QUICK).table
    runs, sample = np.column_stack([t["a"], t["b"]])[t["on"]], np.random.default_rng(0).random((10**5, 2))
    sample = sample[sample.sum(axis=1) <= 0.5]
    assert (len(runs), runs.sum(axis=1).max() <= 0.5) == (40, True)
    assert max(stats.ks_2samp(runs[:, k], sample[:, k]).statistic for k in range(2)) < 0.05
    assert pdist(runs).min() > 3 * np.median([pdist(sample[i : i + 40]).min() for i in range(0, 800, 40)])


def test_rows_that_leave_a_conditional_factor_no_room_are_kept_out(brief):
    factors = {"fin": Levels(["no", "yes"]), "length": (0, 1), "h": When("fin == 'yes'", (0.5, 1))}
    fin, length, h = g.anneal(30, factors, constraints="h <= length", rng=0, **QUICK).table.values()
    assert (h <= length)[fin == "yes"].all()
    assert (length[fin == "no"].min() < 0.1, (fin == "yes").sum()) == (True, 10)


@pytest.mark.parametrize(
    ("condition", "wanted"),
    [
        ("b > 0.5", "hi"),
        ("not b > 0.5", "lo"),
        ("b > 0.5 or not a", "hi off"),
        ("not (a and b > 0.5)", "lo off"),
    ],
)
def test_a_comparison_with_an_inactive_factor_is_neither_true_nor_false(condition, wanted):
    space = Space({"c": When(condition, 7), "b": When("a", (0, 1)), "a": Levels([False, True])})
    c = space.from_unit([[0.5, 0.9, 0.1], [0.5, 0.1, 0.9], [0.5, 0.9, 0.9]])[:, 0]
    assert {name for name, value in zip(("off", "lo", "hi"), c, strict=True) if value == 7} == set(
        wanted.split()
    )


def test_a_value_where_there_is_no_factor_is_ignored_and_a_missing_one_is_refused():
    space = Space({"fin": Levels(["no", "yes"]), "h": When("fin == 'yes'", (0, 5))})
    with pytest.warns(UserWarning, match="'h' has a value in 1 row where \"fin == 'yes'\" does not hold"):
        unit = space.to_unit({"fin": ["no", "no", "yes"], "h": [99, None, 1]})
    np.testing.assert_array_equal(unit[:, 1], [np.nan, np.nan, 0.2])
    for missing in (np.nan, None, pd.NA):
        with pytest.raises(
            ValueError, match=r"row 1, .* must be a number in \[0, 5\], since \"fin == 'yes'\" holds"
        ):
            space.to_unit({"fin": ["no", "yes"], "h": [missing, missing]})


@pytest.mark.parametrize(
    ("factors", "keywords", "message"),
    [
        ({"a": When("b > 0", (0, 1)), "b": When("a > 0", (0, 1))}, {}, "cycle: 'a', which depends on 'b'"),
        ({"a": When("a > 0", (0, 1))}, {}, "cycle: 'a', which depends on 'a'"),
        ({"a": When("y > 0", (0, 1))}, {}, "factor 'a': condition 'y > 0': 'y' is not one of the factors"),
        ({"a": When("x > 0", Levels([None, 1]))}, {}, "would mean that a row lacks it"),
        ({"a": When("x > 0", (0, 1))}, {"constraints": "a + x == 1"}, "equality, .* conditional factor 'a'"),
        ({"a": When("x > 0", (0, 1))}, {"constraints": "a > 2"}, "no point within the factors' ranges meets"),
        ({"a": When("x > 0", (0, 1))}, {"correlation": {("a", "x"): 0.5}}, "does not go with correlation"),
        (
            {"a": When("x > 0", (0, 1))},
            {"initial": np.full((4, 2), 0.5)},
            "initial does not go with a conditional",
        ),
        ({"a": Levels([1, 2], weights=[1])}, {}, "'a': there are 2 levels, but 1 weights"),
        ({"a": Levels([1, 2], weights=[1, 0])}, {}, "'a': each weight must be"),
    ],
)
def test_what_cannot_work_is_refused_by_name(factors, keywords, message):
    with pytest.raises(ValueError, match=message):
        g.anneal(4, {"x": (0, 1)} | factors, **keywords)


def test_what_never_happens_is_said():
    factors = {"x": (0, 1), "a": When("x > 2", (0, 1))}
    with pytest.warns(UserWarning, match="no run has 'a', since none meets 'x > 2'"):
        assert g.anneal(4, factors, **QUICK).grade == 1
    with pytest.warns(UserWarning, match="never applies, since no row has all of 'a'"):
        Space(factors, "a < x")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "npy"])
def test_an_inactive_value_is_an_empty_cell_that_reads_back(brief, cli, suffix):
    Path("f.toml").write_text(FILE)
    with warnings.catch_warnings(action="error"):
        cli(f"design -n 16 --factors f.toml --steps 200 --seed 1 --digits 3 -o a.{suffix}")
        cli(f"augment a.{suffix} -m 16 --factors f.toml --steps 200 --seed 1 -o b.{suffix}")
        cli(f"select b.{suffix} --factors f.toml -o c.{suffix}")
        assert b"grade                  1\n" in cli(f"score c.{suffix} --factors f.toml")[0]
    if suffix != "npy":
        t = pd.read_csv("c.csv") if suffix == "csv" else pd.read_excel("c.xlsx")
        assert t.count().tolist() == [32, 32, 24, 12, 16]
        assert (present(t.ribs) == (t.height > 2.5)).all()
    if suffix == "csv":
        assert {line.split(",")[3] for line in Path("c.csv").read_text().split()} == {
            "ribs",
            "",
            "1",
            "2",
            "3",
        }
        Path("bad.csv").write_text("fin,length,height,ribs,coat\nno,17,,,\nyes,18,,,\n")
        assert "line 3), column 3 (height) is empty" in cli("score bad.csv --factors f.toml", 1)[1]


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("weights", [(3, 1), (0.7, 0.2, 0.1), (1, 50, 2, 7)])
def test_a_weighted_level_has_its_share_rounded_up_or_down_as_the_design_grows(weights, ordered):
    factors = {"x": (0, 1), "level": Levels(range(len(weights)), ordered, weights)}
    for seed, sizes in enumerate([(7, 4, 9), (20, 13, 1), (33, 33, 5)]):
        result = g.anneal(sizes[0], factors, centered=seed == 1, rng=seed, **QUICK)
        for more in (0, *sizes[1:]):
            result = g.augment(result, more, rng=seed, **QUICK)
            counts = np.bincount(result.table["level"], minlength=len(weights))
            assert (abs(counts - counts.sum() * np.divide(weights, sum(weights))) < 1).all()


@pytest.mark.parametrize("criterion", ["phi_p", "c2", "smooth"])
def test_weighted_categories_are_independent_of_each_other_and_of_the_ranges(criterion):
    factors = {
        "a": Levels([0, 1], False, [3, 1]),
        "b": Levels([0, 1, 2], False, [1, 1, 2]),
        "x": (0, 1),
        "y": (0, 1),
    }
    tables = [g.anneal(64, factors, criterion=criterion, steps=20_000, rng=seed).table for seed in range(6)]
    for t in tables:
        pairs = Counter(zip(t["a"].tolist(), t["b"].tolist(), strict=True))
        assert [pairs[pair] for pair in itertools.product((0, 1), (0, 1, 2))] == [12, 12, 24, 4, 4, 8]
    rare = np.concatenate([t[name][t["a"] == 1] for t in tables for name in "xy"])
    assert abs(rare.mean() - 0.5) < 0.04
    assert criterion == "phi_p" or abs(rare.std() - 12**-0.5) < 0.025


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("criterion", ["c2", "mixture", "smooth"])
@pytest.mark.grid
def test_a_rare_category_meets_each_weighted_level_in_proportion(criterion, backend, native):
    factors = {"a": Levels([0, 1], False, [3, 1]), "b": Levels([0, 1, 2], weights=[1, 6, 3]), "x": (0, 1)}
    t = g.anneal(80, factors, criterion=criterion, steps=3000, chains=1, rng=0, backend=backend).table
    assert (abs(np.bincount(t["b"][t["a"] == 1], minlength=3) - [2, 12, 6]) <= 1).all()


B = Levels([False, True])
FIN = {"a": (0, 1), "b": (0, 1), "fin": B, "h": When("fin", (0, 1))}
LONG = "a + b" + " + 0 * a" * 15


def through_pandas(t):
    runs = pd.DataFrame(t)
    return (runs.a + runs.b <= 1).to_numpy()


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 1, 0, 0], [0, 0, 0, 1]], -np.inf, [1, 0.5]),
        [through_pandas, "h <= 0.5"],
        [f"{LONG} <= 1", f"{LONG} + h - a - b <= 0.5"],
        "a + b <= 1 and h <= 0.5",
    ],
    ids=["a matrix", "a function", "long strings", "one string"],
)
def test_a_conditional_factor_switches_off_no_rule_over_the_others(brief, constraints):
    t = g.anneal(40, FIN, constraints=constraints, rng=1, **QUICK).table
    assert (t["a"] + t["b"] <= 1).all() and np.nanmax(t["h"]) <= 0.5 and t["fin"].sum() == 20


def test_a_function_whose_columns_cannot_be_told_is_refused():
    with pytest.raises(ValueError, match=r"not known which conditional factors it reads.*x\['a'\]"):
        Space(FIN, lambda t: (pd.DataFrame(t).a - 0.3).abs().to_numpy() < 1e-9)


@pytest.mark.parametrize(
    ("factors", "constraints", "wanted"),
    [
        ({"p": B, "q": B, "a": When("p", (0, 1)), "b": When("q", (0, 1))}, "a + b <= 0.8", {"a b": 10}),
        ({"fin": B, "h": When("fin", (0, 5)), "rib": When("h > 1", (0, 5))}, "h + rib <= 4", {"h": 20}),
        (
            {"on": B} | {name: When("on", (0, 1)) for name in "xyz"},
            ["abs(x - z) <= 0.02", "abs(y - z) <= 0.02"],
            {"x": 20},
        ),
        (
            {"on": B, "z": (0, 1)} | {name: When("on", (0, 1)) for name in "xy"},
            ["abs(x - z) <= 0.02", "abs(y - z) <= 0.02"],
            {"x": 20},
        ),
        ({"on": B} | {name: When("on", Integers(0, 1000)) for name in "ij"}, "i + j == 1001", {"i": 20}),
    ],
    ids=["two branches", "nested", "thin", "thin, beside another factor", "a sum"],
)
@pytest.mark.parametrize("criterion", ["phi_p", "smooth"])
@pytest.mark.grid("constraints")
def test_a_constraint_does_not_change_the_share_of_a_branch_that_has_room(
    factors, constraints, wanted, criterion
):
    result = g.anneal(40, factors, constraints=constraints, criterion=criterion, rng=1, **QUICK)
    runs = pd.DataFrame(result.table)
    for names, count in wanted.items():
        assert len(runs[names.split()].dropna()) == count
    for text in [constraints] if isinstance(constraints, str) else constraints:
        assert runs.dropna().eval(text).all()
    assert result.grade > 0.9


@pytest.mark.parametrize(
    "shape", [{"constraints": "a + b <= 1"}, {"correlation": {("a", "b"): 0.8}}], ids=str
)
def test_select_stands_for_the_other_factors_of_a_conditional_space(shape):
    candidates = g.sample(3000, Space(FIN, shape.get("constraints")), rng=1)
    chosen = candidates[g.select(candidates, 40, factors=Space(FIN, **shape), criterion="smooth")]
    a, b = chosen[:, :2].T.astype(float)
    if "constraints" in shape:
        assert abs((a + b).mean() - 2 / 3) < 0.02
    else:
        assert abs(stats.spearmanr(a, b).statistic - 0.8) < 0.15


def test_identical_runs_count_in_a_score():
    factors = {"kind": Integers(0, 10), "h": When("kind == 10", (0, 1))}
    runs = {"kind": [*range(10), 10, 10], "h": [*[None] * 10, 0.2, 0.7]}
    assert np.isfinite(g.score(runs, "phi_p", factors=factors))
    assert g.score(runs | {"kind": [0] * 10 + [10, 10]}, "phi_p", factors=factors) == np.inf


def test_a_branch_has_the_callers_effort_backend_and_clock():
    result = g.anneal(24, MODEL, steps=100, relax=0, backend="numpy", rng=1)
    assert {plan["steps"] for plan in result.settings["plan"]["branches"]} == {100}
    timed = g.anneal(24, MODEL, time_limit=0.2, rng=1)
    assert timed.stop_reason == "time_limit" and any(
        plan["courses"] for plan in timed.settings["plan"]["branches"]
    )
    again = g.anneal(24, MODEL, **json.loads(json.dumps(timed.settings)))
    assert pd.DataFrame(again.table).equals(pd.DataFrame(timed.table))


@pytest.mark.parametrize(("n", "m"), [(5, 5), (7, 3), (9, 11), (10, 4), (13, 1)])
def test_the_expansion_grade_is_exact_with_a_conditional_factor(n, m):
    for seed in range(3):
        old = g.anneal(n, FIN, rng=seed, **QUICK)
        assert g.augment(old, m, rng=9, **QUICK).grade == pytest.approx(g.expansion_grade(old, m))


def test_strength_2_goes_with_a_conditional_category():
    factors = {"a": (0, 1), "b": (0, 1), "c": When("a > 0.6", Levels(["x", "y"], ordered=False))}
    t = g.anneal(25, factors, strength=2, rng=1, **QUICK).table
    assert len(set(zip(np.floor(5 * t["a"]), np.floor(5 * t["b"]), strict=True))) == 25
    assert Counter(t["c"]) == {None: 15, "x": 5, "y": 5}


def test_a_branch_is_matched_to_its_space():
    factors = {"fin": B, "x": stats.norm()} | {f"h{k}": When("fin", stats.norm()) for k in range(8)}
    x = g.anneal(200, factors, criterion="smooth", steps=50_000, rng=1).design.astype(float)
    active = x[x[:, 0] == 1, 1:]
    assert (active[:, 1:] ** 2).sum(axis=1).std() == pytest.approx(4, rel=0.07)
    assert abs(np.corrcoef(active.T) - np.eye(9)).max() < 0.01


def test_a_branch_with_one_run_keeps_to_a_rule_over_an_earlier_factor():
    result = g.anneal(2, FIN, constraints="h < a", rng=1, **QUICK)
    assert (result.table["h"] < result.table["a"]).sum() == 1 and result.grade == 1


def test_a_function_may_name_every_factor():
    t = g.anneal(10, FIN, constraints=lambda t: t["a"] + t["b"] + t["fin"] + t["h"] <= 5, **QUICK).table
    assert present(t["h"]).sum() == 5


def test_an_interrupt_while_a_branch_is_set_up_keeps_the_design(monkeypatch):
    def interrupt_once(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    space = Space(FIN, "h <= a + 1e-6")  # every row has room, so the other factors have no region
    monkeypatch.setattr("gpulhs._space.branch.Branch._starts", interrupt_once)
    with pytest.raises(KeyboardInterrupt) as stop:
        g.anneal(20, space, rng=1, **QUICK)
    t = stop.value.result.table
    assert stop.value.result.stop_reason == "interrupted" and (t["h"] <= t["a"] + 1e-6).sum() == 10
