"""Factors as a table with a row for each. Its header says what each column means; SALib's files have none."""

from __future__ import annotations

import math
import re
from typing import Any

from .. import _checks
from . import cells, names
from .grid import SAMPLE_ROWS, Note, Row, note_skipped

_TITLES = {
    "name": r"names?|parnme|(fa[ck]tor|param(eter)?|var(iable)?|input)(s| ?name| ?id)?",
    "low": r"(low(er)?|min(imum)?|lb|lo|from)( ?(bound|limit|value))?|parlbnd|von|untergrenze",
    "high": r"(high(er)?|upper|max(imum)?|ub|hi|to)( ?(bound|limit|value))?|parubnd|bis|obergrenze",
    "mean": r"mean|mu|average|\u03bc",
    "sd": r"sd|sigma|std|(st|std|standard)\.? ?dev(iation)?\.?|\u03c3",
    "step": r"step( ?size)?|increment",
    "log": r"(is ?)?log(arithmic)?( ?scale)?\??",
    "scale": r"(parameter ?)?scal(e|ing)|transform(ation)?|partrans|spacing",
    "type": r"(parameter ?|data ?|d)?type|kind",
    "integer": r"(is ?)?int(eger)?\??",
    "distribution": r"dist(ribution)?s?",
    "varied": r"estimate|vary|varied|active|enabled|free|included?",
    "remark": r"(default|nominal|base(line)?|init(ial)?|start|ref(erence)?|current)( ?(val(ue)?|guess|case))?"
    r"|(note|comment|remark|description|source|label|symbol|group|unit)s?"
    r"|value|x0|parval1|pargp|einheit|desc|meaning|owner|id|index|no\.?|nr\.?",
}
_YES = ("true", "yes", "y", "1", "x", "wahr", "vrai")
_NO = ("false", "no", "n", "0", "-", "", "falsch", "faux")
_LOG, _LINEAR = ("log", "log10", "log2", "ln", "logarithmic"), ("linear", "lin", "none", "identity", "-", "")
_WHOLE, _REAL = ("int", "integer", "integers"), ("float", "real", "continuous", "range", "double", "")
_UNIFORM, _LOG_UNIFORM = ("uniform", "unif", "na", ""), ("loguniform", "logunif", "log uniform")
_NORMAL = ("normal", "norm", "gaussian")
# A column with an unknown title could change a factor if it holds a number, a list or one of these words.
_TELLING = re.compile(
    r"[\[(]?[-+.]?\d.*|.*[;|].*|(log|ln|exp|sqrt|int|norm|gauss|tri|unif|beta|gamma|weibull|categor|discrete|fixed"
    r"|const|tied|bool|ordinal)(\d*|it|eger|al|ian|ang(ular)?|orm|ical|ant|ean|arithmic|.?(norm|unif).*)"
)
_TELLING_TITLE = re.compile(r"(?i)cond|when|constr|level|choice|option|values|categor")
# Beside the titles of "name", these may head a column of names, though they may also be factors.
_HEADS_NAMES = re.compile(
    r"(label|symbol|id|index|item|term|quantit(y|ie)|feature|uncertaint(y|ie)|description|unnamed: \d+)s?"
)
_WIDEST_TAIL = 0.1  # 10% to 90% are likely to be percentiles, and 20% to 80% bounds
_UNIT = re.compile(r"(?i)[\[(].*|-*|units?")  # in place of a name, it marks a row of units
_TOML = (
    'in a TOML file, write NAME = { levels = ["a", "b"] } or { distribution = "lognorm", s = 0.5, scale = 2 }'
)
_FORM = "a header with the columns name, low and high, or name, mean and sd, and a row for each factor"


def _role(title: str) -> str | None:
    stem = names.parts(title.lstrip("# "))[0].casefold()
    return next((role for role, form in _TITLES.items() if title and re.fullmatch(form, stem)), None)


def _titles(row: Row) -> list[str]:
    """A comment's are set off by its own spaces, if it does not have the table's delimiter."""
    filled = [cell for cell in [row.cells[0].lstrip("# "), *row.cells[1:]] if cell]
    return row.cells if not row.comment else filled if len(filled) != 1 else filled[0].split()


def header_of(rows: list[Row]) -> Row | None:
    width = max((len(row.cells) for row in rows[:SAMPLE_ROWS] if not row.comment), default=0)
    for row in rows[:SAMPLE_ROWS]:
        roles = list(map(_role, _titles(row)))
        bounded = {"low", "high"} <= set(roles) or {"mean", "sd"} <= set(roles)
        if not row.comment and bounded:
            return row
        salib = roles == ["name", "low", "high"] and width > 3
        if row.comment and not salib and (bounded + (roles[:1] == ["name"]) + (len(roles) == width > 2)) > 1:
            return row
    return None


def entries_of(rows: list[Row], delimiter: str, decimal: str | None, note: Note) -> dict[str, Any]:
    """The entries that a TOML file would have."""
    header = header_of(rows)
    body = [row for row in rows if not row.comment and row is not header]
    while body and _is_heading(body[0], header, delimiter):
        body.pop(0)
    if not body:
        raise ValueError(f"there are no factors; write TOML, as in load = [10, 20], or {_FORM}")
    if not header and _may_be_header(body[0]):
        raise ValueError(f"{body[0].quoted(delimiter)} could be a header or a factor; write {_FORM}")
    titles = _titles(header) if header else _salib_titles(body)
    width = max(len(titles), *(len(row.cells) for row in body))
    columns = list(zip(*(row.cells + [""] * (width - len(row.cells)) for row in body), strict=True))
    roles, unused = _roles(titles + [""] * (width - len(titles)), columns)
    if len(body) > 2 and "high" in roles and _is_total(columns[roles["name"]], columns[roles["high"]]):
        body.pop()
    numbers = [columns[roles[role]] for role in ("low", "high", "mean", "sd", "step") if role in roles]
    decimal = decimal or cells.decimal_mark((cell for column in numbers for cell in column), delimiter)
    entries: dict[str, Any] = {}
    for i, row in enumerate(body):
        fields = dict.fromkeys(_TITLES, "") | {role: columns[k][i] for role, k in roles.items()}
        try:
            if (name := cells.unprotect(str(fields["name"]))) in entries or not name:
                raise ValueError("each factor needs a name of its own")
            if not header and (cells.is_number(name) or not cells.is_number(fields["low"])):
                raise ValueError(f"this is neither a factor nor a header that is known; write {_FORM}")
            entries[name] = _entry(fields, decimal, salib=not header)
            if "varied" in roles and not _says(fields, "varied", _YES, _NO):
                raise ValueError("it is not varied; remove it, or give its value as both low and high")
        except ValueError as error:
            raise ValueError(f"{row.quoted(delimiter)}: {error}".replace("NAME", name)) from None
    note_skipped([row for row in rows if row is not header and row not in body], delimiter, note)
    if unused:
        note(f"left out the column{'s' * (len(unused) > 1)} {_checks.listed(unused)}")
    return entries


def _is_heading(row: Row, header: Row | None, delimiter: str) -> bool:
    """A title or a row of units, which cannot be a factor."""
    numbers, filled = sum(map(cells.is_number, row.cells[1:])), sum(map(bool, row.cells))
    if header is None:
        return not numbers and filled < 2 + (delimiter == " ")
    if row.line < header.line:
        return numbers < 2
    roles = list(map(_role, _titles(header)))
    name = "".join(row.cells[roles.index("name") if "name" in roles else 0 :][:1])
    return not numbers and bool(_UNIT.fullmatch(name))


def _may_be_header(row: Row) -> bool:
    """Whether a first row with numbers for bounds could be titles, as name,0,1 and load,5%,95% could."""
    name, *bounds = row.cells[:3]
    name = name.rstrip(": ")
    if len(bounds) < 2 or not all(map(cells.is_number, bounds)):
        return False
    low, high = (cells.number(cell.replace(",", "."), ".") or 0.0 for cell in bounds)
    percentiles = any(math.isclose(low + high, whole) for whole in (1, 100))
    if _HEADS_NAMES.fullmatch(cells.folded(name)):
        return percentiles or (low, high) == (1, 2)
    in_percent = all(cell.endswith("%") for cell in bounds)
    return _role(name) == "name" or (in_percent and percentiles and 0 < low <= _WIDEST_TAIL)


def _salib_titles(body: list[Row]) -> list[str]:
    """SALib has a group in the fourth column, and a distribution in the fifth."""
    fourth = {cells.folded(cell) for row in body for cell in row.cells[3:4]}
    flags = bool(fourth - {"", "x", "y", "n", "0", "1"}) and fourth <= {*_YES, *_NO, *_LOG, *_LINEAR}
    return ["name", "low", "high", "log" if flags else "", "distribution"]


def _roles(titles: list[str], columns: list[tuple[str, ...]]) -> tuple[dict[str, int], list[Any]]:
    """The column of each role, and the titles of those that are left out."""
    found, unused = list(map(_role, titles)), []
    roles = {"name": found.index("name") if "name" in found else 0}
    if found[roles["name"]] not in ("name", "remark", None):
        raise ValueError(f"there is no column of names; write {_FORM}")
    for k, (role, title) in enumerate(zip(found, titles, strict=True)):
        words = {cells.folded(cell) for cell in columns[k]} - {"", "-"}
        if role in ("name", "remark") or (k < roles["name"] and not title) or k == roles["name"]:
            unused += [title or k + 1] * (k != roles["name"] and bool(words))
        elif role is not None and roles.setdefault(role, k) != k:
            raise ValueError(f"the columns {titles[roles[role]]!r} and {title!r} both give {role}; keep one")
        elif role is None and words:
            if any(map(_TELLING.fullmatch, words)) or words <= {*_YES, *_NO} or _TELLING_TITLE.search(title):
                raise ValueError(
                    f"the column {title or k + 1!r} could change what a factor means, but is not understood; "
                    "give it a title such as log, step, type, distribution, default or note, or use TOML"
                )
            unused.append(title or k + 1)
    if not ({"low", "high"} <= set(roles) or {"mean", "sd"} <= set(roles)):
        raise ValueError(f"the header has {_checks.listed(titles)}; write {_FORM}")
    if (
        len(
            {
                names.parts(titles[k])[1]
                for role, k in roles.items()
                if role in ("low", "high", "mean", "sd", "step")
            }
            - {""}
        )
        > 1
    ):
        raise ValueError(f"the columns {_checks.listed(titles)} are in different units; use one")
    return roles, unused


def _is_total(labels: tuple[str, ...], highs: tuple[str, ...]) -> bool:
    """Whether the last row adds up the others. A factor may be called "total" too."""
    sums = ([cells.number(cell, mark) or 0.0 for cell in highs] for mark in ".,")
    return cells.folded(labels[-1]) in ("total", "sum") and any(
        math.isclose(sum(x[:-1]), x[-1]) for x in sums
    )


def _says(fields: dict[str, str], role: str, yes: tuple[str, ...], no: tuple[str, ...]) -> bool:
    if (word := re.sub(r"(?<=\w)[-_]", " ", cells.folded(fields[role]))) not in (*yes, *no):
        raise ValueError(f"{role} must be {yes[0]} or {no[0]}, not {_checks.brief(word)}; or {_TOML}")
    return word in yes


def _entry(fields: dict[str, str], decimal: str, salib: bool) -> dict[str, Any]:
    def number(role: str) -> float:
        if (value := cells.number(fields[role], decimal)) is None:
            raise ValueError(f"{role} must be a number, not {_checks.brief(fields[role])}; or {_TOML}")
        return value

    whole = _says(fields, "type", _WHOLE, _REAL) | _says(fields, "integer", _YES, _NO)
    log = _says(fields, "log", _YES + _LOG, _NO + _LINEAR) | _says(fields, "scale", _LOG, _LINEAR)
    low, high, mean, sd, step = (fields[role].strip("-") for role in ("low", "high", "mean", "sd", "step"))
    if salib and cells.folded(fields["distribution"]) == "lognorm":  # its figures are those of the logarithm
        return {"distribution": "lognorm", "s": number("high"), "scale": math.exp(min(number("low"), 700))}
    if not _says(fields, "distribution", _NORMAL, _UNIFORM + _LOG_UNIFORM) and not (mean or sd):
        entry: dict[str, Any] = {"low": number("low"), "high": number("high")}
        entry = {"integers": list(entry.values())} if whole else entry
        entry["log"] = log or _says(fields, "distribution", _LOG_UNIFORM, _UNIFORM)
        return entry | ({"step": number("step")} if step else {})
    if salib:
        return {"distribution": "norm", "loc": number("low"), "scale": number("high")}
    if not (mean and sd) or (sd.endswith("%") and not mean.endswith("%")):
        raise ValueError(
            "a normal factor needs the columns mean and sd, in its own units; bounds are not those"
        )
    family = cells.folded(fields["distribution"])
    if whole or log or step or (family not in _NORMAL and (family or low or high)):
        raise ValueError(
            "with a mean and sd, distribution must be normal, with no log, step or whole numbers"
        )
    ends = [number("low") if low else -math.inf, number("high") if high else math.inf]
    return {"distribution": "norm", "loc": number("mean"), "scale": number("sd")} | (
        {"truncate": ends} if low or high else {}
    )
