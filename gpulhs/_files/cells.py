"""Single cells of a table: numbers as people write them, and text that stays text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
UNCOMPUTED = "a formula with no saved value"  # stands for one in a workbook
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)"
    return re.compile(
        rf"[+-]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d+|[dD][+-]\d+)?", re.ASCII
    )


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans(",dD", ".ee", ". '")}


class Typed(str):
    """The text of a workbook's cell that is not text itself, with its value."""

    value: Any

    def __new__(cls, value: Any, per_cent: bool = False) -> Typed:
        cell = super().__new__(
            cls, f"{100 * value:.15g}%" if per_cent and type(value) in (int, float) else value
        )
        cell.value = value
        return cell


def trimmed(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff")


def number(cell: str, decimal: str) -> float | None:
    if isinstance(cell, Typed):
        return float(cell.value) if type(cell.value) in (int, float) else None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    digits = cell[:-1].rstrip() if cell.endswith("%") else cell
    if not _NUMBERS[decimal].fullmatch(digits):
        return None
    value = float(digits.translate(_PLAIN[decimal]))
    return value if digits is cell else float(Decimal(repr(value)).scaleb(-2))


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark that the numbers use. A cell such as 1,234 is an error if nothing settles how to read it."""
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
        return max(votes, key=lambda mark: votes[mark])
    if unclear:
        raise ValueError(f"{unclear!r} may have a decimal or a thousands mark; say which with --decimal")
    return "," if delimiter == ";" else "."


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


def printable(text: str) -> str:
    if re.search(r"[\0-\x08\x0b\x0c\x0e-\x1f]", text):
        raise ValueError(f"a workbook cannot hold the control characters in {text!r:.60}")
    return text


def name_of(line: int, column: int) -> str:
    """As a spreadsheet calls a cell. Both count from 1."""
    before, letter = divmod(column - 1, 26)
    return (name_of(line, before).rstrip("0123456789") if before else "") + f"{chr(65 + letter)}{line}"
