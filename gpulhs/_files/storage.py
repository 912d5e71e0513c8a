"""Bytes and text: size limits and encodings."""

from __future__ import annotations

import codecs
import contextlib
import re
import sys
from pathlib import Path
from typing import NamedTuple

from .. import _checks
from .grid import Note

LIMIT, _CHUNK = 256 * 10**6, 2**22  # bytes
_OTHER_ROWS = 1000  # titles and the like, in a file with the most runs
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "an archive, or a workbook that is not .xlsx",
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook",
    b"\x1f\x8b": "compressed",
}


class Encoding(NamedTuple):
    name: str = "utf-8"
    mark: bytes = b""

    def encode(self, text: str) -> bytes:
        try:
            return self.mark + text.encode(self.name)
        except UnicodeEncodeError as error:
            raise ValueError(
                f"{error.object[error.start]!r} cannot be written in the file's encoding, {self.name}; "
                "save the file as UTF-8"
            ) from None


_GUESS = Encoding("cp1252")


def check_rows(rows: int) -> None:
    if rows > _checks.MAX_ROWS + _OTHER_ROWS:
        raise ValueError(f"there are more runs than the limit of {_checks.MAX_ROWS:,}; split the file")


def read_bytes(path: str, limit: int) -> bytes:
    """A file, or standard input for "-". Lines of text are counted on the way."""
    chunks: list[bytes] = []
    size, lines = 0 if path == "-" else Path(path).stat().st_size, 0
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        while max(size, _CHUNK * len(chunks) - _CHUNK) <= limit and (chunk := file.read(_CHUNK)):
            chunks.append(chunk)
            if not chunks[0].startswith((b"\x93NUMPY", *_NOT_TEXT)):
                check_rows(lines := lines + len(re.findall(rb"[^\s,;|\0][^\r\n]*", chunk)))
    if max(size, sum(map(len, chunks))) > limit:
        raise ValueError(f"the file is larger than the limit of {limit // 10**6} MB")
    return b"".join(chunks)


def decode(data: bytes, name: str | None, note: Note) -> tuple[str, Encoding]:
    """Trust a byte-order mark, then ``name``, then UTF-16's zeros, then UTF-8, and last Windows-1252."""
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise ValueError(f"the file is {kind}; save it as CSV or as plain .xlsx")
    marked = [Encoding(codec, mark) for mark, codec in _MARKS if data.startswith(mark)]
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if marked or name:
        tries = marked[:1] or [Encoding(codecs.lookup(name or "").name.removesuffix("-sig"))]
    elif max(even, odd) > len(data[:400]) / 8:
        tries = [Encoding("utf-16-be" if even > odd else "utf-16-le")]
    elif data.decode(errors="ignore").isascii():
        tries = [Encoding(), _GUESS]
    else:  # some of it is UTF-8, which a code page would garble
        tries = [Encoding()]
    for encoding in tries:
        with contextlib.suppress(UnicodeError):
            text = data[len(encoding.mark) :].decode(encoding.name)
            if "\0" not in text:
                if encoding is _GUESS:
                    note("the file is not UTF-8, and was read as Windows-1252; --encoding names another")
                return text.lstrip("\ufeff").rstrip("\x1a"), encoding
    raise ValueError(f"the file is not {' or '.join(e.name for e in tries)} text; give its --encoding")
