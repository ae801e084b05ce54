"""A store's history: what each run was, and whether it still holds."""

import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from geointerp.errors import InputError, listing
from geointerp.stores.database import Database


@dataclass(frozen=True)
class Run:
    """A row of ``runs``."""

    number: int
    command: str
    options: dict[str, Any]
    result: dict[str, Any]
    undone_by: int | None
    """For an ingest, the run that retracted it."""

    @property
    def kind(self) -> str:
        """``ingest``, ``retract``, ``revise``, ``undo`` or ``save``, whatever a save is called."""
        if self.command in ("ingest", "undo"):
            return self.command
        if "ingest" in self.result:
            return "retract"
        return "revise" if "stations" in self.result else "save"

    @property
    def holds(self) -> bool:
        return self.undone_by is None


def read_runs(database: Database) -> dict[int, Run]:
    """Every run by its number, in order."""
    query = "SELECT run, command, options, result, undone_by FROM runs ORDER BY run"
    return {
        number: Run(number, command, json.loads(options), json.loads(result), undone_by)
        for number, command, options, result, undone_by in database.execute(query)
    }


def numbers_of(
    runs: dict[int, Run], *, kind: str | None = None, holds: bool | None = None
) -> list[int]:
    """The runs of a kind, or those that hold or do not, or both."""
    return [n for n, run in runs.items() if kind in (None, run.kind) and holds in (None, run.holds)]


def set_undone(database: Database, run: int, by: int | None) -> None:
    database.execute("UPDATE runs SET undone_by = ? WHERE run = ?", [by, run])


def run_to_undo(database: Database, number: int) -> Run:
    """The run, if `Store.undo` can take it."""
    runs = read_runs(database)
    possible = [n for n, run in runs.items() if run.holds and run.kind not in ("ingest", "undo")]
    if _is_number(number) and number in possible:
        return runs[number]
    if not _is_number(number) or (run := runs.get(number)) is None:
        reason = "does not exist"
    elif run.kind == "ingest" and run.holds:
        reason = f"is an ingest. To take it out: geointerp retract {database.path} {number}"
    elif run.kind == "ingest":
        reason = f"is an ingest, and retracted. To bring it back, undo run {run.undone_by}"
    else:
        reason = "is already undone" if run.undone_by else "is an undo, which stays"
    raise InputError(
        f"Run {number} of {database.path} {reason}. "
        f"The runs that can be undone are: {_latest(possible)}."
    )


def run_to_retract(database: Database, number: int) -> Run:
    """The run, if `Store.retract` can take it."""
    runs = read_runs(database)
    possible = numbers_of(runs, kind="ingest", holds=True)
    if _is_number(number) and number in possible:
        return runs[number]
    if not _is_number(number) or (run := runs.get(number)) is None:
        reason = "does not exist"
    elif run.kind == "ingest":
        reason = f"is already retracted, by run {run.undone_by}"
    else:
        reason = f"is {run.command}, and no ingest"
        if run.holds and run.kind != "undo":
            reason += f". To take it back: geointerp undo {database.path} {number}"
    raise InputError(
        f"Run {number} of {database.path} {reason}. "
        f"The ingests that can be retracted are: {_latest(possible)}."
    )


def _is_number(number: object) -> bool:
    return pd.api.types.is_number(number) and not isinstance(number, bool)


def _latest(numbers: list[int]) -> str:
    """A mistake is usually recent, so a long list starts at its end."""
    return listing(numbers if len(numbers) <= 12 else numbers[::-1]) or "none"
