"""``geointerp fit``."""

import json
from typing import TYPE_CHECKING

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.console import print_table
from geointerp.cli.options import (
    BINS,
    MEAN,
    QUALITY,
    READING,
    RUNNING,
    SELECTING,
    VARIOGRAM,
    AsJson,
    Group,
    Option,
    Overwrite,
    Source,
    plot_group,
)
from geointerp.cli.plotting import plotting

if TYPE_CHECKING:
    import pandas as pd

INTERVALS = Group(
    "Intervals",
    (
        Option("bootstrap", int, "N", "Draw N fields for each parameter's interval; 199 is usual."),
        Option("level", float, "P", "The coverage of the intervals. Default: 0.95."),
    ),
)

_MODEL = (MEAN, VARIOGRAM, QUALITY, INTERVALS, RUNNING)


@command(
    *(READING, SELECTING, *_MODEL),
    plot_group("variogram (default), cloud, directions or covariance"),
    examples=[
        "geointerp fit data/korea_rain_intensity.csv --json > model.json",
        "geointerp fit data/korea_rain_intensity.csv --variogram spherical --fit cloud",
        "geointerp fit data/korea_rain_intensity.csv --variogram exponential --directions auto",
    ],
)
def fit(
    source: Source, given: Given, as_json: AsJson = False, overwrite: Overwrite = False
) -> None:
    """Fit variogram models, and compare them."""
    from geointerp.sources import read_source

    with plotting(given, overwrite) as draw:
        data = read_source(source, **given.of(READING, SELECTING))
        result = gi.fit_variogram(data, **given.of(*_MODEL))
        draw(result, data=data, **given.of(BINS))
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
