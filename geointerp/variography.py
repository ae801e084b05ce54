"""``empirical_variogram``."""

from typing import Any

import pandas as pd

from geointerp.errors import InputError, listing
from geointerp.execution import Running
from geointerp.keywords import split_keywords
from geointerp.problem.prepare import MeanOptions, prepare
from geointerp.stations import Network
from geointerp.variogram.empirical.bins import Binner
from geointerp.variogram.empirical.cloud import cloud_table
from geointerp.variogram.options import BinOptions
from geointerp.variogram.power import choose_transform


def empirical_variogram(
    data: Network, *, cloud: bool = False, transform: Any = None, **options: Any
) -> pd.DataFrame:
    """The variogram of stations or an archive: ``azimuth, pairs, distance, semivariance`` by bin.

    ``estimator``, ``lag``, ``cutoff``, ``min_pairs`` and ``azimuths`` shape the bins. With a
    ``trend`` or a ``covariate`` it is that of the residuals. ``cloud=True`` gives a row for each
    pair instead. An archive's pairs are pooled over its steps, each brought to the same variance.

    >>> import geointerp as gi
    >>> line = gi.Stations([0, 1, 2, 3], [0, 0, 0, 0], [1, 3, 2, 6])
    >>> gi.empirical_variogram(line, lag=1, cutoff=2)
       azimuth  pairs  distance  semivariance
    0      NaN      3       1.0           3.5
    1      NaN      2       2.0           2.5
    """
    bins, mean, running = split_keywords(options, BinOptions, MeanOptions, Running)
    if cloud and (idle := bins.given("estimator", "lag", "min_pairs", "azimuths")):
        raise InputError(f"The cloud has no bins, so {listing(idle)} would do nothing.")
    problem = prepare(data, mean)
    if chosen := choose_transform(transform, problem):
        problem = problem.with_values(chosen.forward(problem.samples.values))
    if cloud:
        return cloud_table(problem, bins.cutoff)
    return Binner.of(problem, bins, running).table(bins)
