"""The factors file: TOML, read as data and never evaluated."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Callable
from typing import Any

from .._api.factors import Levels
from .._api.frame import Frame
from .._api.plain_factors import from_plain
from .storage import decode, read_bytes

LIMIT = 10**6  # bytes


def read_factors(path: str, encoding: str | None, note: Callable[[str], None]) -> Frame:
    text, _ = decode(path, read_bytes(path, LIMIT), encoding, note)
    try:
        entries = tomllib.loads(re.sub(r"\r+\n?", "\n", unicodedata.normalize("NFC", text)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path}: not valid TOML: {error}; quote names that hold spaces or accents"
        ) from None
    try:
        return Frame({name: _factor(name, entry) for name, entry in entries.items()})
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def _factor(name: str, entry: Any) -> Any:
    try:
        factor = from_plain(entry)
        levels = factor.values if isinstance(factor, Levels) else ()
        if not all(isinstance(level, str | int | float) and str(level).strip() for level in levels):
            raise ValueError("levels must be numbers, true or false, or text in quotes that is not blank")
        return factor
    except (TypeError, ValueError) as error:
        raise ValueError(f"factor {name!r}: {error}") from None
