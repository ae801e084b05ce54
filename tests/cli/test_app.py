"""What the program does with bad input, interruptions and terminals."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from geointerp.cli.app import COMMANDS
from support import DATA, EXP

KOREA, SWISS = DATA / "korea_rain_intensity.csv", DATA / "swiss_rain.csv"
PROGRAM = [sys.executable, "-m", "geointerp"]
FILES = {
    "empty.csv": "",
    "text.csv": "x,y,rain\n0,0,1\n1,0,heavy\n0,1,3\n1,1,2\n",
    "two.csv": "lon,lat,rain\n0,0,1\n1,0,2\n",
    "line.csv": "x,y,rain\n0,0,1\n1,1,2\n2,2,4\n3,3,3\n",
}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([KOREA, "--value", "intensty"], 'Did you mean "intensity"'),
        ([KOREA, "--variogram", "sperical"], 'Did you mean "spherical"'),
        ([KOREA, "--variogram", "spherical(sill=1, range=2)"], "psill="),
        ([KOREA, "--crs", "EPSG:999999"], "EPSG:999999"),
        ([KOREA, "--to-crs", "nowhere"], "--to-crs"),
        ([KOREA, "--resolution", "0"], "--resolution"),
        ([KOREA, "--resolution", "1e-7"], "--resolution"),
        ([KOREA, "--resolution", "1000"], "write 1000m"),
        ([KOREA, "--contours", "lines.shp"], "name of lines.shp"),
        ([KOREA, "--contour-interval", "2"], "without --contours"),
        (["two.csv", "--plot", "two.csv", "--overwrite"], "an input itself"),
        ([KOREA, "--bounds", "127", "36", "127", "35"], "--bounds"),
        ([KOREA, "--bands", "mean"], "--bands"),
        ([KOREA, "--mask", "absent.geojson"], "absent.geojson"),
        ([KOREA, "--like", KOREA], "korea_rain_intensity.csv"),
        ([KOREA, "-o", "absent/map.tif"], "no folder absent"),
        ([KOREA, "-o", "map.png"], ".tif"),
        (["absent.csv"], "absent.csv"),
        (["empty.csv"], "empty.csv"),
        (["text.csv", "--value", "rain"], "heavy"),
        (["two.csv"], "stations"),
        (["line.csv", "--trend", "linear", "--variogram", EXP], "collinear"),
        (
            [SWISS, "--value", "rainfall", "--covariate", "elevation", "--variogram", EXP],
            "elevation=RASTER",
        ),
        (
            [
                *(SWISS, "--value", "rainfall", "--variogram", EXP, "--bounds", 9e5, 9e5, 1e6, 1e6),
                *("--covariate", f"elevation={DATA / 'swiss_elevation.tif'}"),
            ],
            "no value anywhere on the grid",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_line_and_leaves_no_file(cli, arguments, cause):
    for name, text in FILES.items():
        Path(name).write_text(text)
    outcome = cli("grid", "-o", "map.tif", *arguments)
    errors = [
        line for line in outcome.err.splitlines() if not line.startswith(("Note:", "Warning:"))
    ]
    assert (outcome.status, outcome.out, len(errors)) == (2, "", 1)
    assert cause in errors[0]
    assert {path.name for path in Path().iterdir()} == set(FILES)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.long
def test_an_interruption_keeps_the_old_file_and_leaves_no_draft(tmp_path, stop):
    target = tmp_path / "map.tif"
    target.write_text("old")
    options = ["--method", "idw", "--resolution", "0.0002", "--overwrite", "--quiet", "-o", target]
    with subprocess.Popen(
        [*PROGRAM, "grid", KOREA, *options],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not list(tmp_path.glob(".*/*.tif")):
            time.sleep(0.02)
        process.send_signal(stop)
        assert process.stderr.read().splitlines() == ["Interrupted. No partial output was kept."]
    assert process.returncode == 1
    assert list(tmp_path.iterdir()) == [target] and target.read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.long
def test_a_terminal_sees_a_progress_bar(tmp_path):
    reader, terminal = os.openpty()
    command = [*PROGRAM, "grid", KOREA, "--method", "idw", "-o", tmp_path / "map.tif"]
    with subprocess.Popen(
        command, stderr=terminal, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(reader, 4096):
                shown += chunk
    os.close(reader)
    assert b"Mapping" in shown


def test_help_imports_no_numeric_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "geointerp", "--help"],
        capture_output=True,
        text=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "pandas", "pyproj", "numba", "duckdb"}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_an_example(cli, name):
    assert f"  geointerp {name}" in cli(name, "--help").out.partition("Examples:")[2]


def test_the_version_names_gdal_and_proj(cli):
    assert re.fullmatch(r"geointerp [\d.]+ \(GDAL [\d.]+, PROJ [\d.]+\)\n", cli("--version").out)


def test_the_shell_can_complete_an_option():
    words = {
        "_GEOINTERP_COMPLETE": "complete_bash",
        "COMP_WORDS": "geointerp grid --neigh",
        "COMP_CWORD": "2",
    }
    done = subprocess.run(PROGRAM, env=os.environ | words, capture_output=True, text=True)
    assert done.stdout.split() == ["--neighbors"]
