"""A workbook as the archive of XML parts that it is.

openpyxl would drop every formula's value on saving, and spends its time on cells that are only formatted.
"""

from __future__ import annotations

import contextlib
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from .storage import LIMIT, check_rows

BOOK = "xl/workbook.xml"
_EMPTY = re.compile(r'<c r="\w+"[^>]*(/>|></c>)|<row r="\d+"[^>]*/>')
_FORMULA = r"<c( [^>]*)?><f\b[^>]*?(?:/>|>[^<]*</f>)\s*(?:<v ?/>|<v>%s</v>)?\s*</c>"


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """A damaged file can raise anything."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"the workbook is damaged ({error!r:.100}); save it again as .xlsx") from None


def links_of(part: str) -> str:
    return "{}/_rels/{}.rels".format(*posixpath.split(part))


class Package:
    def __init__(self, data: bytes) -> None:
        with reading():
            archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > LIMIT:
            raise ValueError(f"unpacked, the workbook is larger than the limit of {LIMIT // 10**6} MB")
        with reading():
            self.parts = {name: archive.read(name) for name in archive.namelist()}
            links = self._links(BOOK)
            sheets = ElementTree.fromstring(self.parts[BOOK]).iterfind(".//{*}sheet")
            self.sheets = {
                s.attrib["name"]: links[v] for s in sheets for k, v in s.items() if k.endswith("}id")
            }
        check_rows(max((self.parts[part].count(b"</c></row>") for part in self.sheets.values()), default=0))

    def _links(self, part: str) -> dict[str, str]:
        links = (link.attrib for link in ElementTree.fromstring(self.parts.get(links_of(part), b"<none/>")))
        return {a["Id"]: posixpath.normpath(posixpath.join("/", part, "..", a["Target"]))[1:] for a in links}

    def text(self, part: str) -> str:
        """With no prefix on its tags."""
        text = self.parts[part].decode()
        if prefix := re.search(r"<(\w+):(worksheet|workbook|table)\b", text[:500]):
            text = re.sub(f"(</?){prefix[1]}:", r"\1", text).replace(f"xmlns:{prefix[1]}=", "xmlns=")
        return text

    def tables(self, sheet: str) -> list[str]:
        return [part for part in self._links(self.sheets[sheet]).values() if "/tables/" in part]

    def totals(self, sheet: str) -> set[int]:
        """The lines that are the totals row of a table."""
        tables = (ElementTree.fromstring(self.parts[part]).attrib for part in self.tables(sheet))
        return {int(re.sub(r".*\D", "", t["ref"])) for t in tables if t.get("totalsRowCount", "0") != "0"}

    def values(self, sheet: str) -> str:
        """The sheet with no empty cells, and with the error "=" for a formula that was never computed."""

        def marked(cell: re.Match[str]) -> str:
            attributes = cell[1] or ""
            return (
                cell[0]
                if 't="str"' in attributes
                else f'<c{re.sub(r" t=.[a-z]+.", "", attributes)} t="e"><v>=</v></c>'
            )

        from_xlsxwriter = b'calcId="124519" fullCalcOnLoad="1"' in self.parts[BOOK]
        stand_in = "0?" if from_xlsxwriter else ""
        return re.sub(_FORMULA % stand_in, marked, _EMPTY.sub("", self.text(self.sheets[sheet])))

    def values_only(self) -> bytes:
        return self.saved(
            {part: self.values(sheet) for sheet, part in self.sheets.items()}, zipfile.ZIP_STORED
        )

    def saved(self, changed: dict[str, str], compression: int = zipfile.ZIP_DEFLATED) -> bytes:
        with zipfile.ZipFile(file := io.BytesIO(), "w", compression) as archive:
            for name, content in (self.parts | changed).items():
                archive.writestr(name, content)
        return file.getvalue()
