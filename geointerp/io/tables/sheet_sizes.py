"""How far each sheet of a workbook reaches, found without loading it.

calamine allocates the whole rectangle around a sheet's cells, and ends the process if it cannot.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import BinaryIO
from xml.etree import ElementTree
from xml.parsers import expat

MOST_CELLS = 100_000_000
MOST_IF_SPARSE = 10_000_000
"""The most cells of a sheet in which fewer than one in twenty is filled."""

_CELL = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Za-z]{1,9})(\d{1,18})["'][^<>]*(?<!/)>\s*<[^/]"""
)


@dataclass
class Extent:
    """The last row and column that hold something, and how many cells do."""

    rows: int = 0
    columns: int = 0
    filled: int = 0

    @property
    def too_large(self) -> bool:
        return self.rows * self.columns > min(MOST_CELLS, max(MOST_IF_SPARSE, 20 * self.filled))

    def __str__(self) -> str:
        letters, rest = "", self.columns
        while rest:
            rest, digit = divmod(rest - 1, 26)
            letters = chr(ord("A") + digit) + letters
        return (
            f"reaches to row {self.rows:,} and column {letters}, which makes "
            f"{self.rows * self.columns:,} cells. The most is {MOST_CELLS:,}, or "
            f"{MOST_IF_SPARSE:,} if nearly all are empty. Delete any stray cell far from the "
            "table, or save the sheet as CSV"
        )


def measured(file: BinaryIO) -> tuple[BinaryIO, dict[str, Extent]]:
    """A workbook that is safe to open, and those of its sheets that are too large to load."""
    oversized: dict[str, Extent] = {}
    if zipfile.is_zipfile(file):  # an .xls is none, and its sheets are small
        with zipfile.ZipFile(file) as archive:
            if "content.xml" in archive.namelist():
                sheets = _OpenDocument(archive.read("content.xml"))
                oversized = _oversized(sheets.extents)
                file = sheets.without(oversized, archive) if oversized else file
            else:
                oversized = _oversized(dict(_excel_extents(archive)))
    file.seek(0)
    return file, oversized


def _oversized(extents: dict[str, Extent]) -> dict[str, Extent]:
    return {name: extent for name, extent in extents.items() if extent.too_large}


def _excel_extents(archive: zipfile.ZipFile) -> Iterator[tuple[str, Extent]]:
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    for book in (name for name in members if re.search(r"(^|/)workbook\.(xml|bin)$", name)):
        folder, base = posixpath.split(book)
        links = members.get(posixpath.join(folder, "_rels", f"{base}.rels"))
        parts = {
            link.get("Id"): posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))
            for link in (ElementTree.fromstring(archive.read(links)) if links else ())
        }
        binary = book.endswith(".bin")
        for name, link in (_binary_sheets if binary else _xml_sheets)(archive.read(members[book])):
            if part := members.get(parts.get(link, "").lower().lstrip("/")):
                with archive.open(part) as sheet:
                    yield name, (_binary_extent if binary else _xml_extent)(sheet)  # type: ignore[arg-type]


def _xml_sheets(book: bytes) -> Iterator[tuple[str, str]]:
    for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        yield from ((sheet.get("name", ""), to) for key, to in sheet.items() if key.endswith("}id"))


def _xml_extent(sheet: BinaryIO) -> Extent:
    """From the cells themselves: the size that a sheet declares counts empty ones, or is wrong."""
    extent, rest = Extent(), b""
    while part := sheet.read(2**22):
        text = rest + part
        if cells := _CELL.findall(text):
            letters, rows = map(set, zip(*cells, strict=True))
            extent.rows = max(extent.rows, *map(int, rows))
            extent.columns = max(extent.columns, *map(_column_number, letters))
            extent.filled += len(cells)
        rest = text[-1000:]
        extent.filled -= len(_CELL.findall(rest))  # they are found again
    extent.filled += len(_CELL.findall(rest))
    return extent


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters.upper()[::-1]))


def _records(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """The records of an .xlsb part: a type and a length, 7 bits to a byte, and then the body."""

    def number() -> int | None:
        value = 0
        for shift in range(0, 28, 7):
            if not (byte := stream.read(1)):
                return None
            value |= (byte[0] & 127) << shift
            if byte[0] < 128:
                break
        return value

    while (kind := number()) is not None and (size := number()) is not None:
        yield kind, stream.read(size)


def _binary_sheets(book: bytes) -> Iterator[tuple[str, str]]:
    for kind, body in _records(io.BytesIO(book)):
        if kind == 156:  # BrtBundleSh: two numbers, then the link and the name, each with a length
            end = 12 + 2 * int.from_bytes(body[8:12], "little")
            yield body[end + 4 :].decode("utf-16-le"), body[12:end].decode("utf-16-le")


def _binary_extent(sheet: BinaryIO) -> Extent:
    extent, row = Extent(), 0
    for kind, body in _records(sheet):
        if kind == 0:  # BrtRowHdr
            row = struct.unpack_from("<I", body)[0] + 1
        elif 2 <= kind <= 11:  # the cells that have a value
            extent.rows = max(extent.rows, row)
            extent.columns = max(extent.columns, struct.unpack_from("<I", body)[0] + 1)
            extent.filled += 1
    return extent


class _OpenDocument:
    """The sheets of an .ods, in which one element may stand for a million rows."""

    def __init__(self, content: bytes) -> None:
        self.extents: dict[str, Extent] = {}
        self._content, self._name = content, ""
        self._spans: dict[str, list[int]] = {}
        self._row = self._column = 0
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.Parse(content, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._name, self._row = attributes.get("table:name", ""), 0
            self.extents[self._name] = Extent()
        elif tag == "table:table-row":
            self._spans.setdefault(self._name, [self._parser.CurrentByteIndex, 0])
            self._row += int(attributes.get("table:number-rows-repeated", 1))
            self._column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.endswith("value") or key.endswith("value-type") for key in attributes):
                extent = self.extents.setdefault(self._name, Extent())
                extent.rows, extent.columns = self._row, max(extent.columns, self._column)
                extent.filled += 1

    def _end(self, tag: str) -> None:
        if tag == "table:table" and self._name in self._spans:
            self._spans[self._name][1] = self._parser.CurrentByteIndex

    def without(self, names: Collection[str], archive: zipfile.ZipFile) -> BinaryIO:
        """A copy in which these sheets are empty, since calamine loads all sheets at once."""
        content, copy = self._content, io.BytesIO()
        for start, stop in sorted((self._spans[name] for name in names), reverse=True):
            content = content[:start] + content[stop:]
        with zipfile.ZipFile(copy, "w") as lighter:
            for member in {"mimetype", "META-INF/manifest.xml"} & {*archive.namelist()}:
                lighter.writestr(member, archive.read(member))
            lighter.writestr("content.xml", content)
        return copy
