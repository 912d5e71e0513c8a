"""A design file as it was read, with all that is needed to write it again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._space.frame import Frame, Table
from .layout import Layout
from .package import Package
from .storage import Encoding


@dataclass
class Hints:
    """What the user said about a file."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    columns: Sequence[str] = ()
    sheet: str | None = None


class Book(NamedTuple):
    package: Package
    sheet: str
    first_column: int


@dataclass
class Sheet:
    frame: Frame
    table: Table
    layout: Layout | None = None  # None for a .npy file
    decimal: str = "."
    places: Sequence[int] = ()  # each factor's column
    array: np.ndarray | None = None  # of a .npy file
    book: Book | None = None  # of a workbook
    text: str = ""  # of a text file, as are the rest
    encoding: Encoding = field(default_factory=Encoding)
    named_csv: bool = False

    @property
    def has_extras(self) -> bool:
        """Whether the file holds columns that a table of its factors would lose."""
        if self.layout is None:
            return self.array is not None and len(self.array.dtype.names or ()) > len(self.frame)
        others = set(range(self.layout.row_names, self.layout.width)) - set(self.places)
        return any(row.cells[k] for row in self.layout.rows for k in others)
