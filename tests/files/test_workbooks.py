import datetime
import io
import re
import sys
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Border, Side
from openpyxl.worksheet.formula import ArrayFormula
from openpyxl.worksheet.table import Table
from oracles import P

import gpulhs as g
from gpulhs._files import package
from gpulhs._files.package import Package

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


def test_select_refers_to_results_that_were_never_computed(cli, study):
    assert "new first sheet, 'chosen'" in cli(f"select {study} -n 3 -o few.xlsx")[1]
    assert values("few.xlsx", "runs") == values("study.xlsx", "runs")
    assert [(row[1], row[4]) for row in values("few.xlsx")[2:] if row[1] != "case"] == [
        (f"R{i + 1:02}", f"='runs'!E{i + 4}") for i in g.select(P, 3)
    ]
    assert "E4 is a formula with no saved value" in cli(f"select {study} -o few.csv", 1)[1]


def saved(book, results=()):
    """As a spreadsheet program saves it, with the value of each formula."""
    book.save(file := io.BytesIO())
    results = iter(results)
    with zipfile.ZipFile(file) as old, zipfile.ZipFile("runs.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode().replace("124519", "191029")
            new.writestr(name, re.sub(r"</f><v ?(/>|></v>)", lambda _: f"</f><v>{next(results)}</v>", text))
    return "runs.xlsx --factors ab.toml"


def block(result=lambda line: line):
    book = openpyxl.Workbook()
    book.active.title = "runs"
    book.active.append(["run", "a", "b", "y"])
    for line, run in enumerate(P.tolist(), 2):
        book.active.append([line - 1, *run, result(line)])
    return book, book.active


def results_of(path):
    sheet = openpyxl.load_workbook(path, data_only=True).worksheets[0]
    return {row[0]: row[3] for row in list(sheet.values)[1:] if row[1] is not None}


def test_results_that_are_formulas_survive_a_chain_of_commands(cli):
    book, sheet = block(lambda line: f"=B{line}*F1+D{line - 1}" if line < 6 else "#N/A")
    sheet["D3"] = ArrayFormula("D3", "=SUM(B3:C3*2)")
    sheet.auto_filter.ref, sheet.row_dimensions[2].hidden = "A1:D6", True
    sheet.print_area = "A1:D6"
    wanted = {1: 10, 2: 20, 3: 30, 4: 40, 5: "#N/A", 6: None, 7: None}
    cli(f"augment {saved(book, [10, 20, 30, 40])} -m 2 --steps 99 -o more.xlsx")
    more = openpyxl.load_workbook("more.xlsx")
    assert results_of("more.xlsx") == wanted and more["runs"].auto_filter.ref == "A1:D8"
    assert more["runs"]["D2"].value == "=B2*F1+D1"
    cli("select more.xlsx --factors ab.toml -o all.xlsx")
    cli("select all.xlsx --factors ab.toml -n 6 -o few.xlsx")
    few = openpyxl.load_workbook("few.xlsx")
    assert few.sheetnames == ["chosen 2", "chosen", "runs"] and few.active.title == "chosen 2"
    assert few["runs"].print_area and not few.active.print_area and not few["runs"].sheet_view.tabSelected
    assert len(results_of("few.xlsx")) == 6 and results_of("few.xlsx").items() <= wanted.items()
    table = pd.read_csv(io.BytesIO(cli("select few.xlsx --factors ab.toml")[0]), keep_default_na=False)
    assert dict(zip(table.run, table.y, strict=True)) == {
        k: str(v or "") for k, v in results_of("few.xlsx").items()
    }


@pytest.mark.parametrize("below", ["totals", "filled too far", "footnote", "merged"])
def test_runs_go_to_a_new_sheet_unless_the_rows_below_are_free(cli, below):
    book, sheet = block()
    if below == "totals":
        sheet.append([None, "=SUBTOTAL(101,B2:B6)", "=SUBTOTAL(101,C2:C6)"])
        sheet.add_table(Table(displayName="Runs", ref="A1:D7", totalsRowCount=1))
    elif below == "merged":
        sheet.merge_cells("B8:C8")
    else:
        sheet.append([None, None, None, "=B7*2"] if below == "filled too far" else ["* run twice"])
    assert (
        "new first sheet, 'runs 2'"
        in cli(f"augment {saved(book, [0.5, 0.5])} -m 3 --steps 99 -o more.xlsx")[1]
    )
    assert values("more.xlsx", "runs") == values("runs.xlsx", "runs")
    assert results_of("more.xlsx") == {i: i + 1 if i < 6 else None for i in range(1, 9)}
    assert cli("score more.xlsx --factors ab.toml")[0].split()[1] == b"8"


def test_cells_that_are_only_formatted_are_kept_but_not_read(cli):
    book, sheet = block()
    for cell in [*(cell for row in sheet["A1:F20"] for cell in row), sheet.cell(5001, 201)]:
        cell.border = Border(left=Side("thin"))
    cli(f"augment {saved(book)} -m 3 --steps 99 -o more.xlsx")
    assert Package(Path("more.xlsx").read_bytes()).values("runs").count("<c ") == 6 * 4 + 3 * 3
    sheet = openpyxl.load_workbook("more.xlsx").active
    assert sheet["A9"].value == 8 and {sheet[name].border.left.style for name in ("B9", "F9", "GS5001")} == {
        "thin"
    }


def test_per_cent_that_could_mean_two_things(cli):
    book, sheet = block()
    sheet["B2"].number_format = "0%"
    Path("f.toml").write_text("a = [0, 100]\nb = [0, 1]")
    assert "could be 10 or 0.1" in cli(f"score {saved(book)} --factors f.toml", 1)[1]


def test_sheet_goes_to_the_workbook_that_it_suits(cli):
    book, _ = block()
    for title, high, r in (("wave1", 1, 0.1), ("wave2", 2, 0.8)):
        for row in [("name", "min", "max"), ("a", 0, high), ("b", 0, 1)]:
            (book[title] if title in book else book.create_sheet(title)).append(row)
        for row in [(None, "a", "b"), ("a", 1), ("b", r, 1)]:
            (book[f"r{title}"] if f"r{title}" in book else book.create_sheet(f"r{title}")).append(row)
    saved(book)
    for command in ("design -n 4 --steps 9", "score runs.xlsx"):
        assert "a: uniform from 0 to 2" in cli(f"{command} --factors runs.xlsx --sheet wave2")[1]
    assert "a: uniform from 0 to 1" in cli("score runs.xlsx --factors runs.xlsx --sheet runs")[1]
    out = cli("design -n 50 --steps 9 --factors runs.xlsx --correlation runs.xlsx --sheet rwave2")[0]
    assert pd.read_csv(io.BytesIO(out)).corr("spearman").a.b == pytest.approx(0.8, abs=0.02)
    assert "no sheet 'wave3'" in cli("design -n 4 --factors runs.xlsx --sheet wave3", 1)[1]


def test_bad_workbooks(cli, study, monkeypatch):
    assert "the sheets are 'Sheet', 'factors', 'runs'" in cli(f"score {study} --sheet plan", 1)[1]
    book = openpyxl.load_workbook("study.xlsx")
    book["runs"]["C5"] = 7
    book.save("bad.xlsx")
    assert "sheet 'runs': cell C5 (A [m]) is '700%'" in cli("score bad.xlsx --factors ab.toml", 1)[1]
    Path("cut.xlsx").write_bytes(Path("study.xlsx").read_bytes()[:-40])
    assert "damaged" in cli("score cut.xlsx", 1)[1]
    with zipfile.ZipFile("bad.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2 * 10**6))
    monkeypatch.setattr(package, "LIMIT", 10**6)
    assert "unpacked" in cli("score bad.xlsx", 1)[1]
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "excel extra" in cli("design -n 9 -d 2 --time-limit 999 -o a.xlsx", 1)[1]
