"""``geointerp simulate``."""

from pathlib import Path
from typing import Annotated

import geointerp as gi
from geointerp.cli.command import (
    Source,
    command,
    output_of,
)
from geointerp.errors import count
from geointerp.keywords import Options
from geointerp.options import FitKeywords, RasterKeywords, SourceKeywords


@command(
    SourceKeywords,
    FitKeywords,
    RasterKeywords,
    "realizations",
    "overwrite",
    without=["bootstrap", "power", "refit", "level", "bands", "exceed", "block"],
    examples=[
        "geointerp simulate data/korea_rain_intensity.csv --mask data/south_korea.geojson "
        "--resolution 5km --realizations 20 --seed 1 -o fields.tif"
    ],
)
def simulate(
    source: Source, output: Annotated[Path, output_of("A .tif file.")], options: Options
) -> None:
    """Draw equally likely fields that honour the readings, one to a band."""
    from geointerp.sources import read_source
    from geointerp.surface.geotiffs import check_raster_target

    check_raster_target(output, options.overwrite)
    data = read_source(source, **options.of(SourceKeywords))
    surface = gi.fit(data, **options.of(FitKeywords))
    cells = surface.simulate_to_geotiff(
        output, **options.of(RasterKeywords, "realizations", "overwrite")
    )
    print(f"{surface!r}\nWrote {output}: {count(options.realizations, 'realization')} on {cells}")
