"""``geointerp validate``."""

import json
from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import (
    MEAN,
    METHOD,
    QUALITY,
    READING,
    RESULT,
    RUNNING,
    SELECTING,
    VARIOGRAM,
    AsJson,
    Group,
    Option,
    Overwrite,
    Source,
    TableOutput,
    plot_group,
)
from geointerp.cli.plotting import plotting
from geointerp.errors import InputError

Residuals = Annotated[
    bool, typer.Option("--residuals", help="Print each station's residual in place of the scores.")
]

VALIDATION = Group(
    "Validation",
    (
        Option("method", list[str], "NAME", "kriging (default), or others. Repeat to compare."),
        Option("folds", int, "K", "Hide one of K random groups at a time. Default: each station."),
        Option("spatial_blocks", str, "D", "Form the groups from squares of this side, or auto."),
    ),
)

_MODEL = (
    *(VALIDATION, METHOD.without("method"), MEAN, VARIOGRAM),
    *(QUALITY, RESULT.only("level"), RUNNING),
)


@command(
    *(READING, SELECTING, *_MODEL),
    plot_group("validation").only("plot"),
    examples=[
        "geointerp validate data/korea_rain_intensity.csv --method kriging --method idw",
        "geointerp validate data/swiss_rain.csv --value rainfall --variogram spherical "
        "--spatial-blocks 40km --folds 5 --refit -o residuals.csv",
    ],
)
def validate(
    source: Source,
    given: Given,
    as_json: AsJson = False,
    residuals: Residuals = False,
    output: TableOutput = None,
    overwrite: Overwrite = False,
) -> None:
    """Cross-validate: hide stations, predict them, and score the errors.

    -o writes each station's residual.
    """
    from geointerp.io.output import check_table_target, write_table
    from geointerp.sources import read_source

    if as_json and residuals and not output:
        raise InputError("--json and --residuals both print. Send the residuals to a file with -o.")
    check_table_target(output, overwrite)
    with plotting(given, overwrite) as draw:
        data = read_source(source, **given.of(READING, SELECTING))
        result = gi.cross_validate(data, **given.of(*_MODEL))
        draw(result, data=data)
        if output or residuals:
            table = result.residuals
            places = {"x": table["x"], "y": table["y"], "crs": data.crs}
            write_table(table, output, overwrite=overwrite, **places)
    if output or not residuals:
        print(json.dumps(result.to_dict(), indent=2) if as_json else repr(result))
