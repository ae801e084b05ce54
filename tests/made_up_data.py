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


FILES = {"made_up_temperature.csv": temperatures, "made_up_wells.csv": wells}

if __name__ == "__main__":
    for name, recipe in FILES.items():
        recipe().to_csv(DATA / name, index=False, lineterminator="\n")
