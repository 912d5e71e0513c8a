"""How one factor lies along the side of a panel: its limits, ticks and labels."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

LETTER = 0.66  # the width of a wide letter, as a share of the font's size
GAP = 0.1  # between two panels, in sides
_LINE = 1.7  # the room that a tick's label needs along the side, likewise
_MARGIN = 0.04  # of the side, at each end
_LONGEST_LEVEL, _NAME_LINES = 16, 2
_MOST_TICKS = 6  # on a continuous scale
_LOG_RATIO = 30  # of the ends, from which values that crowd at the low one get a logarithmic scale


class Column(NamedTuple):
    name: str
    values: np.ndarray  # in the factor's units, or the numbers of its levels
    levels: Sequence[str] = ()
    whole: bool = False  # whether the values are whole numbers
    ends: tuple[float, float] = (-math.inf, math.inf)  # of the factor's range
    edges: np.ndarray = np.empty(0)  # of its cells, if those are to be drawn
    region: np.ndarray = np.empty(0)  # its values in a large sample of the feasible region, if there is one
    restricted: bool = False  # whether the region limits it
    tailed: bool = False  # whether that sample may be thin at its ends
    conditional: bool = False  # then the sample lacks it

    @property
    def constant(self) -> bool:
        return len(self.levels) == 1


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _cut(text: str, longest: int) -> str:
    """The end of a long name often tells it from the others."""
    tail = longest // 3
    return text if len(text) <= longest else f"{text[: longest - tail - 1]}\u2026{text[-tail:]}"


class Scale:
    def __init__(self, column: Column, side: float, font: float) -> None:
        """``side`` and ``font`` are in points."""
        self.column, x = column, column.values[~np.isnan(column.values)]
        self._present = x = x if len(x) else np.zeros(1)
        low, high = (
            end if math.isfinite(end) else own
            for end, own in zip(column.ends, (x.min(), x.max()), strict=True)
        )
        self.log = not column.levels and low > 0 and high > _LOG_RATIO * low and self._crowds(low, high)
        self.steps = bool(column.levels or (column.whole and not self.log))
        self._ends = (low - 0.5, high + 0.5) if self.steps or low == high else (low, high)
        first, last = np.log(self._ends) if self.log else self._ends
        limits = np.array([first, last]) + _MARGIN * (last - first) * np.array([-1, 1])
        self.limits = np.exp(limits) if self.log else limits
        self.ticks, self.labels = self._ticks(low, high, max(2, int(side / (_LINE * font))))
        places = np.log(self.ticks) if self.log else self.ticks
        shares = (places - limits[0]) / np.ptp(limits)
        # A label has the room to the next one, which for those at the ends is in the next panel.
        room = side * np.diff(shares, prepend=-shares[:1] - GAP, append=2 - shares[-1:] + GAP).min(initial=1)
        self.crowded = bool(LETTER * font * max(map(len, ["", *self.labels])) > room)
        letters = int(side / (LETTER * font))
        lines = textwrap.wrap(_cut(column.name, _NAME_LINES * letters), letters)
        if len(lines) > _NAME_LINES:
            lines = [(name := _cut(column.name, _NAME_LINES * letters))[:letters], name[letters:]]
        self.name = _literal("\n".join(lines))

    def _crowds(self, low: float, high: float) -> bool:
        middle = math.sqrt(low * high)
        return bool(np.median(self._present) < math.sqrt(middle * (low + high) / 2))

    def _ticks(self, low: float, high: float, room: int) -> tuple[np.ndarray, list[str]]:
        from matplotlib.ticker import MaxNLocator

        if levels := self.column.levels:
            shown = range(0, len(levels), math.ceil(len(levels) / room))
            return np.array(shown), [_literal(_cut(levels[i], _LONGEST_LEVEL)) for i in shown]
        most = min(room, _MOST_TICKS)
        if self.log:
            powers = np.arange(math.ceil(math.log10(low) - 1e-9), math.floor(math.log10(high) + 1e-9) + 1)
            ticks = 10.0 ** powers[:: math.ceil(len(powers) / most)]
            ticks = ticks if len(ticks) > 1 else np.array([low, high])
        else:
            locator = MaxNLocator(most - 1, steps=[1, 2, 2.5, 5, 10], integer=self.column.whole)
            ticks = np.array(locator.tick_values(*((low, high) if low < high else self._ends)))
            ticks = ticks[(ticks >= self.limits[0]) & (ticks <= self.limits[1])]
        # As few digits as tell the ticks apart.
        forms = ([f"{tick + 0.0:.{digits}g}" for tick in ticks] for digits in range(5, 18))
        return ticks, next((labels for labels in forms if len(set(labels)) == len(labels)), [""] * len(ticks))

    def bins(self, most: int) -> np.ndarray:
        """Edges for a histogram. Each bin of whole numbers holds equally many."""
        low, high = self._ends
        if self.steps:
            stride = math.ceil((high - low) / most)
            return np.arange(low, high + stride, stride)
        return (np.geomspace if self.log else np.linspace)(low, high, most + 1)

    def region_bins(self, most: int) -> np.ndarray:
        """In a tail they are wider, or chance would leave some empty."""
        if not self.column.restricted:  # all its values are feasible
            return self.bins(1)
        if self.steps or not self.column.tailed:
            return self.bins(most)
        return np.unique(np.quantile(self.column.region, np.linspace(0, 1, most + 1)))

    def apply(self, axes: Any, side: str, labelled: bool, font: float) -> None:
        """``side`` is "x" or "y"."""
        axis = getattr(axes, f"{side}axis")
        axes.set(**{f"{side}scale": "log" if self.log else "linear", f"{side}lim": self.limits})
        axis.set_ticks([], minor=True)
        if labelled:
            axis.set_ticks(self.ticks, self.labels, fontsize=font)
            axis.set_label_text(self.name, fontsize=font)
        else:
            axis.set_ticks([])
