"""Factors as a table with a row for each: name, low and high, and perhaps more. SALib's files are such."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

from .. import _checks
from . import cells
from .grid import SAMPLE_ROWS, Row
from .reading import note_skipped

_TITLES = {
    "name": r"names?|(factor|param(eter)?|var(iable)?|input)(s| ?name)?",
    "low": r"(low(er)?|min(imum)?|lb|lo|from)( ?(bound|limit|value))?",
    "high": r"(high(er)?|upper|max(imum)?|ub|hi|to)( ?(bound|limit|value))?",
    "log": r"(is )?log(arithmic)?( ?scale)?\??|scale|scaling",
    "step": r"step( ?size)?|increment",
    "type": r"type|kind",
    "integer": r"(is )?int(eger)?\??",
    "distribution": r"dist(ribution)?s?",
}
_YES, _NO = (
    ("true", "yes", "y", "1", "x", "wahr", "vrai"),
    ("", "false", "no", "n", "0", "-", "falsch", "faux"),
)
_LOG, _LINEAR = ("log", "log10", "ln", "logarithmic"), ("lin", "linear")
_WHOLE, _REAL = ("int", "integer", "integers"), ("", "float", "real", "continuous", "range", "double")
_UNIFORM, _LOG_UNIFORM = ("", "na", "unif", "uniform"), ("logunif", "loguniform", "log uniform")
_FORM = "a table with the columns name, low and high"


def _roles(row: Row) -> dict[str, int]:
    titles = [cells.bare(cell.lstrip("# ")) for cell in row.cells]
    found = {
        role: [k for k, t in enumerate(titles) if re.fullmatch(form, t)] for role, form in _TITLES.items()
    }
    return {role: columns[0] for role, columns in found.items() if columns}


def header_of(rows: list[Row]) -> Row | None:
    return next((row for row in rows[:SAMPLE_ROWS] if {"low", "high"} <= set(_roles(row))), None)


def entries_of(
    rows: list[Row], delimiter: str, decimal: str | None, note: Callable[[str], None]
) -> dict[str, Any]:
    """The entries that a TOML file would have."""
    header = header_of(rows)
    body = [row for row in rows if not row.comment and (header is None or row.line > header.line)]
    while body and not any(map(cells.is_number, body[0].cells[1:])):  # a title, or units
        body.pop(0)
    if not body:
        raise ValueError(f"there are no factors; write TOML, as in load = [10, 20], or {_FORM}")
    roles = {"name": 0} | _roles(header) if header and not header.comment else _unnamed_roles(body)
    if roles["name"] in (roles["low"], roles["high"]):
        raise ValueError(f"there is no column of names; write {_FORM}")
    if len(body) > 2 and _is_total(body, roles):
        body.pop()
    numbers = [roles[role] for role in ("low", "high", "step") if role in roles]
    decimal = decimal or cells.decimal_mark(
        (c for r in body for k in numbers for c in r.cells[k : k + 1]), delimiter
    )
    entries: dict[str, Any] = {}
    for row in body:
        fields = {role: row.cells[k] if k < len(row.cells) else "" for role, k in roles.items()}
        try:
            if (name := cells.unprotect(str(fields["name"]))) in entries or not name:
                raise ValueError("each factor needs a name of its own")
            entries[name] = _entry(fields, decimal)
        except ValueError as error:
            raise ValueError(f"{row.quoted(delimiter)}: {error}") from None
    note_skipped([row for row in rows if row is not header and row not in body], delimiter, note)
    if unused := sorted({k for r in body for k, cell in enumerate(r.cells) if cell} - set(roles.values())):
        titles = dict(enumerate(header.cells)) if header and not header.comment else {}
        note(
            f"left out the column{'s' * (len(unused) > 1)} "
            f"{_checks.listed([titles.get(k) or k + 1 for k in unused])}"
        )
    return entries


def _is_total(body: list[Row], roles: dict[str, int]) -> bool:
    """Whether the last row adds up the others. A factor may be called "total" too."""
    names, highs = (["".join(row.cells[roles[role] :][:1]) for row in body] for role in ("name", "high"))
    sums = ([cells.number(cell, mark) or 0.0 for cell in highs] for mark in ".,")
    return cells.folded(names[-1]) in ("total", "sum") and any(math.isclose(sum(x[:-1]), x[-1]) for x in sums)


def _unnamed_roles(body: list[Row]) -> dict[str, int]:
    """SALib has a group in the fourth column, and a distribution in the fifth."""
    fourth = {cells.folded(cell) for row in body for cell in row.cells[3:4]}
    if fourth and fourth <= {"0", "1"}:
        raise ValueError(
            "the fourth column may be a log flag or a group; add the header name, low, high, log"
        )
    flags = bool(fourth - {"", "x", "y", "n"}) and fourth <= {*_YES, *_NO, *_LOG, *_LINEAR}
    return {"name": 0, "low": 1, "high": 2, "distribution": 4} | ({"log": 3} if flags else {})


def _says(fields: dict[str, str], role: str, yes: tuple[str, ...], no: tuple[str, ...]) -> bool:
    if (word := cells.folded(fields.get(role, ""))) not in (*yes, *no):
        raise ValueError(f"{role} must be {yes[0]} or {next(filter(None, no))}, not {_checks.brief(word)}")
    return word in yes


def _entry(fields: dict[str, str], decimal: str) -> dict[str, Any]:
    def number(role: str) -> float:
        if (value := cells.number(fields[role], decimal)) is None:
            raise ValueError(
                f"{role} must be a number, not {_checks.brief(fields[role])}; for levels, use TOML"
            )
        return value

    low, high, family = number("low"), number("high"), cells.bare(fields.get("distribution", ""))
    if family == "norm":  # SALib gives the mean and the standard deviation, here and for the logarithm
        return {"distribution": "norm", "loc": low, "scale": high}
    if family == "lognorm":
        return {"distribution": "lognorm", "s": high, "scale": math.exp(min(low, 700))}
    if family not in (*_UNIFORM, *_LOG_UNIFORM):
        raise ValueError(
            f"a table takes unif, logunif, norm or lognorm; for {_checks.brief(family)}, use TOML"
        )
    whole = _says(fields, "type", _WHOLE, _REAL) or _says(fields, "integer", _YES, _NO)
    entry: dict[str, Any] = {"integers": [low, high]} if whole else {"low": low, "high": high}
    entry["log"] = _says(fields, "log", _YES + _LOG, _NO + _LINEAR) or family in _LOG_UNIFORM
    return entry | ({"step": number("step")} if fields.get("step") else {})
