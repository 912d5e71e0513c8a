"""The course of a search."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from .projections import BLUE

_REMARK_LETTERS = 48  # on a line


def draw_history(figure: Any, history: Any, criterion: str | None, remark: str) -> None:
    grid = figure.add_gridspec(3, 1, left=0.24, right=0.93, bottom=0.1, top=0.86 if remark else 0.95)
    figure.text(0.24, 0.9, textwrap.fill(remark, _REMARK_LETTERS), fontsize=8, va="bottom")
    annealed = not np.isnan(history.temperature).all()
    relaxed = (history.temperature == 0) & (history.acceptance == 1)
    swaps = history[1:][~relaxed[1:]]
    top = figure.add_subplot(grid[0 if annealed and len(swaps) else slice(None), 0])
    top.set_ylabel(criterion)
    top.ticklabel_format(axis="y", useOffset=False)
    if not annealed:
        top.step(history.step, history.best, "o-", where="post", color=BLUE, markersize=3)
        top.set(xscale="log", xlabel="candidates")
        return
    top.plot(history.step, history.criterion, color="0.65", linewidth=1, label="current")
    top.plot(history.step, history.best, color=BLUE, label="best")
    later = history.criterion[1:][np.isfinite(history.criterion[1:])]
    if len(later) > 10 and np.ptp(later) > 0:  # the random start would flatten all the rest
        top.set_ylim(later.min() - 0.08 * np.ptp(later), later.max() + 0.08 * np.ptp(later))
    top.legend(frameon=False)
    if not len(swaps):
        top.set_xlabel("step")
        return
    middle, bottom = (figure.add_subplot(grid[row, 0], sharex=top) for row in (1, 2))
    warm = history[1:][history.temperature[1:] > 0]
    middle.plot(warm.step, warm.temperature, color=BLUE)
    middle.set(ylabel="temperature", yscale="log" if len(warm) else "linear")
    bottom.plot(swaps.step, swaps.acceptance, color=BLUE)
    if relaxed[1:].any():  # a few long steps come before many short ones
        bottom.set_xscale("symlog", linthresh=history.step[relaxed].max(), linscale=2)
        top.axvline(history.step[relaxed].max(), color="0.65", linestyle=":")
    else:
        bottom.locator_params("x", nbins=4)
    bottom.set(ylabel="acceptance", xlabel="step", ylim=(0, None))
    for axes in (top, middle):
        axes.tick_params(labelbottom=False)
        axes.xaxis.get_offset_text().set_visible(False)
