"""Signs of a slip in a unit or a CRS, which would give a map, but a useless one."""

import numpy as np

from geointerp.geo.tree_search import tree_of
from geointerp.plugin import Samples, Variogram
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

_REMOTE = 2  # widths of the network
_SHORT = 0.1  # of the stations' spacing


def box_of(samples: Samples) -> Floats:
    """The least and the greatest of the stations' coordinates, as two rows."""
    return np.array([[end(axis) for axis in samples.points.T] for end in (np.min, np.max)])


def remote(points: Floats, box: Floats) -> bool:
    """Whether the box around some points lies far outside the stations' box."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return False
    low, high = box
    gap = np.maximum(0, np.maximum(low - points.max(axis=0), points.min(axis=0) - high))
    return bool(np.linalg.norm(gap) > _REMOTE * np.linalg.norm(high - low) > 0)


def warn_of_short_distances(
    samples: Samples, given: Variogram | None, radius: float | None
) -> None:
    """Warn of a range or a radius that reaches no neighbour, as one meant in km or degrees."""
    distances = {"--radius": radius}
    if given and given.structures and given.bounded:
        distances["The variogram's range"] = max(part.range for part in given.structures)
    widest = np.ptp(samples.points[:, :2]) / np.sqrt(len(samples))  # rules most out at no cost
    for name, distance in distances.items():
        if distance is not None and distance < _SHORT * widest and len(samples) > 1:
            some = samples.points[:: 1 + len(samples) // 1000]
            spacing = np.median(tree_of(samples.points).query(some, 2)[0][:, 1])
            if distance < _SHORT * spacing:
                log.warning(
                    "%s is %g, but neighbouring stations are about %.3g apart. With a CRS, a "
                    "distance is in metres unless it ends in km.",
                    *(name, distance, spacing),
                )
