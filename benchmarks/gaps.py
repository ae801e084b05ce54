"""The fillers on real archives with 5% of the readings hidden, and at size.

    python -m benchmarks.gaps [STUDY ...] [--folder FOLDER]

The studies are archives and speed; by default both. FOLDER is that of ``benchmarks.outliers``.
"""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np

import geointerp as gi
from benchmarks import archives

FILLERS = {
    "idw": {"filler": "idw"},
    "best power": {"filler": "idw", "power": "auto"},
    "normal-ratio": {"filler": "normal-ratio"},
    "kriging": {"filler": "kriging", "kind": "real"},
    **{name: {"filler": name} for name in ("regression", "auto")},
}


def _restored(archive: gi.Archive, seed: int) -> tuple[np.ndarray, float]:
    """Each filler's errors at the hidden readings that all restore, and the RMSE that auto told."""
    hidden = np.random.default_rng(seed).random(archive.values.shape) < 0.05
    rest = replace(archive, values=np.where(hidden, np.nan, archive.values))
    tables = [gi.fill_gaps(rest, **options) for options in FILLERS.values()]
    errors = np.array([archives.on_cells(rest, t, "value") - archive.values for t in tables])
    return errors[:, hidden & ~np.isnan(errors).any(axis=0)], tables[-1].attrs["rmse"]


def real(options: argparse.Namespace) -> None:
    """Each filler's RMSE as a share of that of IDW, with power 2 and four neighbours."""
    columns = ["Archive", *list(FILLERS)[1:], "auto, by draw", "RMSE of auto", "As it reported"]
    print("|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")
    for name, archive in archives.real_archives(options):
        draws, told = zip(*(_restored(archive, s) for s in range(options.draws)), strict=True)
        rmse = np.sqrt(np.mean(np.hstack(draws) ** 2, axis=1))
        each = [np.linalg.norm(errors[-1]) / np.linalg.norm(errors[0]) for errors in draws]
        cells = [f"{ratio:.3f}" for ratio in rmse[1:] / rmse[0]]
        cells += [f"{min(each):.2f} to {max(each):.2f}", f"{rmse[-1]:.3g}", f"{np.mean(told):.3g}"]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    print("\nThe targets, for auto: at most 0.70 on PM10, and at most 1 on the Korean rain.")


def speed(options: argparse.Namespace) -> None:
    """Seconds for a made-up archive, with the trial that tells the error."""
    work = {name: partial(gi.fill_gaps, filler=name) for name in ("idw", "regression", "auto")}
    archives.print_growth(work | {"calibrate": gi.calibrate_idw})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=3, help="of the readings to hide")
    archives.run({"archives": real, "speed": speed}, parser)


if __name__ == "__main__":
    main()
