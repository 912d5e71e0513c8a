import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import P, assert_latin

import gpulhs
from gpulhs._files import reading, storage
from gpulhs._runtime import progress as monitor

FACTORS = """
load = [10, 2000]
"=größe" = { integers = [-1, 2] }
alloy = { levels = ["=x", "01", "a, b", "stähl"] }
modulus = { distribution = "norm", loc = 200, scale = 10 }
"""


def table(delimiter=",", header="a,b", name=None, end="\n", decimal="."):
    rows = [[str(v).replace(".", decimal) for v in row] for row in P]
    rows = [[name(i), *row] for i, row in enumerate(rows)] if name else rows
    return "".join(delimiter.join(row) + end for row in ([header.split(",")] if header else []) + rows)


SAVED_AS = {
    "plain": table().encode(),
    "no header": table(header="").encode(),
    "German Excel": table(";", decimal=",", end="\r\n").encode("utf-8-sig"),
    "decimal commas, no header": table(";", "", decimal=",").encode(),
    "quoted decimal commas": "".join(f'"{a}","{b}"\n' for a, b in P).replace(".", ",").encode(),
    "Unicode text": table("\t", end="\r\n").encode("utf-16"),
    "UTF-16 with no mark": table().encode("utf-16-be"),
    "code page": ("Maße für März\n" + table(";")).encode("cp1252"),
    "spaces": table("   ", "").encode(),
    "numpy.savetxt": ("# a b\n" + table(" ", "")).encode(),
    "title": ("Runs, of 2024\n\n" + table(end="\n\n") + ",\n").encode(),
    "title and no header": ("My design\n" + table(header="")).encode(),
    "separator hint": ("sep=;\n" + table(";")).encode(),
    "old Mac": table(end="\r").encode(),
    "no final newline": table().strip().encode(),
    "trailing delimiters": table(end=",\n").encode(),
    "another case": table(header=" A , B").encode(),
    "R write.csv": table(header='"","a","b"', name=lambda i: f'"{i + 1}"').encode(),
    "R write.table": table(" ", '"a","b"', name=lambda i: f'"{i + 1}"').encode(),
    "pandas": pd.DataFrame(P, columns=["a", "b"]).to_csv().encode(),
    "pandas with no names": pd.DataFrame(P).to_csv().encode(),
    "pandas with no header": pd.DataFrame(P).to_csv(header=False).encode(),
}


def read(path, space=None):
    sheet = reading.read_sheet(path, space, reading.Hints(), lambda note: None)
    return sheet.frame.stack(sheet.table)


def test_design_is_the_librarys_at_full_precision(cli):
    out, err = cli("design -n 20 -d 3 --steps 500 --seed 1 -o design.csv")
    result = gpulhs.anneal(20, 3, steps=500, rng=1)
    assert (np.loadtxt("design.csv", delimiter=",", skiprows=1) == result.design).all()
    assert out == b""
    assert f"phi_50 {result.value:.6g}, c2 " in err
    assert f"backend {result.backend}" in err
    assert cli("design -n 20 -d 3 --steps 500 --seed 1")[0] == Path("design.csv").read_bytes()


def test_options_reach_the_search(brief, cli):
    cli("design -n 9 -d 2 --candidates 30 --p 3 --centered --seed 2 -o a.npy")
    assert (
        np.load("a.npy")
        == gpulhs.monte_carlo(9, 2, candidates=30, criterion=gpulhs.PhiP(3), centered=True, rng=2).design
    ).all()
    cli(
        "design -n 9 --initial a.npy --criterion mixture --schedule linear:2 --moves uniform "
        "--steps 99 --seed 3 -o b.tsv --plot b.png"
    )
    options = {
        "criterion": "mixture",
        "schedule": gpulhs.Linear(2),
        "moves": "uniform",
        "steps": 99,
        "rng": 3,
    }
    assert (read("b.tsv") == gpulhs.anneal(9, 2, initial=np.load("a.npy"), **options).design).all()
    assert Path("b.png").stat().st_size > 1000


@pytest.mark.parametrize("factors", ["", " --factors ab.toml"])
@pytest.mark.parametrize("kind", SAVED_AS)
def test_files_as_people_save_them(cli, kind, factors):
    Path("p.csv").write_bytes(SAVED_AS[kind])
    report = cli("score p.csv" + factors)[0].decode()
    assert all(
        text in report
        for text in ("0.1051242651", "0.4472135955", "9.603692143", "0.1514669014", "(perfect)")
    )
    assert "largest correlation    0.0000" in report
    grown = cli("augment p.csv -m 5 --steps 200 --seed 1" + factors)[0]
    assert grown.startswith(SAVED_AS[kind].removesuffix(b"\n,\n"))
    Path("grown.csv").write_bytes(grown)
    assert (read("grown.csv") == gpulhs.augment(P, 5, steps=200, rng=1).design).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("suffix", ["csv", "npy"])
def test_factors_survive_our_own_round_trip(cli, encoding, suffix):
    Path("factors.toml").write_bytes(FACTORS.replace("\n", "\r\n").encode(encoding))
    cli(f"design -n 8 --factors factors.toml --centered --steps 500 -o a.{suffix}")
    cli(f"augment a.{suffix} -m 8 --factors factors.toml --steps 500 -o a.{suffix}")
    assert "grade                  1\n" in cli(f"score a.{suffix} --factors factors.toml")[0].decode()
    if suffix == "csv":
        frame = pd.read_csv("a.csv", dtype=str)
        assert list(frame) == ["load", "'=größe", "alloy", "modulus"]
        assert frame["alloy"].value_counts().to_dict() == {"'=x": 4, "01": 4, "a, b": 4, "stähl": 4}


def test_a_centred_design_grows_perfectly_through_csv(cli):
    cli("design -n 49 -d 3 --centered --steps 99 -o a.csv")
    assert_latin(np.loadtxt(io.BytesIO(cli("augment a.csv -m 49 --steps 99")[0]), delimiter=",", skiprows=1))


def test_augment_keeps_results_and_dialect(cli):
    old = 'yield;B;note;a\r\n12,50;0,10;"x; y";0,45\r\n;0,90;=A1;0,55\r\n'.encode("utf-16")
    Path("runs.csv").write_bytes(old)
    out, err = cli("augment runs.csv -m 3 --factors ab.toml --centered --criterion none")
    assert out.startswith(old)
    new = [line.split(";") for line in out.decode("utf-16").split("\r\n")[3:-1]]
    assert sorted(row[1] for row in new) == ["0,3", "0,5", "0,7"]
    assert {row[0] + row[2] for row in new} == {""}
    assert "nearest perfect size is m=2" in err
    assert cli("augment runs.csv -m 0 --columns a,b")[0] == old


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            table().replace("0.9\n", "1.2\n"),
            "",
            "p.csv: row 2 (line 3), column 2 (b) is '1.2'; it must be a number in [0, 1]",
        ),
        (
            table().replace("0.9\n", "\n"),
            "",
            "p.csv: row 2 (line 3), column 2 (b) is empty; it must be a number in [0, 1]",
        ),
        (table(header="").replace("0.1,0.3", "#DIV/0!,0.3"), "", "row 1 (line 1), column 1 is '#DIV/0!'"),
        (table().replace("0.9\n", "0.9,7\n"), "", "line 3 has 3 cells"),
        (table(";").replace("0.9\n", "0,9\n"), "", "decimal mark"),
        ("a;b\n1.234;1\n", "--factors ab.toml", "--decimal"),
        (pd.DataFrame(P).to_csv(index=False), "", "--header"),
        (table(header="a,c"), "--factors ab.toml", "no column is named 'b'"),
        ("a,b\n", "", "no rows"),
        ("PK\x03\x04", "", "workbook"),
    ],
)
def test_a_bad_file_gets_one_line(cli, content, options, message):
    Path("p.csv").write_text(content)
    for command in ("score", "augment -m 2"):
        out, err = cli(f"{command} p.csv {options}", 1)
        assert (out, err.count("\n")) == (b"", 1)
        assert message in err


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("x = [2, 1]", "factor 'x': low must be below high"),
        ("x = {levels = []}", "factor 'x'"),
        ("x = {}", "it must be [low, high]"),
        ("x = {distribution = \"print('hi')\"}", "not a distribution"),
        ('x = {distribution = "describe"}', "not a distribution"),
        ('x = {distribution = "beta", a = 1}', "needs a and b"),
        ('x = {distribution = "norm", scale = -1}', "invalid"),
        ("x = [", "not valid TOML"),
        ("#" * 1_000_001, "limit of 1 MB"),
    ],
    ids=range(9),
)
def test_a_bad_factors_file(cli, entry, message):
    Path("bad.toml").write_text(entry)
    assert message in cli("design -n 4 --factors bad.toml", 1)[1]


def test_pickles_and_huge_files_are_refused(cli):
    np.save("p.npy", P.astype(object))
    assert "pickled objects are never loaded" in cli("score p.npy", 1)[1]
    with open("huge.csv", "wb") as file:
        file.truncate(storage.LIMIT + 1)
    assert "limit of 256 MB" in cli("score huge.csv", 1)[1]


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("design -n 9 -d 2 --time-limit 999 -o no/such.csv", 1, "cannot write no/such.csv"),
        ("design -n 9 -d 2 --time-limit 999 --plot a.xyz", 1, "cannot draw"),
        ("design -n 9", 1, "give -d"),
        ("design -n 0 -d 2", 1, "n must be a positive integer"),
        ("design -n x -d 2", 2, "invalid int value"),
        ("design -n 9 -d 2 --candidates 5 --steps 5", 1, "--steps does not go"),
        ("score none.csv", 1, "none.csv: No such file"),
    ],
)
def test_a_bad_command_gets_one_line(cli, command, status, message):
    err = cli(command, status)[1]
    assert message in err
    assert err.count("\n") == 1


def test_a_failed_write_loses_neither_the_old_file_nor_the_design(cli, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Path("a.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    out, err = cli("design -n 5 -d 2 --steps 9 -o a.csv", 1)
    assert (Path("a.csv").read_text(), out.count(b"\n"), list(Path().glob(".gpulhs*"))) == ("old", 6, [])
    assert "No space left" in err


def test_ctrl_c_still_writes(cli, monkeypatch, ctrl_c):
    monkeypatch.setattr(monitor.Monitor, "tick", ctrl_c)
    assert "interrupted" in cli("design -n 30 -d 6 --time-limit 999 -o a.csv", 130)[1]
    assert_latin(read("a.csv"))


def test_help_and_version(cli):
    assert b"examples:" in cli("design --help")[0]
    done = subprocess.run(
        [sys.executable, "-m", "gpulhs", "--version"], capture_output=True, text=True, check=True
    )
    assert done.stdout == f"gpulhs {gpulhs.__version__}\n"


@pytest.mark.parametrize(
    ("command", "noted"),
    [
        ("design -n 4 --steps 9 --factors normal.toml", True),
        ("design -n 4 --steps 9 --factors normal.toml --criterion phi_p", False),
        ("design -n 4 --steps 9 --factors normal.toml -p 10", False),
        ("design -n 4 --steps 9 --factors ab.toml", False),
        ("augment p.csv -m 5 --steps 9", True),
        ("augment p.csv -m 5 --steps 9 --criterion phi_p", False),
        ("select p.csv -n 2 --factors normal.toml", True),
        ("select p.csv --factors normal.toml", False),
    ],
)
def test_the_default_criterion_is_named_where_it_would_bias_a_mean(cli, command, noted):
    Path("normal.toml").write_text('a = {distribution = "norm"}\nb = [0, 1]')
    Path("p.csv").write_text(table())
    seed = "" if command.startswith("select") else "--seed 1"
    out, err = cli(f"{command} {seed}")
    assert ("biases a mean" in err) == ("type --criterion smooth" in err) == noted
    assert out == cli(f"{command} {seed} --criterion phi_p")[0]
