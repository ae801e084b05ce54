"""What the benchmarks share: timing, running R, and printing results."""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

T = TypeVar("T")

_MAXRSS_PER_MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10


def timed(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least wall time of a few runs, which leaves out compiling, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


class Run(NamedTuple):
    seconds: float
    megabytes: float
    """The peak resident memory of the whole process."""
    answer: Any


def isolated(work: Callable[[], Any], repeats: int = 3) -> Run:
    """As `timed`, in a process of its own, whose peak memory is then the work's."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_measured, work, repeats).result()


def _measured(work: Callable[[], Any], repeats: int) -> Run:
    first, answer = timed(work, 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MAXRSS_PER_MEGABYTE
    return Run(min(first, timed(work, repeats - 1)[0]), peak, answer)


@cache
def has_r(package: str) -> bool:
    """Whether R and one of its packages are installed."""
    command = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def timed_in_r(setup: str, work: str, **tables: pd.DataFrame) -> tuple[float, pd.DataFrame]:
    """The wall time of the R expression ``work``, and its value as a table.

    Each keyword becomes a data frame in R. Start-up, reading and ``setup`` are not timed.
    R's peak memory is in the table's ``attrs["megabytes"]``.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key, table in tables.items():
            table.to_csv(folder / f"{key}.csv", index=False)
        lines = [f'setwd("{folder}")', *(f'{key} <- read.csv("{key}.csv")' for key in tables)]
        lines += [
            setup,
            f'seconds <- system.time(result <- {{ {work} }})[["elapsed"]]',
            'write.csv(as.data.frame(result), "result.csv", row.names = FALSE)',
            'writeLines(format(seconds), "seconds.txt")',
        ]
        (folder / "run.R").write_text("\n".join(lines))
        megabytes = peak_megabytes(["Rscript", str(folder / "run.R")])
        result = pd.read_csv(folder / "result.csv")
        result.attrs["megabytes"] = megabytes
        return float((folder / "seconds.txt").read_text()), result


def scattered(count: int, side: float = 500e3, seed: int = 0) -> pd.DataFrame:
    """Uniform stations on a square, from about ``nugget(9) + exponential(psill=100, range=60km)``.

    The field is a sum of waves drawn from the exponential's spectrum, so any count is cheap.
    """
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, side, (count, 2))
    waves = 200
    frequencies = rng.normal(size=(waves, 2)) / np.abs(rng.normal(size=(waves, 1))) / 60e3
    field = np.zeros(count)
    for frequency, phase in zip(frequencies, rng.uniform(0, 2 * np.pi, waves), strict=True):
        field += np.cos(points @ frequency + phase)
    values = 50 + 10 * np.sqrt(2 / waves) * field + rng.normal(0, 3, count)
    return pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "value": values})


def compare(work: str, ours: float, peer: str, theirs: float, target: float, check: str) -> None:
    """Print one line of a race: both times, their ratio beside its target, and the agreement."""
    ratio = theirs / ours
    verdict = "" if ratio >= target else " MISSED"
    print(
        f"| {work} | {ours:.3g} s | {peer}, {theirs:.3g} s | {ratio:.3g}× | {target:g}×{verdict} "
        f"| {check} |",
        flush=True,
    )


_MEASURE = (
    "import resource, subprocess, sys; "
    "done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE); "
    "done.returncode and sys.exit(done.stderr.decode()); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def peak_megabytes(command: list[str], environment: dict[str, str] | None = None) -> float:
    """Run a command, and return its peak resident memory.

    A small process starts it, because on Linux a child's peak begins at its parent's size.
    """
    peak = subprocess.check_output([sys.executable, "-c", _MEASURE, *command], env=environment)
    return int(peak) / _MAXRSS_PER_MEGABYTE
