"""Any source, a file or a store, as `Stations` or an `Archive`."""

from geointerp.sources.reading import read_archive, read_source, read_stations
from geointerp.sources.targets import TargetFile, read_targets

__all__ = ["TargetFile", "read_archive", "read_source", "read_stations", "read_targets"]
