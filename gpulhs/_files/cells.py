"""Single cells of a table: numbers as people write them, and text that stays text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def number(cell: str, decimal: str) -> float | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    return float(cell.translate(_PLAIN[decimal])) if _NUMBERS[decimal].fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def decimal_mark(cells: Iterable[str], delimiter: str) -> tuple[str, str | None]:
    """The mark that the numbers use, and a cell such as 1,234 if nothing settles how to read it."""
    votes, unclear = {".": 0, ",": 0}, None
    for cell in cells:
        point, comma = number(cell, "."), number(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
            if max(votes.values()) > 1000:
                break
        elif point != comma and ("," in cell or delimiter == ";"):
            unclear = unclear or cell
    if any(votes.values()):
        mark = max(votes, key=lambda mark: votes[mark])
        return mark, None
    return "," if delimiter == ";" else ".", unclear


def protect(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unprotect(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def folded(text: str) -> str:
    """Without the differences of case, spacing and Unicode form that people do not see."""
    visible = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(visible.casefold().split())


def matches(cell: str, options: Sequence[Any]) -> list[int]:
    """The names or levels that a cell stands for: exact ones, or else alike ones."""
    texts = [str(option) for option in options]
    for form in (unprotect(cell), cell):
        if exact := [i for i, text in enumerate(texts) if text == form]:
            return exact
    return [i for i, text in enumerate(texts) if folded(text) == folded(unprotect(cell))]
