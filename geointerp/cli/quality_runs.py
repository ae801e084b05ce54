"""What ``outliers``, ``clean`` and ``fill`` do around their one call of the library."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from geointerp.cli.plotting import plotting
from geointerp.keywords import Options
from geointerp.options import CleanKeywords, FillKeywords, SourceKeywords


def run_quality(
    command: str, work: Callable[..., Any], source: Path, options: Options, output: Path | None
) -> None:
    """Read the source, and draw, save and write the table that ``work`` makes of it.

    The store is changed only once all else is known to be in order.
    """
    from geointerp.io.output import check_table_target, write_table
    from geointerp.quality.saving import check_savable, save_run
    from geointerp.quality.tabulation import positions
    from geointerp.sources import read_archive, read_source

    check_table_target(output, options.overwrite)
    with plotting(options) as draw:
        read = read_archive if command == "fill" else read_source
        data = read(source, **options.of(SourceKeywords))
        if options.save:
            check_savable(data)
        table = work(data, **options.without("save").of(CleanKeywords, FillKeywords))
        draw(table, data=data)
        if options.save:
            save_run(table, data, command, options.without("overwrite"))
        x, y = ("x", "y") if command != "outliers" else positions(data)
        write_table(table, output, overwrite=options.overwrite, x=x, y=y, crs=data.crs)
