"""Handing a file to the plugin that reads its format."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geointerp.errors import GeoInterpError, InputError, PluginError
from geointerp.geo.crs import parse_crs
from geointerp.io.tables.encoding import to_utf8
from geointerp.io.tables.frames import from_frame
from geointerp.io.tables.hints import Hints
from geointerp.io.tables.table import Table
from geointerp.plugin.reading import Document, Reader, Records
from geointerp.plugin.registry import registry
from geointerp.support.guesses import announce
from geointerp.support.notices import log


def read_by_plugin(content: bytes, source: str, hints: Hints) -> Table | None:
    """The table in a file, if --reader names a plugin or one recognises it."""

    def decode(data: bytes) -> str:
        return to_utf8(data, hints.encoding, source).decode("utf-8", "replace")

    document = Document(source, content, wanted=tuple(hints.expected), decode=decode)
    reader = registry().get(Reader, hints.reader) if hints.reader else _claimant(document)
    if reader is None:
        return None
    try:
        records = reader.read(document)
    except (GeoInterpError, MemoryError):
        raise
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        raise PluginError(f'The reader "{reader.name}" failed on {source}. {reason}') from error
    if not (isinstance(records, Records) and isinstance(records.table, pd.DataFrame)):
        raise PluginError(f'The reader "{reader.name}" must return Records of a DataFrame.')
    frame, lines = records.table, None
    if frame.index.name == "line":
        frame, lines = frame.reset_index(drop=True), frame.index.to_numpy(np.int32)
    table = from_frame(frame, source)
    crs = parse_crs(records.crs, f"In {source}, the CRS") or table.crs
    return replace(table, lines=lines, units=dict(records.units), crs=crs)


def _claimant(document: Document) -> Reader | None:
    """A third party's reader comes before a built-in one, as it is likely the more particular."""
    claims = [reader for reader in registry().all(Reader) if _recognizes(reader, document)]
    claims = [reader for reader in claims if not registry().is_built_in(reader)] or claims
    if len(claims) > 1:
        names = " and ".join(reader.name for reader in claims)
        raise InputError(f"The readers {names} both claim {document.name}. Choose with --reader.")
    for reader in claims:
        announce(document.name, "format", reader.name, "that reader recognises it", "--reader")
    return next(iter(claims), None)


def _recognizes(reader: Reader, document: Document) -> bool:
    try:
        return bool(reader.recognizes(document))
    except Exception as error:  # one broken plugin must not keep all files from being read
        log.warning('The reader "%s" failed to judge %s: %r', reader.name, document.name, error)
        return False
