"""Reading a raster's draft back, since GDAL and HDF5 can lose a write without a word."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np


class Checksums:
    """What was written to each part of a file."""

    def __init__(self) -> None:
        self._parts: list[tuple[tuple[Any, ...], int]] = []

    def add(self, values: np.ndarray, *place: Any) -> None:
        """Note values, of the type that the file holds, and what tells where they are."""
        self._parts.append((place, _checksum(values)))

    def verify(self, read: Callable[..., np.ndarray]) -> None:
        """Raise `OSError` unless ``read(*place)`` gives each part's values."""
        if any(_checksum(read(*place)) != checksum for place, checksum in self._parts):
            raise OSError("it does not read back as it was written, so the disk may be full")


def _checksum(values: np.ndarray) -> int:
    # A tile of nothing but NaN is not stored, and comes back as NaN with other bits.
    return zlib.crc32(np.where(np.isnan(values), np.nan, values).tobytes())
