"""Archives in which each station reports at its own moments, so that no step can be mapped."""

import numpy as np

from geointerp.archive import Archive
from geointerp.errors import InputError
from geointerp.stations import Network
from geointerp.support.arrays import Integers

MOST_LONE_STEPS = 1000


def refuse_lone_steps(data: Network) -> None:
    """Refuse to map an archive that is mostly steps of one station."""
    if isinstance(data, Archive) and len(data.times) > MOST_LONE_STEPS:
        present = np.isfinite(data.values)
        reporting = present.sum(axis=1)
        # A network often begins with one station, so that one's own steps do not count.
        pioneer = present[reporting == 1].sum(axis=0).argmax()
        if np.count_nonzero((reporting == 1) & ~present[:, pioneer]) > MOST_LONE_STEPS:
            check_steps(reporting, len(data.x), data.source)


def check_steps(reporting: Integers, stations: int, source: str) -> None:
    """The same, from the number of stations that report at each step."""
    lone = np.count_nonzero(reporting == 1)
    if stations > 2 and lone > max(MOST_LONE_STEPS, len(reporting) / 2):
        raise InputError(
            f"{lone:,} of the {len(reporting):,} time steps of {source} have only one station, "
            f"and the most is {MOST_LONE_STEPS:,}. Bring the readings to common times, as with "
            "--every day --aggregate mean, or choose a period with --start and --end."
        )
