"""A table is obeyed or refused, and never guessed at."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpulhs as g
from gpulhs import _checks
from gpulhs._cli import report
from gpulhs._files import names


def write(name, text):
    Path(name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "law", "said"),
    [
        (
            "name,mean,sd,min,max,distribution / u,20,3,18,30,norm",
            stats.truncnorm(-2 / 3, 10 / 3, 20, 3),
            "normal with mean 20 and sd 3, from 18 to 30",
        ),
        ("name,mean,sd,min,max,dist / u,20,3,20,,Normal / v,,,0,1,", stats.halfnorm(20, 3), "normal"),
        ("name,mean,sd / u,1,2", stats.norm(1, 2), "normal with mean 1 and sd 2\n"),
        ("Std. dev;Parameter;Mean / 2,5;u;1", stats.norm(1, 2.5), "normal"),
        (
            "parameterId,parameterScale,lowerBound,upperBound,nominalValue,estimate / u,log10,1,100,3,1",
            stats.loguniform(1, 100),
            "logarithmic from 1 to 100",
        ),
        ("name,min,max,transform / u,1,100,log", stats.loguniform(1, 100), "logarithmic"),
        ("parnme partrans parval1 parlbnd parubnd / u log 5 1 100", stats.loguniform(1, 100), "logarithmic"),
        ("name,min,max,partrans / u,1,100,none", stats.uniform(1, 99), "uniform from 1 to 100"),
        ("# name min default max / u 0.1 0.5 0.9", stats.uniform(0.1, 0.8), "uniform from 0.1 to 0.9"),
        ("# name min default max / u,0.1,0.5,0.9", stats.uniform(0.1, 0.8), "uniform"),
        ("# from low to high / u 0.1 0.9", stats.uniform(0.1, 0.8), "uniform"),
        (
            "name,min,max,unit,default,note,who / -,[m],[m] / u,1,2,1/s,1.5,log,Design office",
            stats.uniform(1, 1),
            "uniform",
        ),
        ("name,min,max,type / u,1,5,int", stats.randint(1, 6), "uniform in whole numbers from 1 to 5"),
        ("u 200 10 group1 norm", stats.norm(200, 10), "normal with mean 200 and sd 10"),
        ("u 0 0.5 NA lognorm", stats.lognorm(0.5), "lognormal with median 1"),
    ],
    ids=range(15),
)
def test_a_table_of_factors_is_obeyed_and_read_back(cli, text, law, said):
    write("f.txt", text)
    out, err = cli("design -n 5 --factors f.txt --centered --steps 9")
    assert np.sort(pd.read_csv(io.BytesIO(out)).u) == pytest.approx(law.ppf([0.1, 0.3, 0.5, 0.7, 0.9]))
    assert f"gpulhs: u: {said}" in err


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("name,min,max,distribution / modulus,180,220,norm", "needs the columns mean and sd"),
        ("# name min max dist / modulus 180 220 norm", "needs the columns mean and sd"),
        (
            "name,min,max,distribution / k,1,2,lognorm",
            'k = { levels = ["a", "b"] } or { distribution = "lognorm"',
        ),
        ("name,mean,sd,min,max / u,20,3,10,30", "distribution must be normal"),
        ("name,mean,sd,log / u,20,3,yes", "with no log"),
        ("name,mean,sd / u,20,5%", "in its own units"),
        ("name,min,max,mean / u,1,3,2", "needs the columns mean and sd"),
        ("name,min,max,scale / k,1,100,1", "scale must be log or linear"),
        ("name,min,max,transform / k,1,100,sqrt", "scale must be log or linear"),
        ("name,min,max,mode / k,1,100,7", "'mode' could change"),
        ("name,min,max,sampling / k,1,100,log", "'sampling' could change"),
        ("name,min,max,fixed / k,1,100,yes", "'fixed' could change"),
        ("name,min,max,estimate / k,1,100,0", "not varied"),
        ("name,min,max,max / k,1,100,5", "both give high"),
        ("name,min [mm],max [m] / k,1,100", "different units"),
        ("name,min (log10),max (log10) / k,1,2", "columns name, low and high"),
        ("name,centre,width / k,1,2", "columns name, low and high"),
        ("# name centre width / k 1 2", "could change"),
        ("a,b,c / 0,1,4 / 1,2,5 / 2,2,2", "columns name, low and high"),
        ("0,1,4 / 1,2,5", "neither a factor nor a header"),
        ("a 0.1 0.5 0.9", "column 4 could change"),
        ("a 180 220 norm", "column 4 could change"),
        ("name,min,max,type,note / alloy,,,categorical,steel;brass / a,0,1,,", "alloy = { levels"),
        ("name,min,max / alloy,, / a,0,1", "low must be a number"),
        ("alloy,,,categorical,steel;brass / a,0,1", "could change"),
    ],
    ids=range(25),
)
def test_a_table_that_could_mean_two_things_is_refused(cli, text, advice):
    write("f.txt", text)
    assert advice in cli("design -n 5 --factors f.txt", 1)[1]


def test_many_factors_are_summed_up(cli):
    write("f.csv", "name,low,high,log / " + " / ".join(f"k{i},1,2,{i % 2}" for i in range(25)))
    err = cli("design -n 2 --factors f.csv --steps 9")[1]
    assert (
        "k19: logarithmic" in err
        and "and 5 more factors: 3 uniform, 2 logarithmic" in err
        and "k20" not in err
    )


@pytest.mark.parametrize(
    ("factors", "header", "places"),
    [
        ("k(1) k(2)", "k(1)", None),
        ("k(1) k(2)", "k (2)|K[1]", None),
        ("k(1) k(2)", "K(2) [m]|k(1) [m]", [1, 0]),
        ("k", "k(1)", None),
        ("T t", "T", None),
        ("T t", "T [K]", None),
        ("T t", "t [s]|T [K]", [1, 0]),
        ("ab AB", "Ab|y", None),
        ("gap[m]", "gap [mm]", None),
        ("gap[m]", "gap [mm]|Gap (m)", [1]),
        ("gap[m]", "gap", [0]),
        ("gap", "gap [mm]|gap [m]", None),
        ("p[MPa]", "p [mPa]", None),
        ("log(k)", "log(yield)", None),
        ("k", "k (log10)", None),
        ("u", "u-", None),
        ("load", "Load [kN]|load", [1]),
    ],
)
def test_the_rule_for_columns(factors, header, places):
    if places is None:
        with pytest.raises(ValueError, match=r"no column is named|unclear which"):
            names.places_of(factors.split(), header.split("|"))
    else:
        assert names.places_of(factors.split(), header.split("|")) == places


def test_per_cent_that_could_mean_two_things_is_refused(cli):
    write("f.toml", "a = [0, 100] / b = [0.5, 3]")
    write("p.csv", "a,b / 15%,1 / 70,2")
    assert "could be 15 or 0.15" in cli("score p.csv --factors f.toml", 1)[1]
    write("p.csv", "a,b / 15,150% / 70,2")
    cli("score p.csv --factors f.toml")


@pytest.mark.parametrize(("header", "factors"), [("a,b", "--factors ab.toml"), ("x1,x2", "")])
def test_a_row_with_no_factors_is_skipped_and_new_runs_come_before_it(cli, header, factors):
    write("p.csv", f"run,{header},y / 1,0.7,0.2,5 / 2,0.4,0.9,6 / ,,,11 / * run twice")
    out, err = cli(f"augment p.csv -m 2 {factors} --criterion none")
    assert [line.split(",")[0] for line in out.decode().splitlines()] == [
        "run",
        "1",
        "2",
        "3",
        "4",
        "",
        "* run twice",
    ]
    assert "skipped line 4, ',,,11'" in err


def test_select_does_not_move_a_formula_in_text(cli):
    write("p.csv", "a,b,y / 0.7,0.2,=A2*2 / 0.4,0.9,=A3*2")
    assert "C2 is a formula" in cli("select p.csv --factors ab.toml", 1)[1]


def test_rows_are_counted_as_they_are_read(cli, monkeypatch):
    class Endless:
        read = staticmethod(lambda size: b"0.5,0.5\n" * (size // 8))

    monkeypatch.setattr(sys, "stdin", type("Pipe", (), {"buffer": Endless}))
    assert f"more runs than the limit of {_checks.MAX_ROWS:,}" in cli("score -", 1)[1]


def test_running_out_of_memory_is_put_in_words(cli, monkeypatch):
    monkeypatch.setattr(report, "score", lambda _: bytearray(2**60))
    assert "error: out of memory" in cli("score p.csv", 1)[1]


def test_infeasible_runs_are_counted_as_the_file_does(cli, monkeypatch):
    write("p.csv", "Title / a,b / 0.1,0.2 / 0.9,0.8")
    monkeypatch.setattr(report, "_SILENT_SECONDS", 0)
    out, err = cli("score p.csv --factors ab.toml --constraint 'a + b <= 1'")
    assert b"line 4 is infeasible" in out and "scoring by mindist, 6 of 7" in err
    err = cli("augment p.csv -m 2 --factors ab.toml --constraint 'a + b <= 1' --relax 8")[1]
    assert "line 4 is infeasible" in err and "counting from 0" not in err


@pytest.mark.slow
def test_a_name_that_the_terminal_lacks_is_printed(tmp_path):
    write(tmp_path / "p.csv", "\u03c3,b / 0.1,0.2 / 0.9,0.8")
    command = [sys.executable, "-m", "gpulhs", "score", "p.csv", "--constraint", "\u03c3 < 0.5"]
    done = subprocess.run(
        command, cwd=tmp_path, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert done.returncode == 0 and rb"'\u03c3 < 0.5'" in done.stdout


@pytest.mark.parametrize(
    "header",
    [
        "name,0,1",
        "parameter,5%,95%",
        "Variables;0,05;0,95",
        "label,5,95",
        "Uncertain input,10%,90%",
        "Uncertainty,0.05,0.95",
        "Name:,0,1",
        "Unnamed: 0,0,1",
        "Last,2.5%,97.5%",
    ],
)
def test_a_header_of_numbers_is_not_taken_for_a_factor(cli, header):
    write("f.csv", f"{header} / " + "load,10,20 / span,1,3".replace(",", ";" if ";" in header else ","))
    assert "could be a header or a factor" in cli("design -n 5 --factors f.csv", 1)[1]


@pytest.mark.parametrize(
    ("row", "read"),
    [
        ("porosity,5%,30%", "porosity: uniform from 0.05 to 0.3"),
        ("yield,20%,80%", "yield: uniform from 0.2 to 0.8"),
        ("index,1.3,1.6", "index: uniform from 1.3 to 1.6"),
    ],
)
def test_a_first_row_that_only_resembles_a_header_is_a_factor(cli, row, read):
    write("f.csv", f"{row} / name,1,3")
    assert read in cli("design -n 5 --steps 9 --factors f.csv")[1]


@pytest.mark.parametrize(
    ("cell", "column", "narrowed"),
    [
        ("n/a", "a", False),
        ("#DIV/0!", "a", False),
        ("failed", "a", False),
        ("N/A", "m", False),
        ("-", "k", False),
        ("7", "a", True),
        ("7", "k", True),
        ("zinc", "m", True),
    ],
)
def test_only_a_value_beyond_its_factor_gets_advice_on_narrowing(cli, cell, column, narrowed):
    write("f.toml", 'a = [0, 1] / m = {levels = ["oak", "ash"]} / k = {levels = [1, 2]}')
    runs = {"a": [0.2, 0.7], "m": ["oak", "ash"], "k": [1, 2]}
    runs[column][1] = int(cell) if cell.isdigit() else cell
    pd.DataFrame(runs, dtype=object).to_csv("p.csv", index=False)
    err = cli("augment p.csv -m 2 --factors f.toml", 1)[1]
    assert repr(cell) in err and ("to narrow" in err) == narrowed
    with pytest.raises(ValueError, match="must be") as caught:
        g.augment(runs, 2, factors=g.Space.read("f.toml"))
    assert ("to narrow" in str(caught.value)) == narrowed


def test_runs_that_lack_a_new_factor_get_advice(cli):
    advice = "add its column, with the value that the old runs used"
    for text in ("a,y / 0.2,5 / 0.7,6", "0.2 / 0.7"):
        write("p.csv", text)
        assert advice in cli("augment p.csv -m 2 --factors ab.toml", 1)[1]
    for runs in ({"a": [0.2, 0.7]}, [[0.2], [0.7]], g.anneal(2, {"a": (0, 1)})):
        with pytest.raises(ValueError, match=advice):
            g.augment(runs, 2, factors=g.Space.read("ab.toml"))
