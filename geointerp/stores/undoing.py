"""Taking back a run: a save, a retraction or a revision."""

from geointerp.stores.database import Database
from geointerp.stores.estimates import remove_estimates
from geointerp.stores.retraction import restore_run
from geointerp.stores.revision import revert_revision
from geointerp.stores.runs import run_to_undo, set_undone

_UNDO = {"save": remove_estimates, "retract": restore_run, "revise": revert_revision}


def undo_run(database: Database, number: int) -> int:
    """See `Store.undo`."""
    run, own = run_to_undo(database, number), database.next_run()
    set_undone(database, run.number, own)
    result = _UNDO[run.kind](database, run, own)
    database.record_run(own, "undo", {"run": run.number}, result)
    return own
