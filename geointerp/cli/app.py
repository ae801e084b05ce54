"""The ``geointerp`` program: its commands, and how failures become exit statuses."""

import errno
import gc
import io
import os
import signal
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

from geointerp import __version__
from geointerp.cli import checking, mapping, modelling, qgis, storing
from geointerp.cli.command import GroupedCommand
from geointerp.errors import GeoInterpError
from geointerp.support.compiled import expect_one_job

COMMANDS: dict[str, Any] = {
    function.__name__: function
    for function in (
        checking.inspect,
        *(mapping.grid, mapping.predict, mapping.zonal, mapping.simulate),
        *(modelling.variogram, modelling.fit, modelling.validate),
        *(checking.calibrate, checking.outliers, checking.clean, checking.fill),
        *(storing.ingest, storing.export, storing.sql),
        *(storing.retract, storing.revise, storing.undo),
        *(mapping.report, modelling.plugins, qgis.qgis),
    )
}


def _show_version(wanted: bool) -> None:
    if wanted:
        import pyproj
        import rasterio

        libraries = f"GDAL {rasterio.__gdal_version__}, PROJ {pyproj.proj_version_str}"
        print(f"geointerp {__version__} ({libraries})")
        raise typer.Exit


def _geointerp(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the versions."),
    ] = False,
) -> None:
    """Turn station measurements into checked, georeferenced rasters with honest uncertainty."""


def program(names: Iterable[str] = COMMANDS) -> typer.Typer:
    """The program with some of its commands. Each takes typer a hundredth of a second to build."""
    app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_geointerp)
    for name in names:
        examples = "\n".join(f"  {example}" for example in COMMANDS[name].examples)
        app.command(name, cls=GroupedCommand, epilog=f"\b\nExamples:\n{examples}")(COMMANDS[name])
    return app


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, and return its exit status."""
    words = sys.argv[1:] if arguments is None else arguments
    names = words[:1] if words and words[0] in COMMANDS else COMMANDS
    try:
        try:
            program(names)(arguments, prog_name="geointerp")
        finally:
            _flush()
    except SystemExit as stop:
        if stop.code == 130:  # how typer reports Ctrl-C
            print("Interrupted. No partial output was kept.", file=sys.stderr)
            return 1
        return int(stop.code or 0)
    except GeoInterpError as error:
        print(f"Error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except OSError as error:  # files are explained where they are written
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        _abandon_output()
        where = error.filename or "the standard output"
        print(f"Error: Cannot write {where}: the disk is full ({error.strerror}).", file=sys.stderr)
        return 2
    except MemoryError:
        print("Error: Out of memory. Try --neighbors, or a smaller selection.", file=sys.stderr)
        return 1
    return 0


def _flush() -> None:
    try:
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has seen enough
        _abandon_output()


def _abandon_output() -> None:
    """Or Python would try again as it exits, and complain."""
    if sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def main() -> None:
    """The program's entry point."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    # The libraries make a million objects that last, and the collector would keep visiting them.
    gc.set_threshold(1_000_000)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="surrogateescape")  # a file's name may be no valid text
    expect_one_job()
    status = run()
    gc.freeze()
    sys.exit(status)
