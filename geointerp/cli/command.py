"""From the table of options to a command's flags, and the arguments that commands share."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from geointerp.cli.console import reporting
from geointerp.errors import InputError
from geointerp.keywords import Keywords, Options, help_of, keywords_of
from geointerp.options import OPTIONS, TITLES
from geointerp.support.option_kinds import flag

Command = Callable[..., None]


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text)


def output_of(text: str) -> Any:
    return typer.Option("--output", "-o", metavar="FILE", help=text)


Source = Annotated[Path, argument("SOURCE", "A table, a vector file or a store.")]
StorePath = Annotated[Path, argument("STORE", "A .duckdb or .gpkg store.")]
TableOutput = Annotated[
    Path | None, output_of("Write to a .csv, .parquet, .gpkg or .geojson file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
_Quiet = Annotated[bool, typer.Option("--quiet", help="Show warnings and errors only.")]

_OUTPUTS = {"output", "contours", "plot"}


def command(
    *groups: Keywords, without: Sequence[Keywords] = (), several: str = "", examples: list[str]
) -> Callable[[Command], Command]:
    """Give a function the groups' options, which it gets as ``options``, and ``--quiet``.

    ``several`` names an option that may be repeated here alone. The examples close its help.
    """
    keywords = [key for key in keywords_of(*groups) if key not in keywords_of(*without)]

    def decorate(function: Command) -> Command:
        @wraps(function)
        def run(quiet: bool, **arguments: Any) -> None:
            options = Options({keyword: arguments.pop(keyword) for keyword in keywords})
            _protect_inputs(arguments | options.given)
            with reporting(quiet):
                function(options=options, **arguments)

        own = [p for p in inspect.signature(function).parameters.values() if p.name != "options"]
        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own]
        parameters += [_parameter(keyword, keyword == several) for keyword in keywords]
        parameters += [_keyword("quiet", False, _Quiet)]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        vars(run).update(__signature__=inspect.Signature(parameters), examples=examples)
        return run

    return decorate


def _protect_inputs(arguments: dict[str, Any]) -> None:
    """Refuse to replace a file that is read, even with ``--overwrite``."""
    files = {
        key: path for key, path in arguments.items() if isinstance(path, Path) and _is_file(path)
    }
    for key in _OUTPUTS & files.keys():
        if any(files[key].samefile(files[read]) for read in files.keys() - _OUTPUTS):
            raise InputError(f"{files[key]} is an input itself. Give {flag(key)} another name.")


def _parameter(keyword: str, several: bool) -> inspect.Parameter:
    kind: Any = list[str] if several else OPTIONS[keyword].kind.type
    declaration = typer.Option(
        flag(keyword),
        metavar=OPTIONS[keyword].metavar,
        help=help_of(keyword) + " Repeatable." * (kind == list[str]),
        rich_help_panel=TITLES[keyword],
        show_default=False,
    )
    if kind is bool:
        return _keyword(keyword, False, Annotated[bool, declaration])
    return _keyword(keyword, None, Annotated[kind | None, declaration])


def _keyword(name: str, default: Any, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _is_file(path: Path) -> bool:
    with suppress(OSError):  # such as a name that is too long, which the command itself explains
        return path.is_file()
    return False
