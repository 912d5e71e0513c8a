import datetime
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.worksheet.table import Table
from oracles import P

import gpulhs as g
from gpulhs._files import reading

FACTORS = """
"=load" = [10, 20]
alloy = { levels = ["=SUM(A1)", "01", "#N/A", "st\u00e4hl"] }
day = { levels = [2026-01-05, 2026-02-05] }
wet = { levels = [true, false] }
"""


def values(path, sheet=None):
    book = openpyxl.load_workbook(path)
    return list((book[sheet] if sheet else book.active).values)


@pytest.fixture
def study(cli):
    """A workbook as an engineer keeps one: a cover sheet, a title, units, an offset, formulas and a total."""
    book = openpyxl.Workbook()
    book.active.append(["Read me first", 0.1 + 0.2])
    for row in [("name", "min", "max"), ("a", 0, 1), ("b", 0, 1)]:
        (book["factors"] if "factors" in book else book.create_sheet("factors")).append(row)
    runs = book.create_sheet("runs")
    for row in [["Bridge study"], [], ["case", "A [m]", "b", "area"]]:
        runs.append([None, *row])
    runs.merge_cells("B1:E1")
    for line, (a, b) in enumerate(P.tolist(), 4):
        runs.append([None, f"R{line - 3:02}", a, str(b).replace(".", ","), f"=C{line}*2"])
        runs.cell(line, 3).number_format = "0%"
    runs.add_table(Table(displayName="Runs", ref="B3:E8"))
    book.save("study.xlsx")
    return "study.xlsx --factors study.xlsx"


def test_a_round_trip_keeps_every_digit_and_all_text(cli):
    Path("f.toml").write_text(FACTORS, encoding="utf-8")
    for suffix in ("xlsx", "csv", "npy"):
        cli(f"design -n 8 --factors f.toml --steps 99 --seed 1 -o a.{suffix}")
        for other in ("xlsx", "csv"):
            cli(f"augment a.{suffix} -m 8 --factors f.toml --steps 99 --seed 1 -o b{suffix}.{other}")
    assert len({Path(f"b{suffix}.csv").read_bytes() for suffix in ("xlsx", "csv", "npy")}) == 1
    assert values("bxlsx.xlsx") == values("bcsv.xlsx") == values("bnpy.xlsx")
    header, *rows = openpyxl.load_workbook("bxlsx.xlsx").active.rows
    assert {cell.data_type for cell in (*header, *(row[1] for row in rows))} == {"s"}
    assert {row[1].value for row in rows} == {"=SUM(A1)", "01", "#N/A", "st\u00e4hl"}
    assert isinstance(rows[0][2].value, datetime.date) and isinstance(rows[0][3].value, bool)


def test_augment_keeps_columns_sheets_and_its_input(cli, study):
    before = Path("study.xlsx").read_bytes()
    assert "never replaced" in cli(f"augment {study} -m 5 -o ./study.xlsx", 1)[1]
    err = cli(f"augment {study} -m 5 --steps 99 --seed 1 -o more.xlsx")[1]
    assert "the sheet 'runs'" in err and "Bridge study" in err and Path("study.xlsx").read_bytes() == before
    old, new = values("study.xlsx", "runs"), values("more.xlsx", "runs")
    assert new[:8] == old and values("more.xlsx", "Sheet") == values("study.xlsx", "Sheet")
    wanted = g.augment(P, 5, steps=99, rng=1).design[5:].tolist()
    assert new[8:] == [(None, f"R{i:02}", *row, None) for i, row in enumerate(wanted, 6)]
    sheet = openpyxl.load_workbook("more.xlsx")["runs"]
    assert (sheet["C13"].number_format, sheet.tables["Runs"].ref) == ("0%", "B3:E13")


def test_select_moves_formulas_with_their_runs(cli, study):
    cli(f"select {study} -n 3 -o few.xlsx")
    rows = [row for row in values("few.xlsx", "runs")[3:] if any(row)]
    assert [(row[1], row[4]) for row in rows] == [
        (f"R{i + 1:02}", f"=C{line}*2") for line, i in enumerate(g.select(P, 3), 4)
    ]


def test_bad_workbooks(cli, study, monkeypatch):
    assert "the sheets are 'Sheet', 'factors', 'runs'" in cli(f"score {study} --sheet plan", 1)[1]
    book = openpyxl.load_workbook("study.xlsx")
    book["runs"]["C5"] = 7
    book.save("bad.xlsx")
    assert "sheet 'runs': row 2 (line 5), column 3" in cli("score bad.xlsx --factors ab.toml", 1)[1]
    Path("cut.xlsx").write_bytes(Path("study.xlsx").read_bytes()[:-40])
    assert "damaged" in cli("score cut.xlsx", 1)[1]
    with zipfile.ZipFile("bad.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2 * 10**6))
    monkeypatch.setattr(reading, "LIMIT", 10**6)
    assert "unpacked" in cli("score bad.xlsx", 1)[1]
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "excel extra" in cli("design -n 9 -d 2 --time-limit 999 -o a.xlsx", 1)[1]
