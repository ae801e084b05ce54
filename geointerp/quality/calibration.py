"""`calibrate_idw`: the power of IDW that best restores each station from its neighbours."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geointerp.archive import Archive
from geointerp.errors import InputError, count, did_you_mean, listing
from geointerp.keywords import Options, public
from geointerp.model.idw_power import least_at
from geointerp.periods import parse_period
from geointerp.plugin import Samples, nearest_reporting
from geointerp.plugin.quality import QualityPlugin
from geointerp.quality.inputs import PluginInput, check_data
from geointerp.support.arrays import Flags, Floats
from geointerp.support.notices import log, track

NEIGHBORS = 4

_CALIBRATION = QualityPlugin("calibrate", accepts=frozenset({"neighbors", "radius"}))


@dataclass(frozen=True, eq=False)
class Record:
    """One station's readings beside those of its nearest reporting neighbours, a row a step."""

    steps: Any
    values: Floats
    others: Floats
    log_distances: Floats
    """Relative to each row's nearest, and infinite where there is no neighbour."""

    def take(self, rows: Flags) -> "Record":
        """Some of the steps."""
        return Record(*(part[rows] for part in vars(self).values()))

    def rmse(self, power: float) -> float:
        """The error of IDW with this power."""
        if not len(self.values):
            return np.nan
        weights = np.exp(-max(power, 1e-300) * self.log_distances)
        estimates = (weights * self.others).sum(axis=1) / weights.sum(axis=1)
        return float(np.sqrt(np.mean((estimates - self.values) ** 2)))

    def best_power(self) -> float:
        """The power of least error. It is 2 where the power makes no difference."""
        noise = (1e-12 * np.abs(self.others).max(initial=0)) ** 2
        found = least_at(lambda p: self.rmse(p) ** 2, 15, noise) if len(self.values) else None
        return 2.0 if found is None else found


@public
def calibrate_idw(
    data: Archive,
    *,
    base: str | None = None,
    using: str | Sequence[str] | None = None,
    verify_from: Any = None,
    neighbors: int | None = None,
    radius: Any = None,
    timezone: str | None = None,
    powers: Sequence[float] = (),
    threads: int | None = None,
) -> pd.DataFrame:
    """``station, power, rmse, rmse_power_2``: each station's best power from 0 to 7, and its gain.

    A station is estimated from the nearest that report. Steps that are kept for verification give
    ``verify_rmse`` and ``verify_rmse_power_2``. It runs on one thread.

    >>> import geointerp as gi
    >>> days = ["2005-03-09", "2005-03-10", "2005-03-11"]
    >>> row = gi.Archive([0, 1, 3], [0] * 3, [[0, 1, 3], [3, 5, 9], [0, 3, 9]], times=days)
    >>> gi.calibrate_idw(row, base="2")["power"].round(3).tolist()
    [1.0]

    Args:
        data: An archive.
        powers: Each of them adds a column like ``rmse_power_2``.
    """
    check_archive(data, "Calibrating")
    chosen = _ids(data, using, "--using")
    bases = _ids(data, None if base is None else [base], "--base")
    if bases and set(bases) & set(chosen):
        raise InputError(
            f"--using names the base station {bases[0]}, which cannot estimate itself."
        )
    if bases and chosen:
        data = data.take(np.isin(data.ids, bases + chosen))
    later = _verification(data, verify_from, timezone)
    inputs = PluginInput.of(
        data, _CALIBRATION, Options({"neighbors": neighbors, "radius": radius, "threads": threads})
    )
    ids = np.empty(len(inputs.samples), dtype=object)
    ids[inputs.sample_of[inputs.sample_of >= 0]] = data.ids[inputs.sample_of >= 0]
    found: dict[str, list[Record]] = {name: [] for name in bases or data.ids.tolist()}
    wanted, usable = np.isin(ids, list(found)), np.isin(ids, chosen or ids)
    size = inputs.context.settings.neighbors or (len(ids) if chosen else NEIGHBORS)
    for sample, record in records(inputs, size, wanted, usable):
        found[ids[sample]].append(record)  # a station that has moved has several
    rows = [
        {"station": name, **_scores(parts, later, [2.0, *powers])}
        for name, parts in track(found.items(), "Calibrating", len(found))
    ]
    table = pd.DataFrame(rows)
    if len(lost := table["station"][table["power"].isna()]):
        log.warning(
            "No power for %s with no reading beside a neighbour's: %s.",
            *(count(len(lost), "station"), listing(lost, 6)),
        )
    return table


def best_powers(inputs: PluginInput) -> Floats:
    """Each sample's best power over all its steps."""
    everyone, powers = np.ones(len(inputs.samples), dtype=bool), np.full(len(inputs.samples), 2.0)
    for sample, record in records(
        inputs, inputs.context.settings.neighbors or NEIGHBORS, everyone, everyone
    ):
        powers[sample] = record.best_power()
    return powers


def records(
    inputs: PluginInput, size: int, wanted: Flags, usable: Flags
) -> Iterator[tuple[int, Record]]:
    """The record of each wanted sample, with up to ``size`` neighbours from the usable ones."""
    samples, radius = inputs.samples, inputs.context.settings.radius or np.inf
    present = ~np.isnan(samples.values)
    batches = 1 + int((present & wanted).sum()) * min(size, len(samples)) // 2**22
    for batch in np.array_split(np.flatnonzero(wanted), batches):
        cells = present & np.isin(np.arange(len(samples)), batch)
        steps, own = np.nonzero(cells)
        index = nearest_reporting(samples.points, present & usable, cells, size)
        order = np.argsort(own, kind="stable")
        parts = np.split(order, np.searchsorted(own[order], batch[1:]))
        for sample, rows in zip(batch, parts, strict=False):
            yield sample, _record(samples, sample, steps[rows], index[rows], radius)


def _record(samples: Samples, sample: int, steps: Any, index: Any, radius: float) -> Record:
    own, near = samples.points[sample], samples.points[index]
    distances = samples.arc(np.linalg.norm(near - own, axis=-1), near, own)
    reached = (index >= 0) & (distances <= radius)
    with np.errstate(all="ignore"):
        logs = np.where(reached, np.log(distances / distances[:, :1]), np.inf)
    others = np.where(reached, samples.values[steps[:, None], index], 0.0)
    return Record(steps, samples.values[steps, sample], others, logs).take(reached[:, 0])


def _scores(parts: list[Record], later: Flags | None, powers: list[float]) -> dict[str, float]:
    parts = parts or [Record(np.empty(0, int), np.empty(0), np.empty((0, 1)), np.empty((0, 1)))]
    whole = Record(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
    periods = {"": whole}
    if later is not None:
        periods = {"": whole.take(~later[whole.steps]), "verify_": whole.take(later[whole.steps])}
    scores = {"power": periods[""].best_power() if len(periods[""].values) else np.nan}
    for prefix, record in periods.items():
        scores[f"{prefix}rmse"] = record.rmse(scores["power"])
        scores |= {f"{prefix}rmse_power_{power:g}": record.rmse(power) for power in powers}
    return scores


def check_archive(data: Any, work: str) -> None:
    """Refuse what is not a series."""
    check_data(data)
    if not isinstance(data, Archive):
        raise InputError(
            f"{work} needs readings at several times, but {data.source} gives one. Name its column "
            "of times with --time, or select a longer period. For one map, use --power auto."
        )


def _ids(data: Archive, given: Any, option: str) -> list[str]:
    names = [str(n).strip() for n in (given.split(",") if isinstance(given, str) else given or ())]
    known = dict.fromkeys(data.ids.tolist())
    for name in names:
        if name not in known:
            raise InputError(
                f'{option} names "{name}", which is no station of {data.source}.'
                f"{did_you_mean(name, known)} Its stations are: {listing(known)}."
            )
    return names


def _verification(data: Archive, start: Any, timezone: str | None) -> Flags | None:
    if start is None:
        return None
    later = parse_period(start, "--verify-from", timezone).steps_from(data)
    if later.all() or not later.any():
        raise InputError(
            f"--verify-from {start} leaves nothing to {'calibrate' if later.all() else 'verify'} "
            f"on: the readings run from {data.labels[0]} to {data.labels[-1]}."
        )
    return later
