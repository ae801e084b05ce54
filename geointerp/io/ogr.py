"""Opening a user's vector file for pyogrio, under any path."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyogrio

from geointerp.io.inputs import reading
from geointerp.io.paths import plain_path
from geointerp.io.unpacking import check_zip

_SWAP = "OSR_USE_NON_DEPRECATED"
_configuring = threading.RLock()


@contextmanager
def opened(path: Path) -> Iterator[str]:
    """The name by which pyogrio reads a file, and keeps a deprecated EPSG code as it is."""
    with reading(path), plain_path(path) as name, _configuring:
        check_zip(path)
        before = pyogrio.get_gdal_config_option(_SWAP)
        pyogrio.set_gdal_config_options({_SWAP: False})
        try:
            yield name
        finally:
            pyogrio.set_gdal_config_options({_SWAP: before})
