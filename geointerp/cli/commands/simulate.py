"""``geointerp simulate``."""

from pathlib import Path
from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import (
    MEAN,
    METHOD,
    QUALITY,
    RASTER,
    READING,
    RUNNING,
    SELECTING,
    VARIOGRAM,
    Overwrite,
    Source,
)
from geointerp.errors import count

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .tif file.")]
Realizations = Annotated[int, typer.Option(metavar="N", help="How many fields to draw.")]


@command(
    *(READING, SELECTING, METHOD.without("power", "refit"), MEAN, VARIOGRAM),
    *(QUALITY, RASTER, RUNNING),
    examples=[
        "geointerp simulate data/korea_rain_intensity.csv --mask data/south_korea.geojson "
        "--resolution 5km --realizations 20 --seed 1 -o fields.tif"
    ],
)
def simulate(
    source: Source,
    output: Output,
    given: Given,
    realizations: Realizations = 1,
    overwrite: Overwrite = False,
) -> None:
    """Draw equally likely fields that honour the readings, one to a band."""
    from geointerp.sources import read_source
    from geointerp.surface.geotiffs import check_raster_target

    check_raster_target(output, overwrite)
    data = read_source(source, **given.of(READING, SELECTING))
    surface = gi.fit(data, **given.of(METHOD, MEAN, VARIOGRAM, QUALITY, RUNNING))
    cells = surface.simulate_to_geotiff(
        output, realizations=realizations, overwrite=overwrite, **given.of(RASTER)
    )
    print(f"{surface!r}\nWrote {output}: {count(realizations, 'realization')} on {cells}")
