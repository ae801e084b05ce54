"""The formats of agencies and archives, a module for each."""

from geointerp_plugins.readers import cf_netcdf, ghcn, json_records, rdb

READERS = [cf_netcdf.READER, ghcn.READER, json_records.READER, rdb.READER]
