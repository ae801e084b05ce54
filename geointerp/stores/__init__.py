"""Archives of readings in one file: a DuckDB database or a GeoPackage, behind one interface."""
