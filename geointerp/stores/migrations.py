"""A store's format version, and the ordered scripts that bring it up to date.

Format N is made from format N - 1 by ``schemas/KIND-N.sql``, so a new store runs them all.
Only a write migrates. A reader sees an older store through `Database.present_as_current`.
"""

from geointerp import __version__
from geointerp.errors import InputError
from geointerp.stores.database import Database
from geointerp.support.bundled import bundled

FORMAT = 2


def script(name: str) -> str:
    """The text of a file under ``schemas/``."""
    return bundled(f"schemas/{name}.sql").read_text(encoding="utf-8")


def format_of(database: Database) -> int:
    """The store's format, or 0 if the file holds none. A newer one is refused."""
    if "geointerp_meta" not in database.table_names():
        return 0
    version = database.meta("format_version") or ""
    if not version.isdecimal() or int(version) < 1:
        raise InputError(f"{database.path} is damaged: it does not say which format it has.")
    if int(version) > FORMAT:
        raise InputError(
            f"{database.path} has format version {version}, which is newer than the version "
            f"{FORMAT} that geointerp {__version__} reads. Upgrade geointerp."
        )
    return int(version)


def duckdb_schema() -> str:
    """The statements that make an empty store of today's format in DuckDB."""
    return "\n".join(script(f"duckdb-{version}") for version in range(1, FORMAT + 1))


def migrate(database: Database) -> int:
    """Create the store or update it, within the open transaction. Returns its earlier format."""
    found = format_of(database)
    if found == 0:
        database.begin_store()
    if found < FORMAT:
        database.will_change()
    for version in range(found + 1, FORMAT + 1):
        database.run_script(script(f"{database.kind}-{version}"))
        database.set_meta("format_version", str(version))
    return found
