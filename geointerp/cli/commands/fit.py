"""``geointerp fit``."""

import json
from typing import TYPE_CHECKING

import geointerp as gi
from geointerp.cli.command import (
    AsJson,
    Source,
    command,
)
from geointerp.cli.console import print_table
from geointerp.cli.plotting import plotting
from geointerp.keywords import Options
from geointerp.options import BinKeywords, DrawingKeywords, ModelKeywords, SourceKeywords

if TYPE_CHECKING:
    import pandas as pd


@command(
    SourceKeywords,
    ModelKeywords,
    DrawingKeywords,
    "param",
    "overwrite",
    examples=[
        "geointerp fit data/korea_rain_intensity.csv --json > model.json",
        "geointerp fit data/korea_rain_intensity.csv --variogram spherical --fit cloud",
        "geointerp fit data/korea_rain_intensity.csv --variogram exponential --directions auto",
    ],
)
def fit(source: Source, options: Options, as_json: AsJson = False) -> None:
    """Fit variogram models, and compare them.

    The plots are variogram (default), cloud, directions and covariance.
    """
    from geointerp.sources import read_source

    with plotting(options) as draw:
        data = read_source(source, **options.of(SourceKeywords))
        result = gi.fit_variogram(data, **options.of(ModelKeywords, "param"))
        draw(result, data=data, **options.of(BinKeywords))
    if as_json:
        print(json.dumps(result.to_dict(), indent=2))
        return
    print(f"{result.variogram}\n{result.conditions}\n")
    _print_frame(result.to_frame(digits=4).drop(columns="model"))
    if result.intervals is not None:
        print()
        _print_frame(result.intervals)
    elif len(result.coefficients) > 1:
        print()
        print_table(["term", "coefficient"], result.coefficients.items())


def _print_frame(frame: "pd.DataFrame") -> None:
    print_table(list(frame), frame.itertuples(index=False))
