"""The factors file: TOML or a table, read as data and never evaluated."""

from __future__ import annotations

import contextlib
import datetime
import re
import tomllib
import unicodedata
from typing import Any

from .. import _checks
from .._space.domain import Domain
from .._space.factors.conditional import When
from .._space.factors.entries import from_plain
from .._space.factors.levels import Levels
from .._space.frame import Frame
from . import cells, workbook
from .factor_table import entries_of, header_of
from .grid import Note, delimiter_of, rows_of
from .package import Package
from .reading import about
from .sheet import Hints
from .storage import LIMIT, decode, read_bytes

_TEXT_LIMIT = 10**6  # bytes
_TOML_LINE = re.compile(r"""(?m)^\s*(\[.+\]\s*$|("[^"]*"|'[^']*'|[^#=,;\t\n]+?)\s*(=|:\s*[\[({]))""")
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')""")
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212\u2013\u00a0", '"""\'\'-- ')
# How other languages spell what TOML spells in one way only.
_RESPELLINGS = [
    (r"(?<![\w.])\.(?=\d)", "0."),
    (r"(?<=\d)\.(?!\d)", ".0"),
    (r"(?<![\w.+-])(-?)0+(?=\d)", r"\1"),
    (r"\(", "["),
    (r"\)", "]"),
    (r"\s*:\s*", " = "),
    (r";(?!\s*$)", ","),
    (r"[;,]\s*$", ""),
    (r"(?<=\d) +(?=-?\d)", ", "),
    (r"(?i)\b(true|false)\b", lambda word: word[0].lower()),
    (r"(?<=[\[,=])(\s*)(?!true\b|false\b|inf\b)([^\W\d][\w ]*?)(?=\s*([],}]|$))", r'\1"\2"'),
]


def read_factors(path: str, hints: Hints, note: Note) -> tuple[Domain, bool]:
    """And whether the file is a table."""
    with about(path, note) as note:
        data = read_bytes(path, LIMIT if path.lower().endswith(".xlsx") else _TEXT_LIMIT)
        text = (
            ""
            if workbook.is_workbook(data)
            else re.sub(r"\r+\n?", "\n", decode(data, hints.encoding, note)[0])
        )
        if toml := not path.lower().endswith((".csv", ".tsv")) and bool(_TOML_LINE.search(text)):
            entries = _from_toml(unicodedata.normalize("NFC", text))
        elif workbook.is_workbook(data):
            entries = _from_workbook(Package(data), hints, note)
        else:
            delimiter = delimiter_of(text, cells.is_number, single=False)
            entries = entries_of(list(rows_of(text, delimiter)), delimiter, hints.decimal, note)
        constraints, correlation = _constraints(entries), _correlation(entries)
        frame = Frame({name: _factor(name, entry) for name, entry in entries.items()})
        return Domain(frame, constraints, correlation), not toml


def _constraints(entries: dict[str, Any]) -> Any:
    """No factor is written as text or as a list of texts, so a factor may still have this name."""
    match entries.get("constraints"):
        case str() | [] | [str(), *_]:
            return entries.pop("constraints")
    return None


def _correlation(entries: dict[str, Any]) -> Any:
    """Likewise, no factor is a list of lists."""
    match entries.get("correlation"):
        case [] | [list(), *_] | [str(), str(), _]:
            triples = entries.pop("correlation")
            if not all(
                isinstance(x, list) and len(x) == 3 and isinstance(x[0], str) and isinstance(x[1], str)
                for x in triples
            ):
                raise ValueError(
                    'write correlation = [["a", "b", 0.6]], with two names and a number for each pair'
                )
            if len(pairs := {(a, b): value for a, b, value in triples}) < len(triples):
                raise ValueError("correlation gives a pair twice; keep one")
            return pairs or None
    return None


def _from_workbook(package: Package, hints: Hints, note: Note) -> dict[str, Any]:
    """The sheet whose header names the bounds, so that one workbook can hold the factors and the runs."""
    if not (sheets := list(workbook.sheets_of(package, hints.sheet))):
        raise ValueError("the workbook is empty")
    name, rows, _ = max(sheets, key=lambda sheet: header_of(sheet[1]) is not None)
    if len(sheets) > 1:
        note(f"reading the factors from the sheet {name!r}; --sheet names another")
    return entries_of(rows, ",", hints.decimal, note)


def _from_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = (text.split("\n")[int(found[1]) - 1] if found else text.strip().rpartition("\n")[2]).strip()
        better = _respelled(line[:1000])
        advice = (
            f"write {_checks.shortened(better, 150)}" if better else "an entry looks like load = [10, 20]"
        )
        raise ValueError(f"{_checks.brief(line)} is not valid TOML: {error}; {advice}") from None


def _respelled(line: str) -> str | None:
    """A valid line that means what this one seems to."""
    if not (parts := re.fullmatch(r"(.+?)\s*[=:]\s*(.+)", line.translate(_TYPOGRAPHY))):
        return None
    name = parts[1] if re.fullmatch(r"[A-Za-z0-9_-]+|\".*\"", parts[1]) else f'"{parts[1].strip(chr(39))}"'
    quoted = _QUOTED.findall(parts[2])  # these must stay as they are
    value = "= " + re.sub(r"\s*#.*", "", _QUOTED.sub("\0", parts[2]))
    for pattern, replacement in _RESPELLINGS:
        value = re.sub(pattern, replacement, value)  # type: ignore[call-overload]
    value = re.sub("\0", lambda _: quoted.pop(0), value[2:])
    for form in (value, f"[{value}]"):
        for entry in (form, f"{{ levels = {form} }}"):
            with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError, ValueError, TypeError):
                from_plain(*tomllib.loads(better := f"{name} = {entry}").values())
                return better if better != line else None
    return None


def _factor(name: str, entry: Any) -> Any:
    try:
        factor = from_plain(entry)
        inner = factor.factor if isinstance(factor, When) else factor
        levels = inner.values if isinstance(inner, Levels) else ()
        if not all(
            isinstance(level, str | int | float | datetime.date) and str(level).strip() for level in levels
        ):
            raise ValueError(
                "levels must be numbers, dates, true or false, or text in quotes that is not blank"
            )
        return factor
    except (TypeError, ValueError) as error:
        raise ValueError(f"factor {_checks.brief(name)}: {error}") from None
