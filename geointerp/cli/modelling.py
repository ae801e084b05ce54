"""The commands that look at a model, and at what there is to build one from."""

import json
from typing import Annotated, Any

import typer

import geointerp as gi
from geointerp.cli.command import AsJson, Source, TableOutput, command, read, table_writer
from geointerp.cli.console import print_table
from geointerp.cli.plotting import plotting
from geointerp.errors import InputError
from geointerp.keywords import Options
from geointerp.options import (
    BinKeywords,
    DrawingKeywords,
    EmpiricalKeywords,
    IndicatorKeywords,
    JointKeywords,
    MeanKeywords,
    ModelKeywords,
    SliceKeywords,
    ValidationKeywords,
)


@command(
    EmpiricalKeywords,
    DrawingKeywords,
    "cloud",
    examples=[
        "geointerp variogram data/korea_rain_intensity.csv --lag 30km --estimator cressie",
        "geointerp variogram data/swiss_rain.csv --value rainfall --trend quadratic "
        "--azimuths 0,45,90,135",
    ],
)
def variogram(source: Source, options: Options, output: TableOutput = None) -> None:
    """Print the empirical variogram: how readings differ with distance.

    With --secondary it is the cross-variogram. --depth adds the vertical one, and --space-time the
    one in time, in days. The plots are variogram (default), cloud and directions.
    """
    write = table_writer(output, options)
    with plotting(options) as draw:
        data = read(source, options)
        table = gi.empirical_variogram(data, **options.of(EmpiricalKeywords, "cloud"))
        shown = options.of(MeanKeywords, BinKeywords, JointKeywords, IndicatorKeywords)
        draw(data, "cloud" if options.cloud else "variogram", **shown)
        write(table)


@command(
    ModelKeywords,
    DrawingKeywords,
    "param",
    "bootstrap",
    "overwrite",
    examples=[
        "geointerp fit data/korea_rain_intensity.csv --json > model.json",
        "geointerp fit data/korea_rain_intensity.csv --variogram spherical --fit cloud",
        "geointerp fit data/korea_rain_intensity.csv --variogram exponential --directions auto",
    ],
)
def fit(source: Source, options: Options, as_json: AsJson = False) -> None:
    """Fit variogram models, and compare them.

    The plots are variogram (default), cloud, directions, covariance, and for covariates effects.
    """

    with plotting(options) as draw:
        data = read(source, options)
        result = gi.fit_variogram(data, **options.of(ModelKeywords, "param"))
        draw(result, data=data, **options.of(BinKeywords, "covariate"))
    if as_json:
        print(json.dumps(result.to_dict(), indent=2))
        return
    print(result.variogram)
    for name, model in result.candidates[0].companions.items():
        print(f"{name.replace('_', ' ')}: {model}")
    print(f"{result.conditions}\n")
    _print_frame(
        result.to_frame(digits=4).drop(columns=["model", *result.candidates[0].companions])
    )
    if result.intervals is not None:
        print()
        _print_frame(result.intervals)
    elif len(result.coefficients) > 1:
        print()
        print_table(["term", "coefficient"], result.coefficients.items())
    if result.contributions:
        print()
        _print_contributions(result)


def _print_contributions(result: Any) -> None:
    rows = [
        (one.covariate, f"{one.gain:.1%}", one.spread, one.slope, result.forms_of(one.covariate))
        for one in result.contributions
    ]
    print_table(["covariate", "gain", "spread", "slope", "acts as"], rows)
    print(
        "gain: how much it lowers the leave-one-out RMSE. spread: the std of its effect at the "
        "stations."
    )


def _print_frame(frame: Any) -> None:
    print_table(list(frame), frame.itertuples(index=False))


Residuals = Annotated[
    bool, typer.Option("--residuals", help="Print each station's residual in place of the scores.")
]


@command(
    ValidationKeywords,
    "plot",
    without=["bands", "block", SliceKeywords],
    several="method",
    examples=[
        "geointerp validate data/korea_rain_intensity.csv --method kriging --method idw",
        "geointerp validate data/swiss_rain.csv --value rainfall --variogram spherical "
        "--spatial-blocks 40km --folds 5 --refit -o residuals.csv",
    ],
)
def validate(
    source: Source,
    options: Options,
    as_json: AsJson = False,
    residuals: Residuals = False,
    output: TableOutput = None,
) -> None:
    """Cross-validate: hide stations, predict them, and score the errors.

    --exceed adds the Brier score. -o writes each station's residual.
    """

    if as_json and residuals and not output:
        raise InputError("--json and --residuals both print. Send the residuals to a file with -o.")
    write = table_writer(output, options)
    with plotting(options) as draw:
        data = read(source, options)
        result = gi.cross_validate(data, **options.of(ValidationKeywords))
        draw(result, data=data)
        if output or residuals:
            table = result.residuals
            places = {"x": table["x"], "y": table["y"], "crs": data.crs}
            write(table, **places)
    if output or not residuals:
        print(json.dumps(result.to_dict(), indent=2) if as_json else repr(result))


@command(examples=["geointerp plugins", "geointerp plugins --json"])
def plugins(options: Options, as_json: AsJson = False) -> None:
    """List what is installed, and from which package."""
    rows = gi.list_plugins()
    if as_json:
        print(json.dumps(rows, indent=2))
    else:
        columns = ["kind", "name", "package", "version", "summary"]
        print_table(columns, ([row[column] for column in columns] for row in rows))
