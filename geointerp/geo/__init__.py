"""Coordinates: reference systems, true distances, grids and neighbours."""
