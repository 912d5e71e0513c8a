"""Functions that tests send to other processes."""

import os
import time
from pathlib import Path

from gpulhs import _version


def corner(x):
    return x[0].sum()


def corner_or_die(marker, x):
    """Ends its own process, once, at the 300th call that any one worker sees."""
    corner_or_die.calls = getattr(corner_or_die, "calls", 0) + 1
    if corner_or_die.calls == 300 and not Path(marker).exists():
        Path(marker).touch()
        time.sleep(0.3)  # Dask's executor fails if a result is lost between its report and its fetching
        os._exit(1)
    return corner(x)


def corner_or_raise(x):
    if x[0].sum() < 0.2:
        raise ZeroDivisionError("the simulation diverged")
    return corner(x)


def pretend_to_be_old():
    _version.__version__ = "0.0.1"
