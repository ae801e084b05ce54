"""``geointerp validate``."""

import json
from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import (
    AsJson,
    Source,
    TableOutput,
    command,
)
from geointerp.cli.plotting import plotting
from geointerp.errors import InputError
from geointerp.keywords import Options
from geointerp.options import SourceKeywords, ValidationKeywords

Residuals = Annotated[
    bool, typer.Option("--residuals", help="Print each station's residual in place of the scores.")
]


@command(
    SourceKeywords,
    ValidationKeywords,
    "plot",
    "overwrite",
    without=["bootstrap", "bands", "exceed", "block"],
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

    -o writes each station's residual.
    """
    from geointerp.io.output import check_table_target, write_table
    from geointerp.sources import read_source

    if as_json and residuals and not output:
        raise InputError("--json and --residuals both print. Send the residuals to a file with -o.")
    check_table_target(output, options.overwrite)
    with plotting(options) as draw:
        data = read_source(source, **options.of(SourceKeywords))
        result = gi.cross_validate(data, **options.of(ValidationKeywords))
        draw(result, data=data)
        if output or residuals:
            table = result.residuals
            places = {"x": table["x"], "y": table["y"], "crs": data.crs}
            write_table(table, output, overwrite=options.overwrite, **places)
    if output or not residuals:
        print(json.dumps(result.to_dict(), indent=2) if as_json else repr(result))
