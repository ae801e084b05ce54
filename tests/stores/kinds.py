"""Marks for a rule that is applied above `Database`, and so is the same for both kinds of store."""

import pytest

DUCKDB, GEOPACKAGE = (
    pytest.mark.parametrize("empty", [kind], indirect=True) for kind in ("duckdb", "gpkg")
)
