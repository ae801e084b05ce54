"""Finding the parameters of a variogram that fit best."""
