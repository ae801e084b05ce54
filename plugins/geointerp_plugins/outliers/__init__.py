"""Outlier detectors."""

from geointerp_plugins.outliers.deletion import DELETION
from geointerp_plugins.outliers.mad import MAD
from geointerp_plugins.outliers.pairs import PAIRS
from geointerp_plugins.outliers.sequential import SEQUENTIAL

DETECTORS = [SEQUENTIAL, PAIRS, DELETION, MAD]
