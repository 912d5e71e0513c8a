"""The compiled extension, or None and the reason."""

from __future__ import annotations

import importlib
from typing import Any

native: Any = None
builds: list[str] = []  # the instruction sets that it has and this processor can run, the quickest first
absence = ""
try:
    native = importlib.import_module("gpulhs._native")
    builds = native.builds().split()
except ImportError as error:
    absence = (
        f"the compiled extension is missing ({error}); install a C++17 compiler and reinstall gpulhs, "
        "with `pip install -e .` if you import it from its source folder"
    )
if native is not None and not builds:  # an editable install, since any other has kernels for every processor
    native = None
    absence = "the extension was compiled for another processor; reinstall gpulhs with GPULHS_BUILDS=all set"
