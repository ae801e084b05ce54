"""How much a file may hold, once it is unpacked."""

import zipfile
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from geointerp.errors import InputError

MOST_BYTES = 2**32
MOST_RATIO = 200
"""Tables shrink to between a third and a fiftieth. Deflate can shrink nonsense a thousandfold."""
ANY_RATIO_BELOW = 2**26


def check_size(size: int, path: Path, packed: int | None = None) -> None:
    """Refuse a file that holds too much, or far more than its ``packed`` size."""
    if packed and size > max(ANY_RATIO_BELOW, MOST_RATIO * packed):
        raise InputError(
            f"{path} unpacks to over {MOST_RATIO} times its size, which is the most. "
            "If it really holds a table, unpack it or save it as CSV, and give that."
        )
    if size > MOST_BYTES:
        raise InputError(
            f"{path} holds over {MOST_BYTES // 2**30} GiB of text, which is the most. "
            "Split it, and ingest the parts into a store."
        )


def check_zip(path: Path, content: BytesIO | None = None) -> None:
    """Refuse a zip, on disk or in memory, whose members are too large. Any other file passes."""
    try:
        with zipfile.ZipFile(content or path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, OSError, NotImplementedError, UnicodeError):
        return  # whoever reads it says what is wrong
    check_size(size, path, len(content.getvalue()) if content else path.stat().st_size)


def read_all(stream: BinaryIO, path: Path) -> bytes:
    """All that a pipe or a packed stream holds, up to the limits."""
    parts, size, packed = [], 0, getattr(stream, "fileobj", None)
    while part := stream.read(2**24):
        parts.append(part)
        size += len(part)
        # A gzip does not tell its size beforehand, so it is judged by the part that is read.
        check_size(size, path, packed.tell() if packed and packed.seekable() else None)
    return b"".join(parts)
