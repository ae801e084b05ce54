"""The variogram cloud: half the squared difference of each pair of stations."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geointerp.errors import InputError, ModelError
from geointerp.geo.space import chord
from geointerp.problem.prepare import Problem
from geointerp.support.arrays import Floats, Integers
from geointerp.variogram.empirical.bins import comparable_values

MAX_ROWS = 20_000_000


class Cloud(NamedTuple):
    """One entry for each pair of samples, at each step at which both report."""

    first: Integers
    second: Integers
    offsets: Floats
    semivariance: Floats


def cloud_of(problem: Problem, cutoff: float | None, most: int) -> Cloud | None:
    """Every pair within the cutoff, or None if there are more than ``most``."""
    samples = problem.samples
    reach = chord(cutoff, samples.earth_radius) * (1 + 1e-9) if cutoff else np.inf
    tree, steps = KDTree(samples.points), len(np.atleast_2d(samples.values))
    some = samples.points[:: 1 + len(samples) // 1000]  # enough to count by, and quick at any size
    partners = tree.query_ball_point(some, reach, return_length=True).mean() - 1
    if partners * len(samples) / 2 * steps > most:
        return None
    pairs = tree.query_pairs(reach, output_type="ndarray")
    first, second = pairs[np.lexsort(pairs.T[::-1])].T
    values = comparable_values(problem)
    halves = (values[:, second] - values[:, first]) ** 2 / 2
    step, pair = np.nonzero(~np.isnan(halves))
    if not len(pair):
        raise ModelError("No two stations are within the cutoff, so the cloud is empty.")
    first, second = first[pair], second[pair]
    return Cloud(first, second, samples.points[second] - samples.points[first], halves[step, pair])


def cloud_table(problem: Problem, cutoff: float | None) -> pd.DataFrame:
    """``station_1, station_2, azimuth, distance, semivariance`` for each pair."""
    cloud = cloud_of(problem, cutoff, MAX_ROWS)
    if cloud is None:
        raise InputError(
            f"The cloud would have more than {MAX_ROWS:,} pairs. Give a shorter --cutoff, "
            "select fewer readings, or leave --cloud out to get bins."
        )
    ids = pd.array(problem.data.ids[problem.first_stations].tolist(), dtype="str")
    return pd.DataFrame(
        {
            "station_1": ids.take(cloud.first),
            "station_2": ids.take(cloud.second),
            "azimuth": np.degrees(np.arctan2(*cloud.offsets.T[:2])) % 180 % 180,
            "distance": problem.samples.arc(np.linalg.norm(cloud.offsets, axis=1)),
            "semivariance": cloud.semivariance,
        }
    )
