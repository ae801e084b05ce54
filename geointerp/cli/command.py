"""Giving a command its groups of options."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from geointerp.cli.console import reporting
from geointerp.cli.options import Group, Option
from geointerp.errors import InputError
from geointerp.keywords import flag

Command = Callable[..., None]

_OUTPUTS = {"output", "contours", "plot"}
_QUIET = Option("quiet", bool, None, "Show warnings and errors only.")


@dataclass(frozen=True)
class Given:
    """The grouped options that the user gave."""

    values: dict[str, Any]

    def of(self, *groups: Group) -> dict[str, Any]:
        """Those that belong to the groups, as keywords for the Python API."""
        keywords = {option.keyword for group in groups for option in group.options}
        return {keyword: value for keyword, value in self.values.items() if keyword in keywords}


def command(*groups: Group, examples: list[str]) -> Callable[[Command], Command]:
    """Add the groups' options and ``--quiet`` to a function, which gets them as ``given``.

    The examples close its help.
    """
    grouped = [_parameter(option, group.title) for group in groups for option in group.options]

    def decorate(function: Command) -> Command:
        @wraps(function)
        def run(quiet: bool, **arguments: Any) -> None:
            values = {parameter.name: arguments.pop(parameter.name) for parameter in grouped}
            given = {
                keyword: value
                for keyword, value in values.items()
                if value is not None and value is not False and value != []
            }
            _protect_inputs(arguments | given)
            with reporting(quiet):
                function(given=Given(given), **arguments)

        own = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for parameter in inspect.signature(function).parameters.values()
            if parameter.name != "given"
        ]
        parameters = [*own, *grouped, _parameter(_QUIET, None)]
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


def _parameter(option: Option, panel: str | None) -> inspect.Parameter:
    switch = option.type is bool
    declaration = typer.Option(
        option.flag or flag(option.keyword),
        metavar=option.metavar,
        help=option.help,
        rich_help_panel=panel,
        show_default=False,
    )
    return inspect.Parameter(
        option.keyword,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if switch else None,
        annotation=Annotated[option.type if switch else option.type | None, declaration],
    )


def _is_file(path: Path) -> bool:
    with suppress(OSError):  # such as a name that is too long, which the command itself explains
        return path.is_file()
    return False
