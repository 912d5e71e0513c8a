"""The one rule for which title stands for which name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

from .. import _checks
from .._space.frame import NEW_FACTOR
from . import cells

_BRACKETS = r"\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\)|\{[^{}]*\}"
_UNIT = re.compile(rf"(?<=\S)(?:\s*({_BRACKETS})|(?:\s+/|,|\s+in\s)\s*(\S+))$")
_NO_UNIT = re.compile(r"(?i)[\d,]+|.*\b(log\d*|ln)\b.*")  # an index or a transform belongs to the name
_FORMS: tuple[Callable[[str], str], ...] = (str, str.casefold)


def parts(title: Any) -> tuple[str, str]:
    """A title without the signs that programs put for spaces, and its unit."""
    text = unicodedata.normalize("NFKC", cells.unprotect(str(title))).replace("\u200b", "").strip()
    found = _UNIT.search(text)
    unit = "".join((found[2] or found[1][1:-1]).split()) if found else ""
    stem, unit = (text[: found.start()], unit) if found and not _NO_UNIT.fullmatch(unit) else (text, "")
    return " ".join(re.sub(r"(?<=\w)[_.-](?=\w)|(?=[\[(])", " ", stem).split()), unit


def candidates(names: Sequence[Any], titles: Sequence[str]) -> dict[Any, list[int]]:
    """The titles that fit each name best. A title that fits several names equally is given twice."""
    plain = [cells.unprotect(title) for title in titles]
    found = {name: [k for k, title in enumerate(plain) if title == str(name)] for name in names}
    split = [] if all(found.values()) else list(map(parts, titles))
    for form in _FORMS:
        for same_unit in (True, False):
            taken = {k for columns in found.values() for k in columns}
            free = [(k, form(stem), unit) for k, (stem, unit) in enumerate(split) if stem and k not in taken]
            new = {name: parts(name) for name in names if not found[name]}
            for name, (stem, own) in new.items():
                fits = ((k, unit) for k, other, unit in free if other == form(stem))
                found[name] = [k for k, unit in fits if unit == own or not (same_unit or (unit and own))]
            claims = [k for name in new for k in found[name]]
            found |= {name: found[name] * 2 for name in new if any(claims.count(k) > 1 for k in found[name])}
    return found


def places_of(names: Sequence[Any], titles: Sequence[str]) -> list[int]:
    found = candidates(names, titles)
    for name, columns in found.items():
        header = f"the header has {_checks.listed(titles)}"
        if not columns:
            raise ValueError(f"no column is named {name!r}, with that unit and index; {header}{NEW_FACTOR}")
        if len(columns) > 1:
            raise ValueError(f"it is unclear which column is {name!r}; {header}")
    return [columns[0] for columns in found.values()]


def likely_factors(titles: Sequence[str]) -> list[int]:
    """Those called x1, x2, ... if any are, and otherwise all but the column of slices."""
    ours = [k for k, title in enumerate(titles) if re.fullmatch(r"[xX]\d+", title)]
    return ours or [k for k, title in enumerate(titles) if title != "slice"] or [0]
