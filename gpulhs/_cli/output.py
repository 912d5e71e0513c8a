"""Where a command's results go. Nothing that is already there is lost."""

from __future__ import annotations

import contextlib
import itertools
import sys
from pathlib import Path

from .. import _atomic, _plot
from .._files import formats, workbook
from .._files.reading import read_sheet
from .._files.sheet import Hints
from .._space.frame import Frame


def note(message: str) -> None:
    print("gpulhs:", " ".join(message.split()), file=sys.stderr)


def same_file(first: str | None, second: str | None) -> bool:
    if first is None or second is None:
        return False
    with contextlib.suppress(OSError):
        return Path(first).samefile(second)
    return Path(first).resolve() == Path(second).resolve()


def check_picture(path: str | None) -> None:
    """Before any work, that it can be made."""
    if path:
        _atomic.check_writable(path)
        _plot.image_format(path)


class Output:
    """A file or standard output. Make it before the search, to learn early that it cannot be written."""

    def __init__(self, path: str | None) -> None:
        self.path = None if path == "-" else path
        self.kind = formats.format_of(self.path)
        if self.kind == formats.XLSX:
            workbook.load_openpyxl()
        if self.path is not None:
            _atomic.check_writable(self.path)

    def check_rows(self, rows: int) -> None:
        if self.kind == formats.XLSX and rows >= workbook.MOST_ROWS:
            raise ValueError(f"a workbook holds fewer than {workbook.MOST_ROWS:,} runs; use .csv or .npy")

    def write(self, data: bytes, frame: Frame | None = None, holds_the_old: bool = False) -> None:
        """An old file is kept beside the new, unless it is only another design of ``frame``."""
        if self.path is None:
            return _to_standard_output(data)
        try:
            if not holds_the_old:
                self._spare(Path(self.path), data, frame)
            _atomic.write_atomically(self.path, data)
        except OSError as error:
            _to_standard_output(data)
            raise ValueError(
                f"cannot write {self.path}: {error.strerror}; the design went to standard output"
            ) from None

    def _spare(self, path: Path, data: bytes, frame: Frame | None) -> None:
        if not path.is_file() or not (size := path.stat().st_size):
            return
        if size == len(data) and path.read_bytes() == data:
            return
        if frame is not None and self.kind != formats.XLSX and _is_plain_design(path, frame):
            return note(f"replacing the design in {path}, which has no other columns")
        names = (path.with_stem(f"{path.stem}.old{turn if turn > 1 else ''}") for turn in itertools.count(1))
        spare = next(name for name in names if not name.exists())
        _atomic.copy_atomically(path, spare)
        note(f"the old {path} is kept as {spare}")


def _is_plain_design(path: Path, frame: Frame) -> bool:
    remarks: list[str] = []
    try:
        sheet = read_sheet(str(path), frame, Hints(), remarks.append)
    except (ValueError, ImportError):
        return False
    return not (remarks or sheet.has_extras or (sheet.layout is not None and sheet.layout.row_names))


def _to_standard_output(data: bytes) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()
