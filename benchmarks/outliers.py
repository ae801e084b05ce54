"""The detectors and correctors on two papers' simulations, on real archives, and at size.

    python -m benchmarks.outliers [STUDY ...] [--folder FOLDER]

The studies are detection, counts, correction, archives and speed; by default all. FOLDER holds
``kma_daily_2000.csv``, ``kma_stations.csv``, ``snotel_wide.csv``, ``snotel_stations.csv`` and
``noaa_daily.csv`` as their agencies publish them. Without it, the sample archive alone is scored.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

import geointerp as gi
from benchmarks import archives

TRUE = "nugget(50) + linear(psill=150, range=250km)"
FITTED = {"variogram": "linear", "fit": "cloud"}
DETECTORS = {
    "sequential": ({"alpha": 0.01}, "none; the target is 1.97, 1.97"),
    "pairs-true": ({"detector": "pairs", "variogram": TRUE}, "1.901, 1.524"),
    "pairs-fitted": ({"detector": "pairs", **FITTED}, "1.807, 1.340"),
    "deletion-true": ({"detector": "deletion", "variogram": TRUE}, "1.970, 1.936"),
    "deletion-fitted": ({"detector": "deletion", **FITTED}, "1.971, 1.890"),
}
"""The options of each, and Yoo and Um's scores with one outlier and with three."""

LATTICE_MODELS = {
    "spherical": (lambda h: 3 * (h == 0), "1.575, 0.745, 0.526"),  # its range is the spacing
    "exponential": (lambda h: 2 * np.exp(-h / 2), "1.024, 0.355, 0.358"),
    "gaussian": (lambda h: 2.5 * np.exp(-(h**2) / 2), "0.316, 0.294, 0.146"),
}
"""The covariance of each, and Lee and Shin's MSE under N-C, M-C and K-C."""


def korean_fields(count: int) -> Iterator[gi.Stations]:
    """Fields at 40 of 20 × 20 points over the mainland."""
    land = gpd.read_file(archives.DATA / "south_korea.geojson").to_crs(5179).explode()
    mainland = max(land.geometry, key=shapely.area)
    west, south, east, north = mainland.bounds
    x, y = np.meshgrid(np.linspace(west, east, 20), np.linspace(south, north, 20))
    places = np.stack([x, y], axis=-1)[shapely.contains_xy(mainland, x, y)]
    rng = np.random.default_rng(0)
    for _ in range(count):
        points = rng.choice(places, 40, replace=False)
        covariance = 150 * np.maximum(1 - cdist(points, points) / 250e3, 0) + 50 * np.eye(40)
        values = 60 + np.linalg.cholesky(covariance) @ rng.normal(size=40)
        yield gi.Stations(*points.T, values, crs=5179)


def _fitted_deviation(field: gi.Stations) -> float:
    model = gi.fit_variogram(field, **FITTED).variogram
    return np.sqrt(model.nugget + model.psill)


def detection(options: argparse.Namespace) -> None:
    """Yoo and Um: sensitivity plus specificity, with 4 standard deviations added or taken."""
    fields = [
        (field, np.sqrt(200) if options.true_deviation else _fitted_deviation(field))
        for field in korean_fields(options.fields)
    ]
    print("| Detector | One outlier | Three | Published |\n|---|---|---|---|")
    for name in options.detector or DETECTORS:
        keywords, published = DETECTORS[name]
        cells = []
        for outliers in (1, 3):
            rng = np.random.default_rng(outliers)
            scores = [
                np.mean([_score(*field, outliers, keywords, rng) for _ in range(options.repeats)])
                for field in fields
            ]
            cells.append(f"{np.mean(scores):.3f} ± {np.std(scores) / np.sqrt(len(scores)):.3f}")
        print(f"| {name} | {' | '.join(cells)} | {published} |", flush=True)


def _score(
    field: gi.Stations, deviation: float, outliers: int, keywords: dict, rng: np.random.Generator
) -> float:
    bad = rng.permutation(len(field)) < outliers
    values = field.values + bad * rng.choice([-4, 4], len(field)) * deviation
    flagged = gi.detect_outliers(replace(field, values=values), **keywords).flagged
    return flagged[bad].mean() + 1 - flagged[~bad].mean()


def _treatments(stations: gi.Stations, family: str, **detecting: object) -> Iterator[pd.DataFrame]:
    """The leave-one-out predictions under N-C, M-C and K-C."""
    model = {"variogram": family, "fit": "wls", "min_pairs": 1, "lag": 1}
    yield gi.cross_validate(stations, **model, estimator="cressie").residuals
    for correcting in ({"corrector": "median"}, {"corrector": "kriging", **model}):
        values = gi.clean(stations, **detecting, **correcting).value
        yield gi.cross_validate(replace(stations, values=values), **model).residuals


def _mse(errors: pd.Series) -> float:
    return float(np.mean(errors**2))


def counts(options: argparse.Namespace) -> None:
    """Lee and Shin's insect counts: the MSE of leave-one-out kriging, after mad at 2.5."""
    print("| Data | N-C, M-C, K-C | Against the raw counts | Published |\n|---|---|---|---|")
    published = {"weevil": "23.63, 14.11, 14.07", "pollen_beetle": "26.88, 30.09, 29.85"}
    for name, theirs in published.items():
        stations = gi.read_stations(archives.DATA / f"{name}_counts.csv")
        found = list(_treatments(stations, "spherical", detector="mad", threshold=2.5))
        own = ", ".join(f"{_mse(one.residual):.2f}" for one in found)
        raw = ", ".join(f"{_mse(one.prediction - stations.values):.2f}" for one in found)
        print(f"| {name} | {own} | {raw} | {theirs} |")


def correction(options: argparse.Namespace) -> None:
    """Lee and Shin's simulation: 55 lattices, each with its ten extremes moved further out."""
    points = np.indices((10, 10)).reshape(2, -1).T
    print("| Model | N-C, M-C, K-C | Against the clean field | Published |\n|---|---|---|---|")
    for family, (covariance, published) in LATTICE_MODELS.items():
        rng, matrix, scores = np.random.default_rng(0), covariance(cdist(points, points)), []
        for field in rng.multivariate_normal(np.zeros(100), matrix, 55, method="eigh"):
            ranks = field.argsort().argsort()
            moves = 5 * np.sqrt(matrix[0, 0]) * (1 * (ranks >= 94) - (ranks < 4))
            found = _treatments(gi.Stations(*points.T, field + moves), family, detector="mad")
            scores.append([(_mse(one.residual), _mse(one.prediction - field)) for one in found])
        own, clean = (", ".join(f"{mse:.3f}" for mse in row) for row in np.mean(scores, axis=0).T)
        print(f"| {family} | {own} | {clean} | {published} |", flush=True)


def _flags(archive: gi.Archive) -> np.ndarray:
    return archives.on_cells(archive, gi.detect_outliers(archive), "flagged") == 1


def real(options: argparse.Namespace) -> None:
    """Default options, with 3% of the readings moved by four of that day's standard deviations."""
    print("| Archive | Flagged as it is | Moved readings found | Others flagged |")
    print("|---|---|---|---|")
    for name, archive in archives.real_archives(options):
        rng, values = np.random.default_rng(0), archive.values
        present, deviations = (
            ~np.isnan(values),
            pd.DataFrame(values).std(axis=1).to_numpy()[:, None],
        )
        moved = present & (rng.random(values.shape) < 0.03) & (deviations > 0)
        moves = np.where(moved, rng.choice([-4, 4], values.shape) * deviations, 0)
        before, after = _flags(archive), _flags(replace(archive, values=values + moves))
        shares = before[present].mean(), after[moved].mean(), after[present & ~moved].mean()
        print(f"| {name} |", " | ".join(f"{share:.1%}" for share in shares), "|", flush=True)
    print("\nThe targets, for PM10: at least 90% found, and at most 3% of the others flagged.")
    if options.folder:
        print("\nSNOTEL's largest readings, of which 46.8 is known to be false:")
        table = gi.detect_outliers(archives.snotel(options.folder))
        table["rank"] = table.score.rank(method="min", ascending=False).astype("Int64")
        print(table.nlargest(8, "value").round(2).to_string(index=False))


def speed(options: argparse.Namespace) -> None:
    """Seconds for a made-up archive."""
    median = partial(gi.clean, corrector="median")
    archives.print_growth({"outliers": gi.detect_outliers, "clean": gi.clean, "median": median})


STUDIES = {
    "detection": detection,
    "counts": counts,
    "correction": correction,
    "archives": real,
    "speed": speed,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    study = parser.add_argument_group("detection")
    study.add_argument("--detector", action="append", choices=DETECTORS)
    study.add_argument("--fields", type=int, default=200)
    study.add_argument("--repeats", type=int, default=1, help="contaminations of each field")
    study.add_argument("--true-deviation", action="store_true", help="in place of the fitted one")
    archives.run(STUDIES, parser)


if __name__ == "__main__":
    main()
