"""Writes the manual's made-up files into data/: ``python tests/made_up_data.py``."""

from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).parent.parent / "data"


def temperatures():
    """A fall of 6.5 °C for each km of height, a broad wave of warmth, and noise."""
    rng = np.random.default_rng(0)
    table = pd.read_csv(DATA / "swiss_rain.csv").drop(columns="rainfall").iloc[::5]
    regional = 1.5 * np.sin(table.x / 60_000) - table.y / 80_000
    temperature = 22 - 0.0065 * table.elevation + regional + rng.normal(0, 0.3, len(table))
    return table.assign(temperature=temperature.round(1))


def wells():
    """A plume that drifts east-north-east, times lognormal noise, as a laboratory reports it."""
    rng = np.random.default_rng(0)
    x, y = np.meshgrid(np.arange(30, 600, 60), np.arange(30, 400, 57))
    x, y = (axis.ravel() + rng.integers(-22, 23, axis.size) for axis in (x, y))
    along = 0.94 * (x - 260) + 0.34 * (y - 190)
    across = 0.94 * (y - 190) - 0.34 * (x - 260)
    plume = 60 * np.exp(-((along / 140) ** 2) - (across / 65) ** 2)
    benzene = plume * rng.lognormal(0, 0.2, len(x))
    cells = [
        f"{value:.1f}" if value >= 0.5 else "<0.5" if row % 4 else "ND"
        for row, value in enumerate(benzene)
    ]
    names = [f"W{row + 1:02}" for row in range(len(x))]
    return pd.DataFrame({"well": names, "x": x, "y": y, "benzene": cells})


def _waves(rng, *coordinates):
    """A smooth field with a variance of about 1, over coordinates that are given in ranges."""
    turns = np.column_stack(coordinates) @ rng.normal(size=(len(coordinates), 40))
    return np.cos(turns + rng.uniform(0, 2 * np.pi, 40)).sum(axis=1) / np.sqrt(20)


def soil():
    """Zinc from a laboratory at a fifth of the places, a cheap lead reading at all, and a type."""
    rng = np.random.default_rng(1)
    x, y = rng.integers(0, (3000, 2000), (150, 2)).T
    metals, own, wet, fine = (_waves(rng, x / reach, y / reach) for reach in (250, 600, 500, 400))
    lead = 120 + 30 * metals + rng.normal(0, 5, len(x))
    zinc = 300 + 80 * metals + 15 * own + rng.normal(0, 12, len(x))
    kinds = np.where(
        wet + rng.normal(0, 0.15, len(x)) > 0.6, "peat", np.where(fine > 0, "clay", "sand")
    )
    zinc = pd.Series(zinc.round()).where(np.arange(len(x)) % 5 == 0).astype("Int64")
    return pd.DataFrame(
        {"x": x, "y": y, "zinc": zinc, "lead": lead.round().astype(int), "soil": kinds}
    )


def boreholes():
    """Salinity that rises with depth, in lenses a few metres thick."""
    rng = np.random.default_rng(2)
    hole, depth = np.repeat(np.arange(28), 8), np.tile(np.arange(1, 17, 2), 28)
    x, y = rng.integers(0, (900, 600), (28, 2))[hole].T
    salinity = 4 + 0.3 * depth + _waves(rng, x / 200, y / 200, depth / 4)
    table = pd.DataFrame({"borehole": [f"B{row + 1:02}" for row in hole], "x": x, "y": y})
    return table.assign(depth=depth, salinity=(salinity + rng.normal(0, 0.15, len(x))).round(2))


def winds():
    """A wind from the north that backs to the west and veers to the east, at the PM10 stations."""
    rng = np.random.default_rng(3)
    table = pd.read_csv(DATA / "germany_pm10_stations.csv")[["station", "lon", "lat"]]
    turns = 14 * (table.lon - 10.5) + 15 * _waves(rng, table.lon / 3, table.lat / 2)
    return table.assign(direction=(turns + rng.normal(0, 6, len(table))).round().astype(int) % 360)


FILES = {"made_up_soil.csv": soil, "made_up_boreholes.csv": boreholes, "made_up_wind.csv": winds}
FILES |= {"made_up_temperature.csv": temperatures, "made_up_wells.csv": wells}

if __name__ == "__main__":
    for name, recipe in FILES.items():
        recipe().to_csv(DATA / name, index=False, lineterminator="\n")
