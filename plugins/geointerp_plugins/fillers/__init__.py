"""Gap fillers."""

from geointerp_plugins.fillers.best_of import AUTO
from geointerp_plugins.fillers.kriging import KRIGING
from geointerp_plugins.fillers.regression import REGRESSION
from geointerp_plugins.fillers.weighted import IDW, NORMAL_RATIO

FILLERS = [AUTO, IDW, NORMAL_RATIO, KRIGING, REGRESSION]
