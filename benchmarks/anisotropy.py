"""How often AIC, AICc and BIC pick the true model in Go and Park's four scenarios.

    python -m benchmarks.anisotropy [--replicates 299] [--keep FILE.csv] [--seconds 100]
    python -m benchmarks.anisotropy --one-start

Each replicate has 200 uniform points on a 10 × 10 square, the trend 20 + 3x − 2y, and a spherical
model with a nugget of 0.5. M.0, M.1 and M.2 are fitted by maximum likelihood. The whole study
takes some minutes: with --keep, a run stops after --seconds and the next one carries on.
--one-start shows what a local search makes of the isotropic scenario.
"""

import argparse
import logging
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import geointerp as gi
from geointerp.execution.threads import serial_blas
from geointerp.keywords import Options
from geointerp.problem.prepare import prepare
from geointerp.variogram.optimize.methods import MaximumLikelihood
from geointerp.variogram.optimize.search import Search
from geointerp.variogram.residuals import Residuals
from geointerp.variogram.spec import parse_spec

CRITERIA = ("aic", "aicc", "bic")

# Each structure is (psill, minor range, azimuth, ratio); then the published rates.
SCENARIOS = {
    "M.0": ([(2, 4, 0, 1)], (0.906, 0.926, 1.000)),
    "M.1": ([(3, 5, 22.5, 1 / 8)], (0.896, 0.920, 0.950)),
    "M.2 at 90° and 0°": ([(0.8, 4, 90, 1 / 10), (1.2, 4, 0, 1 / 9)], (0.856, 0.816, 0.227)),
    "M.2 at 22.5° and 135°": (
        [(1.5, 5, 22.5, 1 / 10), (1.5, 5, 135, 1 / 8)],
        (0.796, 0.766, 0.211),
    ),
}


def simulate(scenario: str, replicate: int) -> gi.Stations:
    rng = np.random.default_rng([list(SCENARIOS).index(scenario), replicate])
    terms = [
        f"spherical(psill={psill}, range={minor / ratio}, azimuth={azimuth}, ratio={ratio})"
        for psill, minor, azimuth, ratio in SCENARIOS[scenario][0]
    ]
    truth = parse_spec(" + ".join(terms)).variogram()
    points = rng.uniform(0, 10, (200, 2))
    covariance = truth.psill - truth.between(points, points) + 0.5 * np.eye(len(points))
    field = np.linalg.cholesky(covariance) @ rng.normal(size=len(points))
    return gi.Stations(*points.T, 20 + points @ [3, -2] + field)


def score(scenario: str, replicate: int) -> pd.DataFrame:
    fit = gi.fit_variogram(
        simulate(scenario, replicate),
        variogram="spherical",
        trend="linear",
        fit="ml",
        directions="auto",
    )
    table = fit.to_frame()[["directions", "log_likelihood", *CRITERIA]]
    return table.assign(scenario=scenario, replicate=replicate)


def pick_from_one_start(replicate: int) -> int:
    """AIC's choice if M.1 and M.2 each get one descent, from near the isotropic fit."""
    problem = prepare(simulate("M.0", replicate), Options({"trend": "linear"}))
    method = MaximumLikelihood.of(problem, Residuals.of(problem.samples, None), "ml")
    search, spec = Search(method.misfit, method.limits), parse_spec("spherical")
    fits = search.nested_fits(spec, 0)
    model = fits[0].variogram
    (round_,) = model.structures
    for number in (1, 2):
        part = replace(
            round_, psill=round_.psill / number, range=round_.range / 0.9**0.5, ratio=0.9
        )
        parts = tuple(replace(part, azimuth=azimuth) for azimuth in (45, 135)[:number])
        fits.append(search.objective(spec, number).best([replace(model, structures=parts)], 1))
    return int(np.argmin([method.candidate(fit).aic for fit in fits]))


def report(scores: pd.DataFrame) -> None:
    print("| Truth | Replicates | AIC (published) | AICc (published) | BIC (published) |")
    print("|---|---|---|---|---|")
    for scenario, own in scores.groupby("scenario", sort=False):
        rates = [
            (own.pivot(index="replicate", columns="directions", values=criterion).idxmin(axis=1))
            .eq(int(scenario[2]))
            .mean()
            for criterion in CRITERIA
        ]
        cells = [f"{a:.3f} ({b:.3f})" for a, b in zip(rates, SCENARIOS[scenario][1], strict=True)]
        print(f"| {scenario} | {own.replicate.nunique()} | {' | '.join(cells)} |")
    nested = scores.pivot(index=["scenario", "replicate"], columns="directions")["log_likelihood"]
    assert (nested.diff(axis=1).iloc[:, 1:] > -1e-6).all(axis=None), "a larger model fits worse"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=299)
    parser.add_argument("--keep", type=Path, help="a CSV of the scores so far")
    parser.add_argument("--seconds", type=float, default=100, help="with --keep, when to stop")
    parser.add_argument("--one-start", action="store_true")
    arguments = parser.parse_args()
    logging.getLogger("geointerp").setLevel(logging.ERROR)
    if arguments.one_start:
        picks = np.array([pick_from_one_start(n) for n in range(arguments.replicates)])
        print(f"From one start, AIC picks the true M.0 in {np.mean(picks == 0):.3f} of the fields.")
        return
    keep, start = arguments.keep, time.monotonic()
    tables = [pd.read_csv(keep)] if keep and keep.exists() else []
    done = {key for table in tables for key in zip(table.replicate, table.scenario, strict=True)}
    for replicate, scenario in product(range(arguments.replicates), SCENARIOS):
        if keep and time.monotonic() - start > arguments.seconds:
            print("Stopped early. Run it again to carry on.")
            break
        if (replicate, scenario) not in done:
            tables.append(score(scenario, replicate))
            if keep:
                tables[-1].to_csv(keep, mode="a", header=not keep.exists(), index=False)
    report(pd.concat(tables))


if __name__ == "__main__":
    with serial_blas():
        main()
