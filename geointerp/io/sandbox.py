"""Running a user's SQL in DuckDB, where it can reach nothing but the tables that it is given."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import duckdb
import pandas as pd

from geointerp.errors import InputError, listing

Connection = duckdb.DuckDBPyConnection

OFFLINE: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
}
MOST_CHARACTERS = 1_000_000
_PARSING = threading.Lock()


@contextmanager
def connect() -> Iterator[Connection]:
    """An empty database in memory, which answers alike on every machine and prints nothing."""
    with duckdb.connect(":memory:", config=OFFLINE | {"temp_directory": ""}) as connection:
        try:
            connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            yield connection
        except (KeyboardInterrupt, duckdb.InterruptException, RuntimeError) as error:
            # DuckDB reports Ctrl-C in several ways, and closing would wait for the query to end.
            if isinstance(error, RuntimeError) and "interrupted" not in str(error):
                raise
            connection.interrupt()
            raise KeyboardInterrupt from None


def lock(connection: Connection) -> None:
    """Shut out other files for as long as the database stays open."""
    if connection.execute("SELECT current_setting('lock_configuration')").fetchall() != [(True,)]:
        connection.execute("SET enable_external_access = false; SET lock_configuration = true")


def answer(connection: Connection, text: str) -> pd.DataFrame:
    """The result of a user's query, which can neither write nor reach a file."""
    lock(connection)
    connection.execute("BEGIN TRANSACTION READ ONLY")
    # While this thread works inside DuckDB it may not hear Ctrl-C, so it only waits.
    with ThreadPoolExecutor(1) as pool, explaining("The query"):
        try:
            return pool.submit(_result, connection, text).result()
        except KeyboardInterrupt:
            connection.interrupt()
            raise


def _result(connection: Connection, text: str) -> pd.DataFrame:
    """A sum of integers has 128 bits, which pandas would get as floats. So they pass as text."""
    relation = connection.sql(text)
    huge = [str(kind) in ("HUGEINT", "UHUGEINT") for kind in relation.types]
    if not any(huge):
        return relation.df()
    names = relation.limit(0).df().columns
    columns = [f"#{i + 1}{'::VARCHAR' * wide} AS c{i}" for i, wide in enumerate(huge)]
    frame = relation.project(", ".join(columns)).df()
    for column in frame.columns[huge]:
        frame[column] = _integers(frame[column])
    return frame.set_axis(names, axis=1)


def _integers(digits: pd.Series) -> pd.Series:
    numbers = [int(text) if isinstance(text, str) else None for text in digits]
    if any(number and abs(number) >= 2**63 for number in numbers):
        return pd.Series(numbers, dtype=object)
    return pd.Series(numbers, dtype="Int64" if None in numbers else "int64")


def query(text: str) -> str:
    """The text, if it is a single query that only reads."""
    _check_length(text, "The query")
    with explaining("The query"):
        kinds = _statements(text)
    # PIVOT first makes a temporary type, but only a query can stand in brackets.
    if kinds != ["SELECT"] and not (kinds and _is_subquery(text)):
        found = listing(kinds) or "none"
        raise InputError(f"sql runs one read-only SELECT, but the query's statements are: {found}.")
    return text


def _is_subquery(text: str) -> bool:
    try:
        return bool(_statements(f"FROM (\n{text.rstrip().rstrip(';')}\n)"))
    except duckdb.ParserException:
        return False


def _statements(text: str) -> list[str]:
    with _PARSING:
        return [statement.type.name for statement in _parser().extract_statements(text)]


@cache
def _parser() -> Connection:
    parser = duckdb.connect(":memory:", config=OFFLINE | {"threads": 1})
    lock(parser)  # parsing IMPORT DATABASE would already open files
    return parser


def condition(text: str) -> str:
    """The text as one expression in brackets, which cannot end the statement that holds it."""
    _check_length(text, "--where")
    with explaining("--where"):
        # Balanced brackets are what let both forms parse.
        forms = (f"SELECT 1 WHERE (\n{text}\n)", f"SELECT CASE WHEN\n{text}\nTHEN 1 END")
        if any(len(_statements(form)) != 1 for form in forms):
            raise InputError('--where takes one condition, such as "elevation < 500".')
    return f"(\n{text}\n)"


def quoted(name: str) -> str:
    """A column's name, safe in both DuckDB and SQLite."""
    return '"' + name.replace('"', '""').replace("\0", "") + '"'


@contextmanager
def explaining(what: str, columns: Sequence[str] = ()) -> Iterator[None]:
    """Turn DuckDB's complaint about a user's SQL into one line."""
    try:
        yield
    except duckdb.PermissionException:
        raise InputError(f"{what} may not read or write other files.") from None
    except (duckdb.IOException, duckdb.FatalException, duckdb.InterruptException):
        raise
    except duckdb.Error as error:
        reason = " ".join(str(error).partition("\nLINE ")[0].split())
        if columns and "Referenced column" in reason:
            reason = reason.partition(" in FROM clause")[0].partition(" Candidate bindings")[0]
            reason += f". The columns are: {listing(columns, 30)}. Text goes in 'single quotes'."
        raise InputError(f"{what} failed. {reason}") from None


def _check_length(text: str, what: str) -> None:
    if not isinstance(text, str) or len(text) > MOST_CHARACTERS or "\0" in text:
        raise InputError(f"{what} must be text of at most {MOST_CHARACTERS:,} characters.")
