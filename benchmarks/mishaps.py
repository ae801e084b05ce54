"""Kills and full disks, over both stores and every output format.

    python -m benchmarks.mishaps [KILLS [FULL_DISKS]]

Each trial runs one command in a forked process, over the files of an earlier run. A kill is a
SIGKILL at a random moment: three times in four, after the first change in the folder. A full
disk is a tmpfs with random room, up to what the command needs, and so takes Linux and root.
Afterwards each file must hold all of the old content or all of the new.
"""

import hashlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np
import pandas as pd
import pyogrio

import geointerp as gi
from benchmarks.harness import scattered
from geointerp.cli.app import run

IDW = "--method idw --threads 1 --crs EPSG:32632 --overwrite"
ROTATED = "'+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84'"
MAP, POINTS = f"grid {{}}.csv {IDW}", f"predict {{}}.csv targets.csv {IDW}"

# With "old" for {}, a command makes the files that it then replaces with "new".
JOBS = {
    "COG": f"{MAP} --resolution 800 -o out/a.tif",
    "COG and .aux.xml": f"{MAP} --resolution 2km --to-crs {ROTATED} -o out/a.tif",
    "COG and contours": f"{MAP} --resolution 2km -o out/a.tif --contours out/a.gpkg",
    "40 bands": f"grid {{}}-days.csv {IDW} --end 2000-02-09 --resolution 5km -o out/a.tif",
    "A GeoTIFF a step": f"grid {{}}-days.csv {IDW} --end 2000-01-03 --resolution 4km "
    "-o out/{{time}}.tif",
    "NetCDF": f"{MAP} --resolution 800 -o out/a.nc",
    **{name: f"{POINTS} -o out/a.{name.lower()}" for name in ("CSV", "Parquet", "GPKG", "GeoJSON")},
    **{
        name: f"variogram {{}}.csv --overwrite -o out/a.csv --plot out/a.{name.lower()}"
        for name in ("PNG", "SVG", "PDF")
    },
    "HTML": f"report {{}}.csv {IDW} --resolution 25km -o out/a.html",
    **{
        f"{what} .{kind}": command.replace("KIND", kind)
        for kind in ("duckdb", "gpkg")
        for what, command in (
            ("Ingest into", "ingest {}-days.csv out/store.KIND --on-conflict replace"),
            ("New store", "ingest {}-days.csv out/store.KIND"),
            ("Export to", "export {}.duckdb --overwrite -o out/store.KIND"),
        )
    },
}
RARE = {"HTML": 10, "PNG": 20, "SVG": 20, "PDF": 20}
"""These take seconds to draw and an instant to write, so they get this many kills in 1,000."""


class Outcome(NamedTuple):
    status: int
    errors: list[str]
    writing: float
    """Seconds from the first change in the folder to the end."""
    running: float


def make_inputs() -> None:
    for seed, name in enumerate(("old", "new")):
        stations = scattered(40).assign(value=scattered(40, seed=seed).value)
        stations.to_csv(f"{name}.csv", index=False)
        days = pd.DataFrame({"date": pd.date_range("2000-01-01", periods=100 + 200 * seed)})
        rows = stations.assign(station=range(40)).merge(days, how="cross")
        rows.assign(value=rows.value + rows.index % 7).to_csv(f"{name}-days.csv", index=False)
        here(f"ingest {name}-days.csv {name}.duckdb")
    scattered(3000)[["x", "y"]].to_csv("targets.csv", index=False)


def here(command: str) -> None:
    """Run in this process, which also spares each child its imports."""
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()) as errors:
        assert run(shlex.split(command)) == 0, errors.getvalue()


def in_a_child(command: str, kill_after: float | None = None, wait: bool = True) -> Outcome:
    before, born = _listing(), time.perf_counter()
    sys.stdout.flush()
    if not (child := os.fork()):
        status = 1
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            os.dup2(os.open("errors.txt", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
            signal.alarm(60)
            status = run(shlex.split(command))
        finally:
            os._exit(status)
    while wait and _listing() == before and not os.waitid(os.P_PID, child, _HAS_ENDED):
        time.sleep(0.0005)
    start = time.perf_counter()
    if kill_after is not None:
        time.sleep(kill_after)
        os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    lines = Path("errors.txt").read_text().splitlines()
    errors = [line for line in lines if not line.startswith(("Note: ", "Warning: "))]
    return Outcome(status, errors, time.perf_counter() - start, time.perf_counter() - born)


_HAS_ENDED = os.WEXITED | os.WNOHANG | os.WNOWAIT


def _listing() -> list[str]:
    """A store's change begins with its journal, and any other file's with a hidden folder."""
    return sorted(os.listdir("out"))  # noqa: PTH208


def contents() -> dict[str, str]:
    """A digest of what each file in the folder holds, as a reader sees it."""
    files = [file for file in Path("out").iterdir() if file.is_file()]
    own = [file for file in files if not file.name.endswith((".wal", "-journal"))]
    return {file.name: hashlib.sha256(_content(file)).hexdigest() for file in own}


def _content(file: Path) -> bytes:
    try:
        if file.stem == "store":
            query = """SELECT count(*), sum(hash(station, time, value, run)),
                (SELECT sum(hash(station, time, value, x)) FROM readings),
                (SELECT count(*) FROM runs) FROM observations"""
            return gi.open_store(file).sql(query).to_csv().encode()
        if file.suffix == ".gpkg":
            return pyogrio.read_dataframe(file).to_csv().encode()
        if file.suffix == ".nc":
            with netCDF4.Dataset(file) as dataset:
                return dataset["prediction"][:].tobytes()
    except (gi.GeoInterpError, RuntimeError, OSError) as error:
        return str(error).encode()
    return file.read_bytes()


class Job:
    """A command, with what the folder holds before it and after it."""

    def __init__(self, name: str) -> None:
        self.command = JOBS[name].format("new")
        shutil.rmtree("before", ignore_errors=True)
        _empty()
        if not name.startswith("New store"):
            here(JOBS[name].format("old"))
        shutil.copytree("out", "before")
        self.old, self.usual = contents(), in_a_child(self.command)
        self.new = contents()
        assert self.old != self.new, name

    def restore(self) -> None:
        _empty()
        shutil.copytree("before", "out", dirs_exist_ok=True)

    def verdict(self) -> str:
        now = contents()
        if now in (self.old, self.new):
            return "old" if now == self.old else "new"
        names = {*now, *self.old, *self.new}
        whole = all(now.get(n) in (self.old.get(n), self.new.get(n)) for n in names)
        return "some of each" if whole else "DAMAGED"

    def killed(self, rng: np.random.Generator) -> str:
        while True:  # a command that ends first was not killed, and does not count
            self.restore()
            wait = rng.random() < 0.75
            moment = rng.uniform(0, self.usual.writing if wait else self.usual.running)
            if in_a_child(self.command, moment, wait).status == -signal.SIGKILL:
                return self.verdict()

    def on_a_disk(self, room: float) -> tuple[Outcome, str]:
        used = sum(-(-file.stat().st_size // 4096) * 4096 for file in Path("before").iterdir())
        with _disk(used + max(room, 1)):
            self.restore()
            outcome = in_a_child(self.command)
            subprocess.run(["mount", "-o", "remount,size=1G", "out"], check=True)
            litter = any(Path("out").glob(".geointerp-*"))
            return outcome, "LITTER" if litter else self.verdict()

    def full_disks(self, count: int, rng: np.random.Generator) -> Iterator[str]:
        """Only the trials in which the disk does fill. Half are close to having enough room."""
        enough = 8192.0
        while self.on_a_disk(enough)[0].status:
            enough *= 2
        while count:
            room = enough * rng.uniform(0.7 * (count % 2), 1)
            outcome, verdict = self.on_a_disk(room)
            if outcome.status == 0 and verdict == "new":
                enough = room
                continue
            count -= 1
            clear = outcome.status == 2 and len(outcome.errors) == 1
            clear = clear and any(word in outcome.errors[0] for word in ("full", "No space"))
            if not (clear and verdict == "old"):
                print(self.command, round(room), outcome, verdict, file=sys.stderr)
            yield verdict if clear else f"UNCLEAR, {verdict}"


def _empty() -> None:
    for entry in Path("out").iterdir():
        shutil.rmtree(entry) if entry.is_dir() else entry.unlink()


@contextmanager
def _disk(size: float) -> Iterator[None]:
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={int(size)}", "tmpfs", "out"], check=True)
    try:
        yield
    finally:
        subprocess.run(["umount", "-l", "out"], check=True)


def main(kills: int = 1000, disks: int = 200) -> None:
    rng = np.random.default_rng(0)
    usual = -(-(1000 - sum(RARE.values())) // (len(JOBS) - len(RARE)))
    totals: tuple[Counter[str], Counter[str]] = Counter(), Counter()
    print("| Job | Kills | Full disks |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("out").mkdir()
        make_inputs()
        for name in JOBS:
            job = Job(name)
            killed = Counter(job.killed(rng) for _ in range(RARE.get(name, usual) * kills // 1000))
            filled = Counter(job.full_disks(disks // len(JOBS), rng) if disks else ())
            print(f"| {name} | {dict(killed)} | {dict(filled)} |", flush=True)
            totals[0].update(killed)
            totals[1].update(filled)
    print(f"| All | {dict(totals[0])} | {dict(totals[1])} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
