"""`fit`, and the points, rasters, zones and simulations of the surface that it returns."""
