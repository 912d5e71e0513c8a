"""Optimised designs with a wanted Spearman matrix."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from oracles import assert_latin
from scipy import stats
from scipy.spatial.distance import pdist

import gpulhs as g
from gpulhs._cli import main

PAIR = np.array([[1, 0.7], [0.7, 1]])


def banded(d, r):
    return r ** abs(np.arange(d)[:, None] - np.arange(d))


def miss(x, target):
    return abs(np.corrcoef(stats.rankdata(x, axis=0).T) - target).max()


@pytest.mark.parametrize(("n", "d", "r"), [(100, 2, 0.95), (120, 5, -0.6), (200, 8, 0.4)])
def test_it_is_latin_correlated_and_better_spread_than_a_sample(native, n, d, r):
    result = g.anneal(n, d, correlation=banded(d, r), steps=30_000, rng=n)
    assert_latin(result.unit)
    assert miss(result.design, banded(d, r)) <= 0.01
    assert result.value == pytest.approx(g.score(result.unit, "phi_p"))
    plain = np.median([pdist(g.sample(n, d, correlation=banded(d, r), rng=seed)).min() for seed in range(9)])
    assert pdist(result.unit).min() >= 1.5 * plain


@pytest.mark.slow
def test_the_joint_distribution_stays_near_a_normal_copula(native):
    target, normal = banded(3, 0.6), 2 * np.sin(np.pi / 6 * banded(3, 0.6))
    truth = stats.norm.cdf(np.random.default_rng(0).multivariate_normal(np.zeros(3), normal, 10**6))

    def error(designs):
        return np.sqrt(np.mean([(x.prod(axis=1).mean() - truth.prod(axis=1).mean()) ** 2 for x in designs]))

    ours = [
        g.anneal(100, 3, correlation=target, criterion="smooth", relax=50, chains=1, rng=s).unit
        for s in range(8)
    ]
    assert error(ours) < 0.8 * error([g.sample(100, 3, correlation=target, rng=seed) for seed in range(30)])


def test_any_factors_on_any_backend(backend):
    factors = [stats.lognorm(1), g.Integers(1, 3), g.Levels([0.1, 0.2, 0.5, 2]), stats.poisson(2)]
    result = g.anneal(
        100, factors, correlation=banded(4, 0.5), relax=0, steps=64, chains=1, backend=backend, rng=1
    )
    assert miss(result.design, banded(4, 0.5)) <= 0.01 and result.grade == 1
    assert (g.Space(factors).from_unit(result.unit) == result.design).all()


def test_an_unattainable_request_says_by_how_much():
    with pytest.warns(UserWarning, match="discrete factors") as caught:
        x = g.anneal(100, [g.Integers(0, 1), (0, 1)], correlation=banded(2, 0.95), steps=500, rng=1).design
    said = float(re.search(r"up to ([\d.]+\d)", str(caught[0].message))[1])
    assert said == pytest.approx(miss(x, banded(2, 0.95)), abs=1e-3) and said < 0.09  # the limit is 0.866
    with pytest.warns(UserWarning, match=r"misses correlation by up to 0\.[4-7].*old rows"):
        g.augment(g.sample(100, 2, correlation=np.eye(2), rng=1), 5, correlation=PAIR, steps=500)


@pytest.mark.parametrize("criterion", ["phi_p", "smooth", None])
@pytest.mark.parametrize("before", [0.7, 0.55])
@pytest.mark.grid
def test_growth_reaches_the_correlation(criterion, before):
    old = g.sample(50, 2, correlation=banded(2, before), rng=1)
    more = g.augment(old, 50, correlation=PAIR, criterion=criterion, steps=2000, rng=1)
    assert (more.design[:50] == old).all() and more.grade == 1 and miss(more.design, PAIR) <= 0.01


def test_growth_warns_that_a_correlation_is_lost_but_not_of_chance():
    with pytest.warns(UserWarning, match="'x1' and 'x2' have a rank correlation of 0.70, which will be lost"):
        g.augment(g.sample(30, 2, correlation=PAIR, rng=1), 30, steps=64)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed in range(60):
            g.augment(g.sample(3 + seed, 2 + seed % 7, rng=seed), 20, criterion=None)


def test_settings_replay_and_a_dataframe_goes_by_its_names():
    factors = dict.fromkeys("abc", (0, 1))
    named = pd.DataFrame(banded(3, 0.5), list("abc"), list("abc")).loc[list("cab"), list("bca")]
    result = g.anneal(100, factors, correlation=named, time_limit=0.3)
    assert miss(result.design, banded(3, 0.5)) <= 0.01
    assert (g.anneal(100, factors, **json.loads(json.dumps(result.settings))).design == result.design).all()


@pytest.mark.parametrize(
    "text",
    [
        "1,.5,.25\n.5,1,.5\n.25,.5,1\n",
        "x3,x1,x2\n1,.25,.5\n.25,1,.5\n.5,.5,1\n",
        '"";"x2";"x3";"x1"\n"x3";0,5;1;0,25\n"x1";0,5;0,25;1\n"x2";1;0,5;0,5\n',
    ],
)
def test_the_command_line_reads_the_matrix(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.csv").write_text(text)
    options = ["--correlation", "r.csv", "--steps", "500", "-o", "runs.csv"]
    assert main(["design", "-n", "100", "-d", "3", *options]) == 0
    assert main(["augment", "runs.csv", "-m", "50", *options]) == 0
    assert miss(np.loadtxt("runs.csv", delimiter=",", skiprows=1), banded(3, 0.5)) <= 0.01


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "table", [",a,b\na,1,.5\nb,.5,1\n", "1,.5\n.5,1\n", "a,g,b\n1,0,.5\n0,1,0\n.5,0,1\n"]
)
def test_constants_may_be_left_out_of_the_matrix(table, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.csv").write_text(table)
    (tmp_path / "f.toml").write_text("a = [0, 1]\ng = 9.81\nb = [2, 3]\n")
    options = ["--factors", "f.toml", "--correlation", "r.csv", "--steps", "64", "-o", "runs.csv"]
    assert main(["design", "-n", "100", "--seed", "1", *options]) == 0
    runs = pd.read_csv("runs.csv")
    assert abs(stats.spearmanr(runs.a, runs.b).statistic - 0.5) <= 0.01 and (runs.g == 9.81).all()
    assert "warning" not in capsys.readouterr().err


def test_a_faulty_matrix_beside_a_constant_is_blamed_for_its_fault(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.csv").write_text("a,g,b\n1,0,.5\n0,1,0\n.4,0,1\n")
    (tmp_path / "f.toml").write_text("a = [0, 1]\ng = 9.81\nb = [2, 3]\n")
    assert main(["design", "-n", "100", "--factors", "f.toml", "--correlation", "r.csv"]) == 1
    assert "must be symmetric" in capsys.readouterr().err


def test_maxpro_keeps_its_projections_apart_under_a_correlation():
    result = g.anneal(100, 4, criterion="maxpro", correlation=banded(4, 0.5), steps=20_000, rng=1)
    plain = [g.score(g.sample(100, 4, correlation=banded(4, 0.5), rng=seed), "maxpro") for seed in range(9)]
    assert result.value < 0.5 * np.median(plain) and miss(result.design, banded(4, 0.5)) <= 0.01
