"""Keeping the results of quality control in the store that the readings came from."""

from dataclasses import replace

import pandas as pd

from geointerp.errors import InputError, count
from geointerp.keywords import Options
from geointerp.plugin.quality import QualityPlugin
from geointerp.problem.prepare import check_network
from geointerp.quality.inputs import measured_only
from geointerp.quality.tabulation import readings_of, tabulate
from geointerp.stations import Network
from geointerp.stores.kinds import is_store
from geointerp.support.notices import log, muted


def check_savable(data: Network) -> None:
    """Refuse readings that are not a store's own, such as its monthly means."""
    check_network(data)
    if not is_store(data.source):
        raise InputError(
            f"--save needs a store, but {data.source} is none. Put it into one with the ingest "
            "command, or write the result to a file with -o."
        )
    if not _is_stored(data):
        raise InputError(
            f"--save keeps results beside single readings, but these values of {data.name} are not "
            f"those that {data.source} holds. Leave out --aggregate and --every."
        )


def _is_stored(data: Network) -> bool:
    from geointerp.sources import read_source

    own = _rows(measured_only(data))
    times = own["time"].dropna()
    period = {"start": times.iloc[0], "end": times.iloc[-1]} if len(times) else {}
    try:
        with muted():
            stored = read_source(data.source, value=data.name, raw=True, **period)
    except InputError:  # a span of time is the label of no reading
        return False
    held = _rows(stored)
    if stored.qualifier is not None:  # which --censored half has halved
        halved = stored.values / (1 + (stored.qualifier < 0))
        held = pd.concat([held, _rows(replace(stored, values=halved))])
    keys = ["station", "value"] + ["time"] * bool(period and held["time"].notna().all())
    return len(own.merge(held[keys].drop_duplicates(), on=keys)) == len(own)


def _rows(data: Network) -> pd.DataFrame:
    return tabulate(data, readings_of(data), {"value": data.values})


def save_run(table: pd.DataFrame, data: Network, command: str, options: Options) -> None:
    """Save what the table of a command marks or changes. Its ``attrs`` get the ``run``."""
    from geointerp.stores.store import open_store

    rows = _changes(table)
    if rows.empty:
        log.info("There is nothing to save, so %s is unchanged.", data.source)
        return
    given = options.replace(save=None).given
    named = {key: at.name if isinstance(at, QualityPlugin) else at for key, at in given.items()}
    run = open_store(data.source).save(rows, value=data.name, command=command, options=named)
    table.attrs["run"] = run
    log.info(
        "Saved %s as run %d. To take it back: geointerp undo %s %d",
        *(count(len(rows), "reading"), run, data.source, run),
    )


def _changes(table: pd.DataFrame) -> pd.DataFrame:
    if "flagged" in table:
        return table[table["flagged"]].assign(status="flagged")
    if "filled" in table:
        return table[table["filled"]].assign(status="filled")
    changed = table[table["value"] != table["original"]]
    return changed.assign(status=changed["value"].isna().map({True: "dropped", False: "corrected"}))
