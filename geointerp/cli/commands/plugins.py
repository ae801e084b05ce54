"""``geointerp plugins``."""

import json

import geointerp as gi
from geointerp.cli.command import (
    AsJson,
    command,
)
from geointerp.cli.console import print_table
from geointerp.keywords import Options


@command(examples=["geointerp plugins", "geointerp plugins --json"])
def plugins(options: Options, as_json: AsJson = False) -> None:
    """List what is installed, and from which package."""
    rows = gi.list_plugins()
    if as_json:
        print(json.dumps(rows, indent=2))
    else:
        columns = ["kind", "name", "package", "version", "summary"]
        print_table(columns, ([row[column] for column in columns] for row in rows))
