"""Files as people have them. Nothing is dropped, invented or overwritten without a word."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import assert_latin
from scipy import stats

import gpulhs as g
from gpulhs._files.factors import read_factors
from gpulhs._files.sheet import Hints

GROW = "--criterion none --seed 1"


def write(name, text):
    Path(name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")


def figure(report, name):
    return re.search(rf"^{name} +(.*)", report.decode(), re.M)[1]


def test_per_cent(cli):
    write("a.csv", "x1,x2 / 10%,60 % / 0.7,0.2 / 0.4,0.9")
    write("b.csv", "x1,x2 / 0.1,0.6 / 0.7,0.2 / 0.4,0.9")
    assert cli("score a.csv") == cli("score b.csv")


@pytest.mark.parametrize("factors", ["", "--factors ab.toml"])
@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        ("a,b / O.1,n/a / 0.7,0.2 / 0.4,0.9", "O.1,n/a"),
        ("a,b / kN,K / 0.7,0.2 / 0.4,0.9", "kN,K"),
        ("a,b / [m/s],- / 0.7,0.2 / 0.4,0.9", "[m/s],-"),
        ("Trial runs,March / a,b / 0.7,0.2 / 0.4,0.9", "Trial runs,March"),
        ("Study,7 / a,b / 0.7,0.2 / 0.4,0.9", "Study,7"),
        ("a,b / 0.7,0.2 / # 0.5,0.5 / 0.4,0.9", "# 0.5,0.5"),
        ("run,a,b / 1,0.7,0.2 / 2,0.4,0.9 / Mean,0.55,0.55", "Mean,0.55,0.55"),
    ],
)
def test_a_skipped_row_is_quoted_and_kept(cli, text, skipped, factors):
    write("p.csv", text)
    out, err = cli(f"score p.csv {factors}")
    assert figure(out, "runs") == "2" and re.search(rf"skipped line \d, '{re.escape(skipped)}'", err)
    grown = cli(f"augment p.csv -m 2 {factors} {GROW}")[0].decode().splitlines()
    assert set(text.split(" / ")) < set(grown) and len(grown) == text.count(" / ") + 3


def test_what_is_taken_for_the_factors_is_named(cli):
    write("p.csv", "O.1,n/a / 0.7,0.2 / 0.4,0.9")
    assert "line 1, 'O.1,n/a'" in cli("score p.csv")[1]
    write("p.csv", "a,b,efficiency / 0.7,0.2,0.5 / 0.4,0.9,0.6")
    assert "'a', 'b', 'efficiency' as the factors" in cli(f"augment p.csv -m 2 {GROW}")[1]


@pytest.mark.parametrize(
    "header",
    ["load [kN];wing span (m)", "LOAD(kN);wing_span", "load, kN;wing.span", "Load in kN;wing span {m}"],
)
def test_headers_with_units(cli, header):
    write("f.toml", 'load = [10, 20] / "wing span" = [1, 3]')
    write("p.csv", f"{header} / 12;2,5 / 17;1,5")
    assert figure(cli("score p.csv --factors f.toml")[0], "grade") == "1"


@pytest.mark.parametrize("factors", ["", "--factors ab.toml"])
@pytest.mark.parametrize(
    "names",
    ["A0001 A0002 A0003 A0004", "001 002 003 004", "run_8 run_9 run_10 run_11", "17 12 18 19", "1a 2a 3a 4a"],
)
def test_row_names_are_continued(cli, names, factors):
    first, second, *_ = names = names.split()
    write("p.csv", f"case,a,b / {first},0.7,0.2 / {second},0.4,0.9")
    grown = pd.read_csv(io.BytesIO(cli(f"augment p.csv -m 2 {factors} {GROW}")[0]), dtype=str)
    assert grown["case"].tolist() == names


@pytest.mark.parametrize(("form", "law"), [("%.4f", stats.uniform()), ("%.4g", stats.loguniform(1e-6, 1))])
def test_a_rounded_design_is_still_latin(cli, form, law):
    write(
        "f.toml",
        " / ".join(
            f"x{k} = {{low = {law.ppf(0)}, high = 1, log = {str(law.ppf(0) > 0).lower()}}}" for k in range(9)
        ),
    )
    np.savetxt("p.csv", law.ppf(g.sample(100, 9, rng=3)), form, ",")
    assert g.grade(law.cdf(np.loadtxt("p.csv", delimiter=","))) < 1
    report = cli("score p.csv --factors f.toml")[0]
    assert figure(report, "grade") == "1" and figure(report, "best sizes to grow by").startswith(
        "100 (perfect)"
    )
    assert "grade 1;" in cli(f"augment p.csv -m 100 --factors f.toml {GROW} -o p.csv")[1]
    assert figure(cli("score p.csv --factors f.toml")[0], "grade") == "1"


def test_rounding_does_not_flatter_a_design_that_is_not_latin(cli):
    for digits in (1, 4):
        np.savetxt("p.csv", np.random.default_rng(0).random((100, 3)), f"%.{digits}f", ",")
        exact = g.grade(np.loadtxt("p.csv", delimiter=","))
        assert exact - 1e-6 <= float(figure(cli("score p.csv")[0], "grade")) <= exact + 0.01


def test_digits(cli):
    write(
        "f.toml",
        'a = [0, 1] / b = [100, 200] / c = {low = 1e-6, high = 1, log = true} / d = {distribution = "norm"}',
    )
    laws = [stats.uniform(), stats.uniform(100, 100), stats.loguniform(1e-6, 1), stats.norm()]
    for digits, n in ((4, 100), (2, 300)):
        out, err = cli(f"design -n {n} --factors f.toml --digits {digits} --steps 99")
        x = np.loadtxt(io.BytesIO(out), delimiter=",", skiprows=1)
        assert_latin(np.column_stack([law.cdf(column) for law, column in zip(laws, x.T, strict=True)]))
        assert (
            all(float(f"{value:.{digits}g}") == value for value in x.ravel())
            == ("needed more" not in err)
            == (n == 100)
        )


def test_digits_keep_constraints_and_old_rows(brief, cli):
    rules = "--constraint 'x1 + x2 + x3 == 1' --constraint 'x1 * x2 < 0.1' --relax 20 --digits 3 --seed 1"
    cli(f"design -n 20 -d 3 {rules} -o a.csv")
    x = np.loadtxt("a.csv", delimiter=",", skiprows=1)
    assert abs(x.sum(axis=1) - 1).max() < 1e-12 and (x[:, 0] * x[:, 1] < 0.1).all()
    assert (x == x.round(3)).all(axis=1).mean() > 0.7
    assert cli(f"augment a.csv -m 5 {rules}")[0].startswith(Path("a.csv").read_bytes())


@pytest.mark.parametrize(
    "text",
    [
        "name,low,high,log / a,-3.14,3.14, / b,0.01,100,TRUE",
        "My factors / Max;Parameter;Min;Unit;Scale / 3,14;a;-3,14;rad;linear / 100;b;0,01;s;log",
        "name,low,high,log / a,-3.14,3.14, / b,0.01,100,x / Total,-3.13,103.14,",
        "a -3.14 3.14 / b 0.01 100 log",
        "# name low high / a,-3.14,3.14,g1,unif / b,0.01,100,g2,logunif",
        "a = [-3.14, 3.14] / b = { range = [0.01, 100], log = true }",
    ],
)
def test_factors_as_a_table(tmp_path, text):
    write(tmp_path / "f.txt", text)
    frame = read_factors(str(tmp_path / "f.txt"), Hints(), print)[0].frame
    assert frame.names == ("a", "b") and frame.stack(frame.table(np.array([[1, 0.5]])))[0] == pytest.approx(
        [3.14, 1]
    )


@pytest.mark.parametrize(
    ("entry", "advice"),
    [
        ("k = [.5, 1.]", "write k = [0.5, 1.0]"),
        ('alloy = ["steel", "brass"]', '{ levels = ["steel", "brass"] }'),
        ("alloy = [steel, brass]", 'write alloy = { levels = ["steel", "brass"] }'),
        ("k = [1, 2, 5]", "{ levels = [1, 2, 5] }"),
        ("wing span = (1, 3)", 'write "wing span" = [1, 3]'),
        ("k = {low: 1, high: 9, log: True}", "write k = {low = 1, high = 9, log = true}"),
        ("k: [1, 2]", "write k = [1, 2]"),
        ("k = {low = 0, high = 1, step = 0.3}", "make it 0.9 or 1.2"),
        ("k = {low = 0, high = 1, log = true}", "greater than 0"),
        ("k = {low = 0, high = 1, lg = true}", "not 'lg'"),
        ('k = {distribution = "expon", truncate = [-2, -1]}', "no values from -2 to -1"),
        ("name,low,high / k,1,2 / k,3,4", "line 3"),
        ("low,high / 1,2", "no column of names"),
        ("name,low,high / k,1,", "high must be a number"),
    ],
)
def test_a_bad_entry_gets_the_spelling_that_works(cli, entry, advice):
    write("f.toml", entry)
    assert advice in cli("design -n 4 --factors f.toml", 1)[1]


@pytest.mark.parametrize(
    "suffix", ["json", "parquet", "mat", "npz", "csv.gz", "xls", "h5", "html", "zip", "png"]
)
def test_other_formats_are_refused_before_the_search(cli, suffix):
    assert "use .csv" in cli(f"design -n 9 -d 2 --time-limit 999 -o a.{suffix}", 1)[1]


def test_dialects_on_the_way_out(cli):
    out = cli("design -n 2 -d 2 --centered --decimal ,")[0].decode()
    assert set(re.split("[;\n]", out)) == {"x1", "x2", "0,25", "0,75", ""}
    write("p.csv", 'Title / a;b;note / 0,7;0,2;"x; y" / 0,4;0,9;=A1')
    cli(f"augment p.csv -m 2 --factors ab.toml {GROW} -o p.tsv")
    assert Path("p.tsv").read_text().startswith("Title\na\tb\tnote\n0,7\t0,2\tx; y\n0,4\t0,9\t=A1\n0,")
    cli(f"augment p.tsv -m 0 --factors ab.toml {GROW} -o q.csv")
    assert Path("q.csv").read_text().startswith(Path("p.csv").read_text())


def test_results_are_never_overwritten(cli):
    cli("design -n 4 -d 2 --steps 9 -o runs.csv")
    assert "replacing the design" in cli("design -n 4 -d 2 --steps 9 -o runs.csv")[1]
    for spare in ("runs.old.csv", "runs.old2.csv"):
        write("runs.csv", f"x1,x2,{spare} / 0.7,0.2,31")
        assert f"kept as {spare}" in cli("design -n 4 -d 2 --steps 9 -o runs.csv")[1]
        assert Path(spare).read_text() == f"x1,x2,{spare}\n0.7,0.2,31\n"
    cli(f"augment runs.old.csv -m 1 {GROW} -o runs.old.csv")
    assert len(list(Path().glob("runs*"))) == 3


def test_slices_and_strength(cli):
    write("f.toml", 'a = [0, 1] / b = [0, 1] / c = { levels = ["u", "v", "w"], ordered = false }')
    runs = pd.read_csv(io.BytesIO(cli("design -n 12 --factors f.toml --slices 2 --steps 99")[0]))
    assert runs["slice"].tolist() == [0] * 6 + [1] * 6 and set(runs.value_counts(["slice", "c"])) == {2}
    cli("design -n 12 -d 2 --slices 3 --steps 99 -o a.npy")
    assert np.load("a.npy")["slice"].max() == 2 and figure(cli("score a.npy")[0], "factors") == "2"
    cli("design -n 9 -d 2 --strength 2 --steps 99 -o b.npy")
    assert len(np.unique(np.floor(3 * np.load("b.npy")), axis=0)) == 9


def test_select_keeps_the_other_columns(cli):
    x = g.sample(9, 2, rng=1)
    runs = pd.DataFrame({"note": [f'a,\n"{i}"' for i in range(9)], "a": x[:, 0], "b": x[:, 1]})
    runs.to_csv("p.csv", index=False)
    for option, n in (("", None), ("-n 4", 4)):
        out = cli(f"select p.csv --factors ab.toml --criterion mixture {option}")[0].decode()
        assert out == runs.iloc[g.select(x, n, criterion="mixture")].to_csv(index=False)
    assert "kept as p.old.csv" in cli("select p.csv -n 4 --factors ab.toml -o p.csv")[1]
