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
        check_steps(reporting, present[reporting == 1].argmax(axis=1), len(data.x), data.source)


def check_steps(reporting: Integers, alone: Integers, stations: int, source: str) -> None:
    """The same, from how many stations report at each step, and which one where that is one."""
    lone, pioneer = len(alone), np.bincount(alone, minlength=1).max()
    # A network often begins with one station, so that one's own steps do not count.
    if stations > 2 and lone - pioneer > MOST_LONE_STEPS and lone > len(reporting) / 2:
        raise InputError(
            f"{lone:,} of the {len(reporting):,} time steps of {source} have only one station, "
            f"and the most is {MOST_LONE_STEPS:,}. Give --space-time with the --times to map; or "
            "bring the readings to common times, as with --every day --aggregate mean, or choose "
            "a period with --start and --end."
        )
