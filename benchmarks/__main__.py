"""Every benchmark of speed and memory, beside whichever peers are installed.

    python -m benchmarks [FOLDER]

FOLDER holds the Heaton, DWD and KMA files that docs/reference/performance.md names.
Let nothing else run.
"""

import subprocess
import sys

RACE = "Work", "geointerp", "Peer", "Ratio", "Target", "Agreement; peak memory"


def run(module: str, header: tuple[str, ...], *arguments: str) -> None:
    """One module in its own process, under its table's header unless it prints its own."""
    print(f"\n## {module}\n", flush=True)
    if header:
        print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{module}", *arguments], check=True)


if __name__ == "__main__":
    run("release", (), *(["--files", sys.argv[1]] if sys.argv[1:] else []))
    run("patches", ())
    for name in ("mapping", "fitting", "stores"):
        run(name, RACE)
    run("scaling", ("Work", "Measured", "Target"), *sys.argv[1:])
    for name in ("outliers", "gaps"):
        run(name, (), "speed")
    run("uncertainty", (), "local", "amounts")
    run("covariates", (), "speed", "memory")
    run("joint", ())
    run("reading", ())
    run("ceilings", ("Kernel", "Rate", "Of the peak"))
