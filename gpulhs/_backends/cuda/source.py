"""The source string that CuPy compiles."""

from __future__ import annotations

import functools
import re
from pathlib import Path

MOST_HELD_COLUMNS = 16


def kernel_folder() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"


@functools.cache
def source() -> str:
    """All of kernels/ that CUDA needs, joined.

    CuPy's disk cache ignores included files, so with ``#include`` an upgrade would run stale kernels.
    """
    root, lines, seen = kernel_folder(), [], set()

    def include(path: Path) -> None:
        name = path.resolve().relative_to(root.resolve()).as_posix()
        if name in seen or name.startswith("cpu/"):
            return
        seen.add(name)
        lines.append(f'#line 1 "{name}"')
        for number, line in enumerate(path.read_text(encoding="ascii").splitlines(), 1):
            if match := re.match(r'#include "(.+)"', line):
                include(path.parent / match[1])
                lines.append(f'#line {number + 1} "{name}"')
            else:
                lines.append("" if line == "#pragma once" else line)

    for path in [root / "cuda" / "entries.h", *sorted((root / "criteria").glob("*.h"))]:
        include(path)
    return "\n".join(lines) + "\n"


def name_expression(kernel: str, variant: str) -> str:
    return f"{kernel}_kernel<{variant}>"


def memory_variant(struct: str, shared: bool) -> str:
    return f"{struct}, {'true' if shared else 'false'}"


def force_variant(struct: str, d: int) -> str:
    """The force kernel is compiled for the number of columns, if a row fits in registers."""
    return f"{struct}, {d if d <= MOST_HELD_COLUMNS else 0}"
