"""Pictures of a result. matplotlib is imported only here, and only when needed."""

from __future__ import annotations

import io
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._atomic import write_atomically

_MOST_FACTORS = 30
_GRID_ROWS = 30  # up to here the cells are drawn
_OLD, _NEW = "#e69f00", "#0b5394"


class Subject(NamedTuple):
    """What a picture shows."""

    unit: np.ndarray
    names: list[str]
    old_rows: int
    history: Any
    criterion: str | None
    value: float


def image_format(path: str | os.PathLike[str] | None) -> str:
    """Check, before any work, that the picture can be made."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise ImportError("pictures need matplotlib; install it, or gpulhs with its plot extra") from None
    suffix = Path(path or "").suffix[1:].lower() or "png"
    if suffix not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"cannot draw {path}: use a .png, .svg or .pdf file")
    return suffix


def plot(subject: Subject, path: str | os.PathLike[str] | None) -> Any:
    suffix = image_format(path)
    from matplotlib import pyplot
    from matplotlib.figure import Figure

    n, d = subject.unit.shape
    shown, history = min(d, _MOST_FACTORS), len(subject.history) > 0
    side = min(max(1.1 * shown, 5.5), 15)
    # A figure for a file stays out of pyplot, which would keep it alive and might open a window.
    figure = (pyplot.figure if path is None else Figure)(
        figsize=(side + 4 * history, side), layout="constrained"
    )
    grid = figure.add_gridspec(3, 1 + history, width_ratios=[side, 3.6][: 1 + history])
    _projections(figure.add_subplot(grid[:, 0]), subject, shown)
    if history:
        _history(figure, grid, subject)
    title = f"{n:,} x {d} in the unit cube" + (f", first {shown} factors" if shown < d else "")
    if subject.criterion is not None:
        title += f", {subject.criterion} = {subject.value:.5g}"
    figure.suptitle(title)
    if path is not None:
        image = io.BytesIO()
        figure.savefig(image, format=suffix, dpi=130)
        write_atomically(os.fspath(path), image.getvalue())
    return figure


def _projections(axes: Any, subject: Subject, d: int) -> None:
    """All the panels share one Axes: 190 separate ones would take many seconds to lay out."""
    x, names, old = subject.unit, subject.names, subject.old_rows
    n = len(x)
    if d == 1:
        x, names, d = np.column_stack([x[:, 0], (np.arange(n) + 0.5) / n]), [names[0], "row"], 2
    pitch = 1.08
    pairs = [(i, j) for j in range(1, d) for i in range(j)]
    corners = np.array([(i, d - 1 - j) for i, j in pairs]) * pitch
    for cuts, colour in (
        (np.linspace(0, 1, n + 1) if n <= _GRID_ROWS and d <= 8 else [], "0.88"),
        ([0, 1], "0.45"),
    ):
        across, up = ((corners[:, axis, None] + cuts).ravel() for axis in (0, 1))
        left, bottom = np.repeat(corners, len(cuts), axis=0).T
        axes.vlines(across, bottom, bottom + 1, colour, linewidth=0.5)
        axes.hlines(up, left, left + 1, colour, linewidth=0.5)

    panel = axes.figure.get_figheight() * 62 / (d - 1)  # in points
    size = min(max(0.3 * panel / math.sqrt(n), 0.55), 8)
    alpha = min(1.0, max(0.08, 0.25 * panel**2 / (n * size**2)))
    points = x[:, pairs] + corners
    for rows, colour, marker, label in (
        (points[:old], _OLD, "s", "old rows"),
        (points[old:], _NEW, "o", "new rows"),
    ):
        if len(rows):
            axes.plot(
                *rows.reshape(-1, 2).T,
                marker,
                color=colour,
                markersize=size,
                markeredgewidth=0,
                alpha=alpha,
                label=label,
                rasterized=rows.size > 20_000,
            )
    if old:
        legend = axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, markerscale=7 / size
        )
        for handle in legend.legend_handles:
            handle.set_alpha(1)

    centres, plain = np.arange(d - 1) * pitch + 0.5, [name.replace("$", r"\$") for name in names]
    axes.set_xticks(centres, plain[: d - 1], rotation=90 if max(map(len, names)) * 6 > panel else 0)
    axes.set_yticks(centres, plain[1:d][::-1])
    axes.tick_params(length=0)
    axes.set(
        aspect="equal",
        frame_on=False,
        xlim=(-0.04, (d - 1) * pitch - 0.04),
        ylim=(-0.04, (d - 1) * pitch - 0.04),
    )


def _history(figure: Any, grid: Any, subject: Subject) -> None:
    history = subject.history
    annealed = not np.isnan(history.temperature).all()
    top = figure.add_subplot(grid[0 if annealed else slice(None), 1])
    top.set_ylabel(subject.criterion)
    if not annealed:
        top.step(history.step, history.best, "o-", where="post", color=_NEW, markersize=3)
        top.set(xscale="log", xlabel="candidates")
        return
    top.plot(history.step, history.criterion, color="0.65", linewidth=1, label="current")
    top.plot(history.step, history.best, color=_NEW, label="best")
    later = history.criterion[1:][np.isfinite(history.criterion[1:])]
    if len(later) > 10 and np.ptp(later) > 0:  # the random start would flatten all the rest
        top.set_ylim(later.min() - 0.08 * np.ptp(later), later.max() + 0.08 * np.ptp(later))
    top.legend(frameon=False)
    middle, bottom = (figure.add_subplot(grid[row, 1], sharex=top) for row in (1, 2))
    warm = history[1:][history.temperature[1:] > 0]
    middle.plot(warm.step, warm.temperature, color=_NEW)
    middle.set(ylabel="temperature", yscale="log" if len(warm) else "linear")
    relaxed = (history.temperature == 0) & (history.acceptance == 1)
    swaps = history[1:][~relaxed[1:]]
    bottom.plot(swaps.step, swaps.acceptance, color=_NEW)
    if relaxed[1:].any() and len(swaps):  # a few long steps come before many short ones
        bottom.set_xscale("symlog", linthresh=history.step[relaxed].max(), linscale=2)
        top.axvline(history.step[relaxed].max(), color="0.65", linestyle=":")
    bottom.set(ylabel="acceptance", xlabel="step", ylim=(0, None))
    for axes in (top, middle):
        axes.tick_params(labelbottom=False)
        axes.xaxis.get_offset_text().set_visible(False)
