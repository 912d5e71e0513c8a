"""The version of what pickles hold. gpulhs/_legacy.py opens those of version 1."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

VERSION = 2


def check_version(what: str, state: Mapping[str, Any]) -> None:
    if state["version"] > VERSION:
        raise ValueError(
            f"this {what} was saved in format {state['version']} by a newer gpulhs, and this one reads "
            f"formats up to {VERSION}; upgrade gpulhs"
        )
