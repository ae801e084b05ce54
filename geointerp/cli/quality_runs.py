"""What ``outliers``, ``clean`` and ``fill`` do around their one call of the library."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from geointerp.cli.command import Given
from geointerp.cli.options import READING, SELECTING, Group, Option
from geointerp.cli.plotting import plotting

SAVING = Group(
    "Saving",
    (Option("save", bool, None, "Keep the result in the store, as a run that can be undone."),),
)


def run_quality(
    command: str,
    work: Callable[[Any], Any],
    source: Path,
    given: Given,
    output: Path | None,
    overwrite: bool,
) -> None:
    """Read the source, and draw, save and write the table that ``work`` makes of it.

    The store is changed only once all else is known to be in order.
    """
    from geointerp.io.output import check_table_target, write_table
    from geointerp.quality.saving import check_savable, save_run
    from geointerp.quality.tabulation import positions
    from geointerp.sources import read_archive, read_source

    check_table_target(output, overwrite)
    with plotting(given, overwrite) as draw:
        read = read_archive if command == "fill" else read_source
        data = read(source, **given.of(READING, SELECTING))
        if saving := given.of(SAVING):
            check_savable(data)
        table = work(data)
        draw(table, data=data)
        if saving:
            save_run(table, data, command, given.values)
        x, y = ("x", "y") if command != "outliers" else positions(data)
        write_table(table, output, overwrite=overwrite, x=x, y=y, crs=data.crs)
