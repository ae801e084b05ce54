"""`empirical_variogram` and `fit_variogram`: the variogram by itself, with no map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from geointerp.errors import InputError, listing
from geointerp.execution import Running
from geointerp.keywords import Options, public
from geointerp.model.contributions import contributions
from geointerp.model.learn import learn_from
from geointerp.options import EmpiricalKeywords, JointKeywords, ModelKeywords
from geointerp.plugin import Interpolator, find
from geointerp.problem.combinations import completed
from geointerp.problem.prepare import prepare
from geointerp.quality.correction import screened
from geointerp.stations import Network
from geointerp.variogram.empirical.bins import Binner
from geointerp.variogram.empirical.cloud import cloud_table
from geointerp.variogram.empirical.joint_bins import axis_table, cross_table
from geointerp.variogram.power import transformed
from geointerp.variogram.result import VariogramFit
from geointerp.variogram.trend import residuals_of


@public
def empirical_variogram(
    data: Network, *, cloud: bool = False, **options: Unpack[EmpiricalKeywords]
) -> pd.DataFrame:
    """How readings differ with distance: ``azimuth, pairs, distance, semivariance`` by bin.

    With a trend or a covariate it is the variogram of the residuals. An archive's pairs are pooled
    over its steps, each brought to the same variance. Corrections and fills are left out.

    With ``secondary`` it is the cross-variogram. With ``depth`` or ``space_time`` a first column,
    ``axis``, tells the ``horizontal`` bins from the ``vertical`` ones and those in ``time``, whose
    distances are in days.

    >>> import geointerp as gi
    >>> line = gi.Stations([0, 1, 2, 3], [0, 0, 0, 0], [1, 3, 2, 6])
    >>> gi.empirical_variogram(line, lag=1, cutoff=2)
       azimuth  pairs  distance  semivariance
    0      NaN      3       1.0           3.5
    1      NaN      2       2.0           2.5

    Args:
        data: Stations or an archive.
    """
    asked = completed(Options(options), data, binned=True)
    _refuse_idle_limit(asked)
    for name in asked.flags(JointKeywords) if cloud else ():
        raise InputError(f"--cloud does not work with {name}. Leave it out to get bins.")
    if cloud and (idle := asked.flags("estimator", "lag", "min_pairs", "azimuths")):
        raise InputError(f"--cloud has no bins, so {listing(idle)} would do nothing.")
    problem = transformed(prepare(data, asked), asked).measured
    problem = residuals_of(problem, asked, VariogramFit(()))
    if cloud:
        return cloud_table(problem, asked.cutoff)
    if problem.is_joint:
        return (axis_table if problem.axes else cross_table)(problem, asked, Running.of(asked))
    return Binner.of(problem, asked, Running.of(asked)).table(asked)


@public
def fit_variogram(
    data: Network,
    *,
    param: Mapping[str, Any] | Sequence[str] | None = None,
    **options: Unpack[ModelKeywords],
) -> VariogramFit:
    """Fit variogram models to stations, or pool one over the steps of an archive.

    The missing parameters of a spec are fitted. A complete spec or a saved fit is only scored.

    >>> import geointerp as gi
    >>> line = gi.Stations(range(8), [0] * 8, [1, 2, 4, 5, 4, 4, 2, 3])
    >>> fit = gi.fit_variogram(line, variogram="nugget(0) + exponential(range=2)")
    >>> round(fit.variogram.psill, 3)
    2.302

    Args:
        data: Stations or an archive.
    """
    asked = Options({**options, "param": param})
    _refuse_idle_limit(asked)
    data = screened(data, asked, [find(Interpolator, asked.method)])
    model = learn_from(data, asked, scored=True)
    assert model.variogram_fit is not None
    return replace(model.variogram_fit, contributions=contributions(model))


def _refuse_idle_limit(options: Options) -> None:
    if options.exceed is not None and not options.indicator:
        raise InputError("--exceed does nothing to a variogram without --indicator.")
