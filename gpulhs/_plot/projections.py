"""A panel for each pair of factors."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .scales import GAP, LETTER, Column, Scale

BLUE, _ORANGE = "#0b5394", "#e69f00"
MOST_POINTS = 20_000  # more are drawn as a density
_POINTS_PER_INCH = 72
_WHOLE_INCHES, _PANEL_INCHES = (4.4, 15), 1.25  # of all panels together; what each would like
_PITCH = 1 + GAP  # from one panel to the next, in sides
_TITLE_INCHES, _LEGEND_INCHES, _RIGHT_INCHES = 0.6, 0.3, 0.35
_NAMED_SLICES = 10  # with more, the legend gives the first and the last of a range of colours
_GRID_PANELS = 5  # along a side; with more, the cells are not drawn
_REGION_BINS, _REGION_PALENESS = 64, 5  # along a side; black over the grey of its shading
_RUNS_PER_BIN = 40  # so that noise does not look like a pattern


class Projections:
    def __init__(self, columns: list[Column], old_rows: int, slices: np.ndarray | None) -> None:
        self._n = len(columns[0].values)
        if len(columns) == 1:
            columns = [*columns, Column("row", np.arange(self._n), whole=True)]
        self._panels = len(columns) - 1
        whole = float(np.clip(_PANEL_INCHES * self._panels, *_WHOLE_INCHES))
        self._side = whole / (_PITCH * (self._panels - 1) + 1)
        points = self._side * _POINTS_PER_INCH
        self._font = float(np.clip(points / 9, 6, 10))
        self._scales = [Scale(column, points, self._font) for column in columns]
        self._groups = self._grouped(old_rows, slices) if self._n <= MOST_POINTS else []
        longest = max(len(label) for scale in self._scales for label in ["", *scale.labels])
        self._margin = 0.25 + (LETTER * longest + 3) * self._font / _POINTS_PER_INCH
        top = _TITLE_INCHES + _LEGEND_INCHES * (len(self._groups) > 1)
        self.inches = self._margin + whole + _RIGHT_INCHES, self._margin + whole + top

    def _grouped(self, old: int, slices: np.ndarray | None) -> list[tuple[Any, dict[str, Any]]]:
        """The rows of each colour, and their style."""
        from matplotlib import colormaps

        if slices is None:
            olds = [(np.s_[:old], {"color": _ORANGE, "marker": "s", "label": "old rows"})] * bool(old)
            return [*olds, (np.s_[old:], {"color": BLUE, "marker": "o", "label": "new rows"})]
        count = int(slices.max()) + 1
        few = count <= _NAMED_SLICES
        colours = colormaps["tab10"](range(count)) if few else colormaps["turbo"](np.linspace(0, 1, count))
        labels = [f"slice {i}" if few or i in (0, count - 1) else "_" for i in range(count)]
        return [(slices == i, {"color": colours[i], "marker": "o", "label": labels[i]}) for i in range(count)]

    def draw(self, figure: Any) -> None:
        (width, height), side = self.inches, self._side
        for j, up in enumerate(self._scales[1:]):
            for i, across in enumerate(self._scales[: j + 1]):
                left, bottom = (self._margin + _PITCH * side * k for k in (i, self._panels - 1 - j))
                axes = figure.add_axes((left / width, bottom / height, side / width, side / height))
                across.apply(axes, "x", j == self._panels - 1, self._font)
                up.apply(axes, "y", i == 0, self._font)
                axes.tick_params("x", labelrotation=90 * across.crowded)
                (self._points if self._groups else self._density)(axes, across, up)
        if len(self._groups) > 1:
            self._legend(figure, axes)

    def _points(self, axes: Any, across: Scale, up: Scale) -> None:
        if self._panels <= _GRID_PANELS:
            style = {"color": "0.9", "linewidth": 0.5, "zorder": 0}
            axes.vlines(across.column.edges, *up.limits, **style)
            axes.hlines(up.column.edges, *across.limits, **style)
        self._shade(axes, across, up)
        panel = self._side * _POINTS_PER_INCH
        size = float(np.clip(0.3 * panel / math.sqrt(self._n), 0.6, 7))
        alpha = float(np.clip(0.3 * panel**2 / (self._n * size**2), 0.1, 1))
        xy = np.column_stack([across.column.values, up.column.values])
        if np.isnan(xy).any(axis=1).all():
            return axes.set_facecolor("0.94")  # no run has both factors
        if across.steps and up.steps:
            return self._stacks(axes, xy, size)
        for rows, style in self._groups:
            axes.scatter(*xy[rows].T, size**2, linewidths=0, alpha=alpha, rasterized=self._n > 2000, **style)

    def _shade(self, axes: Any, across: Scale, up: Scale) -> None:
        """Where the region has any point, seen along the other factors."""
        x, y = across.column, up.column
        if len(x.region) and len(y.region):
            bins = [across.region_bins(_REGION_BINS), up.region_bins(_REGION_BINS)]
            inside = np.ma.masked_equal(np.histogram2d(x.region, y.region, bins)[0].T.clip(0, 1), 0)
            axes.pcolormesh(
                *bins, inside, cmap="Greys", vmin=0, vmax=_REGION_PALENESS, zorder=0, rasterized=True
            )

    def _stacks(self, axes: Any, xy: np.ndarray, size: float) -> None:
        """Where runs coincide, a mark's area counts them, and their colours lie in rings."""
        shown, spot_of = ~np.isnan(xy).any(axis=1), np.full(len(xy), -1)
        spots, found = np.unique(xy[shown], axis=0, return_inverse=True)
        spot_of[shown], counts = found.ravel(), np.bincount(found.ravel())
        room = 0.5 * self._side * _POINTS_PER_INCH / max(len(np.unique(x)) for x in spots.T)
        area = max(min(room, size * math.sqrt(counts.max())), size) ** 2 / counts.max()
        for rows, style in self._groups:
            here = np.bincount(spot_of[rows][shown[rows]], minlength=len(counts))
            axes.scatter(*spots[here > 0].T, area * counts[here > 0], linewidths=0, **style)
            counts = counts - here

    def _density(self, axes: Any, across: Scale, up: Scale) -> None:
        most = min(int(math.sqrt(self._n / _RUNS_PER_BIN)), int(self._side * _POINTS_PER_INCH / 2))
        bins = [across.bins(most), up.bins(most)]
        counts = np.histogram2d(across.column.values, up.column.values, bins)[0].T
        darkest = max(counts.max(), 2 * counts.mean())  # an even spread is then an even, light colour
        axes.pcolormesh(*bins, counts, cmap="Blues", vmin=0, vmax=darkest, rasterized=True)
        for scale, edges, lines, other in (
            (across, bins[0], axes.vlines, up),
            (up, bins[1], axes.hlines, across),
        ):
            if scale.steps and len(edges) <= most / 2:
                lines(edges, *other.limits, color="white", linewidth=2)

    def _legend(self, figure: Any, axes: Any) -> None:
        handles, labels = axes.get_legend_handles_labels()
        anchor = (0.5, 1 - (_TITLE_INCHES - 0.12) / self.inches[1])
        style = {
            "frameon": False,
            "fontsize": 8,
            "handletextpad": 0,
            "columnspacing": 0.8,
            "labelspacing": 0.2,
        }
        legend = figure.legend(handles, labels, loc="upper center", bbox_to_anchor=anchor, ncols=5, **style)
        for handle in legend.legend_handles:
            handle.set(sizes=[30], alpha=1)
