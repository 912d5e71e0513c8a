"""The figure that a picture is drawn on. Importing this imports matplotlib."""

from __future__ import annotations

from typing import Any

from matplotlib import pyplot
from matplotlib.figure import Figure


class ShownOnce(Figure):
    """A notebook shows a cell's value, and then every figure that pyplot has open. This may be both."""

    def _repr_mimebundle_(self, **_: Any) -> None:
        """IPython calls this as it shows the value. It offers no form of its own, so the usual ones serve."""
        if "inline" in pyplot.get_backend():
            pyplot.close(self)
