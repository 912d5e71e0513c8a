"""What to type when an optional package is missing."""

from __future__ import annotations

import sys


def installing(requirement: str) -> str:
    """The command, for the Python that is running."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable or "python"
    return f'run: {python} -m pip install "{requirement}"'


CUDA = (
    f"for the cuda13 extra, {installing('cupy-cuda13x[ctk]>=14.2')}; "
    "an older driver or card needs the cuda12 extra, with cuda12x in its place"
)
