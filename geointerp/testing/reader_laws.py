"""The laws of readers. Those that need a file use the reader's ``example``."""

import gzip
from dataclasses import replace

import numpy as np
import pandas as pd

from geointerp.errors import InputError
from geointerp.geo.crs import parse_crs
from geointerp.plugin.base import Plugin
from geointerp.plugin.reading import Document, Reader, Records
from geointerp.testing.laws import Law, expect, only_if
from geointerp.testing.scene import Scene

_OTHERS = {
    "empty.txt": b"",
    "rain.txt": b"station,lon,lat,rain\nA,8,50,1.5\nB,9,51,2.5\n",
    "rain.dat": b"x y rain\n0 0 1.5\n1 1 2.5\n",
    "wide.txt": "x\ty\train\n0\t0\t1.5\n".encode("utf-16"),
    "rain.json": b'{"type": "FeatureCollection", "features": []}',
    "noise.bin": gzip.compress(bytes(range(256)), mtime=0)[2:],
}


def _example(reader: Reader) -> Document:
    only_if(reader.example)
    assert reader.example is not None
    return reader.example


def modesty(reader: Reader, scene: Scene) -> None:
    """It claims no plain table, GeoJSON, empty file or noise."""
    for name, content in _OTHERS.items():
        expect(not reader.recognizes(Document(name, content)), f"It claims {name}: {content!r}.")


def records(reader: Reader, scene: Scene) -> None:
    """It recognises its example, and reads it as rows under distinct names, the same each time."""
    example = _example(reader)
    expect(reader.recognizes(example), "It does not recognise it.")
    found = reader.read(example)
    expect(isinstance(found, Records), f"It gave a {type(found).__name__}, and no Records.")
    expect(isinstance(found.table, pd.DataFrame) and len(found.table), "The table has no rows.")
    expect(found.table.columns.is_unique, "Two columns have one name.")
    expect(set(found.units) <= set(found.table), "A unit belongs to no column.")
    parse_crs(found.crs, "Its crs")
    expect(found.table.equals(reader.read(example).table), "A second reading differs.")


def line_ends(reader: Reader, scene: Scene) -> None:
    """A text file reads the same with the line ends of Windows, and with no last one."""
    example = _example(reader)
    only_if(example.content.isascii() and b"\0" not in example.content)
    lines = example.content.splitlines()
    other = replace(example, content=b"\r\n".join(lines))
    expect(reader.recognizes(other), "It does not recognise it.")
    expect(reader.read(other).table.equals(reader.read(example).table), "The tables differ.")


def damage(reader: Reader, scene: Scene) -> None:
    """A file that is cut short or has a wrong byte is read, or refused with an InputError."""
    example = _example(reader)
    content = example.content
    for at in np.unique(np.linspace(0, len(content) - 1, 40).astype(int)):
        for broken in (content[:at], content[:at] + b"?" + content[at + 1 :]):
            document = replace(example, content=broken)
            reader.recognizes(document)
            try:
                reader.read(document)
            except InputError as error:
                expect(example.name in str(error), f'"{error}" does not name the file.')


LAWS: dict[type[Plugin], list[Law]] = {Reader: [modesty, records, line_ends, damage]}
