"""The accuracy of the default on train and test splits of real data, beside the best peer's.

    python -m benchmarks.accuracy FOLDER

FOLDER holds ``peers.csv`` (``case, peer, rmse``) and a CSV for each case, with the columns
``problem, role`` or ``fold``, ``value``, and ``lon, lat`` or ``x, y``. Any other is a covariate.
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np
import pandas as pd

import geointerp as gi


def problems(table: pd.DataFrame) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """The training rows and the test rows of each problem or fold."""
    if "fold" in table:
        return [(table.drop(test.index), test) for _, test in table.groupby("fold")]
    return [
        (own[own.role == "train"], own[own.role == "test"]) for _, own in table.groupby("problem")
    ]


def scored(train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """What default options predict for the test rows, beside their values."""
    x, y, crs = ("lon", "lat", 4326) if "lon" in train else ("x", "y", None)
    names = [name for name in train if name not in (x, y, "value", "problem", "role", "fold")]
    stations = gi.Stations(train[x], train[y], train.value, crs=crs, attributes=train[names])
    found = gi.fit(stations, covariate=names).predict(test[x], test[y], covariates=test[names])
    return found.assign(value=test.value.to_numpy())


def predictions(table: pd.DataFrame) -> pd.DataFrame:
    """The test rows of every problem."""
    return pd.concat(scored(*problem) for problem in problems(table))


def main(folder: Path) -> None:
    logging.getLogger("geointerp").setLevel(logging.ERROR)
    peers = pd.read_csv(folder / "peers.csv").dropna(subset="rmse")
    print("| Case | RMSE | Best peer | Ratio | Coverage | Seconds |\n|---|---|---|---|---|---|")
    ratios, coverages = [], []
    for best in peers.loc[peers.groupby("case").rmse.idxmin()].itertuples():
        start = time.perf_counter()
        found = predictions(pd.read_csv(folder / f"{best.case}.csv"))
        assert found.notna().all(axis=None), f"{best.case} has targets with no prediction"
        rmse = np.sqrt(np.mean((found.prediction - found.value) ** 2))
        ratios.append(rmse / best.rmse)
        coverages.append(found.value.between(found.lower, found.upper).mean())
        print(
            f"| {best.case} | {rmse:.4g} | {best.peer}, {best.rmse:.4g} | {ratios[-1]:.3f} "
            f"| {coverages[-1]:.3f} | {time.perf_counter() - start:.2f} |"
        )
    print(f"\nGeometric mean of the ratios: {np.exp(np.log(ratios).mean()):.3f} (at most 0.985)")
    print(f"The same without the best case: {np.exp(np.log(sorted(ratios)[1:]).mean()):.3f}")
    print(f"Worst ratio: {max(ratios):.3f} (at most 1.07)")
    print(f"Mean coverage of the 95% intervals: {np.mean(coverages):.3f} (0.93 to 0.97)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    main(parser.parse_args().folder)
