"""Variograms, leave-one-out and fits by likelihood, beside R's gstat and nlme."""

import logging

import numpy as np

import geointerp as gi
from benchmarks.harness import compare, has_r, scattered, timed, timed_in_r
from benchmarks.mapping import EXPONENTIAL, GSTAT_MODEL, agreement, stations_of

LEFT_OUT = 40  # of 1,000: gstat solves a new system for each, so the rest would take as long


def variogram() -> None:
    table = scattered(20_000)
    stations = stations_of(table)
    ours, bins = timed(lambda: gi.empirical_variogram(stations, lag=20e3, cutoff=300e3))
    theirs, answer = timed_in_r(
        "library(gstat)",
        "variogram(value ~ 1, ~ x + y, data, width = 20000, cutoff = 300000)",
        data=table,
    )
    np.testing.assert_allclose(bins[["pairs", "semivariance"]], answer[["np", "gamma"]], rtol=1e-6)
    compare("Variogram of 20,000 stations", ours, "gstat", theirs, 15, "within 1e-6")


def leave_one_out() -> None:
    table = scattered(1000)
    stations = stations_of(table)
    ours, scores = timed(lambda: gi.cross_validate(stations, variogram=EXPONENTIAL))
    # This is the loop of krige.cv, which cannot be told to stop early.
    theirs, answer = timed_in_r(
        "library(gstat); library(sp); coordinates(data) <- ~ x + y",
        f"do.call(rbind, lapply(1:{LEFT_OUT}, function(i) "
        f"krige(value ~ 1, data[-i, ], data[i, ], {GSTAT_MODEL}, debug.level = 0)@data))",
        data=table,
    )
    found = scores.residuals[["prediction", "std"]][:LEFT_OUT]
    check = agreement(found, np.column_stack([answer["var1.pred"], np.sqrt(answer["var1.var"])]))
    compare("Leave-one-out, 1,000 stations", ours, "gstat", theirs * 1000 / LEFT_OUT, 100, check)


def likelihood() -> None:
    table = scattered(1000)
    stations = stations_of(table)
    ours, fit = timed(lambda: gi.fit_variogram(stations, variogram="exponential"))
    # nlme starts near the truth, as it may not converge from its own start.
    theirs, answer = timed_in_r(
        "library(nlme)",
        "as.numeric(logLik(gls(value ~ 1, data, corExp(c(50000, 0.1), ~ x + y, nugget = TRUE))))",
        data=table,
    )
    lead = fit.candidates[0].log_likelihood - answer.iloc[0, 0]
    assert abs(lead) < 1e-3, f"The log-likelihoods differ by {lead:.2g}."
    compare("REML, 1,000 stations", ours, "nlme", theirs, 5, f"log-likelihood {lead:+.0e}")
    ours, fit = timed(lambda: gi.fit_variogram(stations))
    tried = f"{len(fit.candidates)} models against one"
    compare("The automatic fit, 1,000 stations", ours, "nlme", theirs, 1, tried)


def automatic() -> None:
    for size in (200, 10_000, 100_000, 1_000_000):
        stations = stations_of(scattered(size))
        seconds, _ = timed(lambda stations=stations: gi.fit_variogram(stations), 1 + (size < 1000))
        target = "about 1 s" if size == 200 else ""
        print(f"| The automatic fit, {size:,} stations | {seconds:.3g} s | | | {target} | |")


def main() -> None:
    logging.getLogger("geointerp").setLevel(logging.ERROR)
    if has_r("gstat"):
        variogram()
        leave_one_out()
    if has_r("nlme"):
        likelihood()
    automatic()


if __name__ == "__main__":
    main()
