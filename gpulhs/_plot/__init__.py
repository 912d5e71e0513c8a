"""Pictures of a result. matplotlib is imported only in this package, and only when needed."""

from __future__ import annotations

import io
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _extras
from .._atomic import write_atomically
from .history import draw_history
from .projections import MOST_POINTS, Projections
from .scales import Column

__all__ = ["Column", "Subject", "image_format", "plot"]

_MOST_FACTORS = 20
_HISTORY_INCHES = 4.0


class Subject(NamedTuple):
    """What a picture shows."""

    columns: list[Column]
    old_rows: int = 0
    slices: np.ndarray | None = None
    history: Any = ()
    criterion: str | None = None
    value: float = math.nan
    remark: str = ""  # on the history


def image_format(path: str | os.PathLike[str] | None) -> str:
    """Check, before any work, that the picture can be made."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise ImportError(f"pictures need the plot extra; {_extras.installing('matplotlib')}") from None
    suffix = Path(path or "").suffix[1:].lower() or "png"
    if suffix not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"cannot draw {path}: use a .png, .svg or .pdf file")
    return suffix


def plot(subject: Subject, path: str | os.PathLike[str] | None) -> Any:
    suffix = image_format(path)
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    from .figure import ShownOnce

    varied = [column for column in subject.columns if not column.constant] or subject.columns
    projections = Projections(varied[:_MOST_FACTORS], subject.old_rows, subject.slices)
    width, height = projections.inches
    beside = _HISTORY_INCHES * bool(len(subject.history))
    # A figure for a file stays out of pyplot, which would keep it alive and might open a window.
    size = width + beside, height
    figure = pyplot.figure(figsize=size, FigureClass=ShownOnce) if path is None else Figure(figsize=size)
    parts: Any = figure.subfigures(1, 2, width_ratios=[width, beside]) if beside else [figure]
    projections.draw(parts[0])
    if beside:
        draw_history(parts[1], subject.history, subject.criterion, subject.remark)
    parts[0].suptitle(_title(subject, len(varied)), y=1 - 0.1 / height, fontsize=11)
    if path is not None:
        image = io.BytesIO()
        figure.savefig(image, format=suffix, dpi=130)
        write_atomically(os.fspath(path), image.getvalue())
    return figure


def _title(subject: Subject, varied: int) -> str:
    n, d = len(subject.columns[0].values), len(subject.columns)
    title = f"{n:,} runs of {d} factor{'s' * (d > 1)}"
    if subject.criterion is not None:
        title += f", {subject.criterion} = {subject.value:.5g}"
    shaded = n <= MOST_POINTS and any(column.restricted for column in subject.columns)
    remarks = {
        f"the first {_MOST_FACTORS} are shown": varied > _MOST_FACTORS,
        "constants are left out": varied < d,
        "darker is denser": n > MOST_POINTS,
        "the feasible region is shaded": shaded,
        "conditional factors are not shaded": shaded
        and any(column.conditional for column in subject.columns),
    }
    return "\n".join([title, "; ".join(remark for remark, holds in remarks.items() if holds)]).strip()
