"""Which plots each thing has."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import InputError, did_you_mean, listing
from geointerp.io.scales import Style
from geointerp.keywords import Options, keywords_of
from geointerp.options import StyleKeywords
from geointerp.plugin import Variogram
from geointerp.report import (
    effect_plots,
    extreme_pairs,
    maps,
    station_plots,
    validation_plots,
    variogram_plots,
)
from geointerp.report.figure import Panel
from geointerp.stations import Network
from geointerp.support.notices import log
from geointerp.surface.fitted import Surface
from geointerp.validation import Validation
from geointerp.variogram.result import VariogramFit

Kinds = dict[str, Callable[..., list[Panel]]]
"""By name. The first is the default."""

_OF_READINGS: Kinds = {
    "variogram": variogram_plots.binned,
    "cloud": variogram_plots.cloud,
    "directions": variogram_plots.directions,
}
_OF_A_MODEL: Kinds = {**_OF_READINGS, "covariance": variogram_plots.covariance}
_MAPS: Kinds = {"map": maps.band_maps, "interval": maps.interval_maps, "surface": maps.perspective}


def panels_of(thing: Any, kind: str | None, options: Mapping[str, Any]) -> list[Panel]:
    """The panels of one kind of plot."""
    options = {keyword: value for keyword, value in options.items() if value is not None}
    if not isinstance(options.get("data"), Network | None):
        raise InputError("data= takes Stations or an Archive, from read_stations or read_archive.")
    kinds = _kinds_of(thing, options)
    kind = kind or next(iter(kinds))
    if kind not in kinds:
        raise InputError(
            f'This result has no plot "{kind}".{did_you_mean(kind, kinds)} '
            f"Its plots are: {listing(kinds)}."
        )
    thing, options = _styled(thing, kind, kinds[kind], options)
    try:
        inspect.signature(kinds[kind]).bind(thing, **options)
    except TypeError as error:
        raise InputError(f'The plot "{kind}" {error}.') from None
    return kinds[kind](thing, **options)


def _styled(
    thing: Any, kind: str, plot: Callable[..., Any], options: Mapping[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """The thing under ``unit``, and the options as its plot takes them."""
    own = keywords_of(StyleKeywords)
    asked = Options({keyword: options[keyword] for keyword in own if keyword in options})
    style, rest = Style.of(asked), {k: v for k, v in options.items() if k not in own}
    if "style" in inspect.signature(plot).parameters:
        rest["style"] = style
    else:
        for name in asked.flags("breaks", "colors"):
            log.info('%s is for maps of values, so the plot "%s" does not use it.', name, kind)
        rest |= asked.of("unit") if isinstance(thing, Surface) else {}
    if "data" in rest:
        rest["data"] = style.labelled(rest["data"])
    if isinstance(thing, pd.DataFrame) and style.unit:
        thing = thing.copy(deep=False)
        thing.attrs = thing.attrs | {"unit": style.unit}
    return style.labelled(thing) if isinstance(thing, Network) else thing, rest


def _kinds_of(thing: Any, options: Mapping[str, Any]) -> Kinds:
    effects: Kinds = {"effects": effect_plots.effects} if getattr(thing, "covariates", ()) else {}
    if isinstance(thing, Surface):
        steps: Kinds = {"steps": maps.step_maps} if thing.times else {}
        depths: Kinds = {"depths": maps.depth_maps} if thing.depth else {}
        own = depths | _MAPS | steps if "at" in options else steps | depths | _MAPS
        return own | _OF_A_MODEL | effects
    if isinstance(thing, VariogramFit | Variogram):
        return _OF_A_MODEL | effects
    if isinstance(thing, Validation):
        return {"validation": validation_plots.validation}
    if isinstance(thing, Network):
        series: Kinds = {"series": station_plots.series} if isinstance(thing, Archive) else {}
        others = {**_OF_READINGS, "pairs": extreme_pairs.limit, "power": validation_plots.power}
        return {"stations": station_plots.stations, **series, **others}
    if isinstance(thing, pd.DataFrame) and (kinds := _of_a_table(thing, "data" in options)):
        return kinds
    raise InputError(
        f"There is no plot of this {type(thing).__name__}. There are plots of stations, archives, "
        "surfaces, variograms and validations, and of the tables of empirical_variogram, "
        "detect_outliers, clean, fill_gaps and calibrate_idw."
    )


def _of_a_table(table: pd.DataFrame, placed: bool) -> Kinds:
    if table.empty:
        return {}
    if {"azimuth", "distance", "semivariance"} <= set(table):
        return {"variogram": variogram_plots.from_table}
    if {"station", "power", "rmse", "rmse_power_2"} <= set(table):
        return {"power": validation_plots.calibration}
    if not {"station", "time", "value"} <= set(table):
        return {}
    kinds: Kinds = {"series": station_plots.series} if table["time"].nunique() > 1 else {}
    scores: Kinds = {"scores": station_plots.scores} if "expected" in table else {}
    on_a_map: Kinds = {"stations": station_plots.stations}
    return kinds | (on_a_map | scores if placed or "x" in table else scores | on_a_map)
