"""From the table of options to a command's flags, and the arguments that commands share."""

import inspect
from collections.abc import Callable, Sequence
from functools import cache, partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from geointerp.cli.console import reporting
from geointerp.io.atomic import check_layer_target
from geointerp.io.inputs import files_named, protecting
from geointerp.keywords import Keywords, Options, help_of, keywords_of
from geointerp.options import OPTIONS, TITLES, SourceKeywords
from geointerp.support.notices import log
from geointerp.support.option_kinds import flag

Command = Callable[..., None]


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text)


def output_of(text: str) -> Any:
    return typer.Option("--output", "-o", metavar="FILE", help=text)


Source = Annotated[Path, argument("SOURCE", "A file, a folder, a quoted pattern or a store.")]
StorePath = Annotated[Path, argument("STORE", "A .duckdb or .gpkg store.")]
TableOutput = Annotated[
    Path | None, output_of("Write to a .csv, .parquet, .gpkg or .geojson file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
_Quiet = Annotated[bool, typer.Option("--quiet", help="Show warnings and errors only.")]


def command(
    *groups: Keywords, without: Sequence[Keywords] = (), several: str = "", examples: list[str]
) -> Callable[[Command], Command]:
    """Give a function the groups' options, which it gets as ``options``, and ``--quiet``.

    A `Source` brings the options of reading, an ``output`` brings ``--overwrite``, and ``--plot``
    brings ``--unit``. ``several`` names an option that may be repeated here alone. The examples
    close its help.
    """

    def decorate(function: Command) -> Command:
        kinds = function.__annotations__
        implied: list[Keywords] = [SourceKeywords] * (kinds.get("source") == Source)
        implied += ["overwrite"] * ("output" in kinds) + ["unit"] * ("plot" in groups)
        # Only a command that prints a bootstrap's intervals names that option.
        idle = keywords_of(*without, *{"bootstrap"} - {*groups})
        keywords = [key for key in keywords_of(*groups, *implied) if key not in idle]

        @wraps(function)
        def run(quiet: bool, **arguments: Any) -> None:
            options = Options({keyword: arguments.pop(keyword) for keyword in keywords})
            paths = [p for key, p in arguments.items() if isinstance(p, Path) and key != "output"]
            with protecting(files_named(options, *paths)), reporting(quiet):
                function(options=options, **arguments)

        own = [p for p in inspect.signature(function).parameters.values() if p.name != "options"]
        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own]
        parameters += [_parameter(keyword, keyword == several) for keyword in keywords]
        parameters += [_keyword("quiet", False, _Quiet)]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        vars(run).update(__signature__=inspect.Signature(parameters), examples=examples)
        return run

    return decorate


def read(source: Path, options: Options) -> Any:
    """The source as stations or an archive."""
    from geointerp.sources import read_source

    if options.variogram is None:
        return read_source(source, **options.of(SourceKeywords, "space_time"))
    from geointerp.variogram.saved import for_reading

    keywords = for_reading(options)
    brought = Options({k: v for k, v in keywords.items() if k not in options.given}).given
    for keyword, value in brought.items():
        log.info("The saved fit brings %s.", f"{flag(keyword)} {value}".removesuffix(" True"))
    return read_source(source, **keywords)


def table_writer(output: Path | None, options: Options) -> Callable[..., None]:
    """What writes a command's table. The file is checked at once, before any work is done."""
    from geointerp.io.output import SUFFIXES, write_table

    if output is not None:
        check_layer_target(output, options.overwrite, SUFFIXES)
    return partial(write_table, path=output, overwrite=options.overwrite)


@cache
def _parameter(keyword: str, several: bool) -> inspect.Parameter:
    kind: Any = list[str] if several else OPTIONS[keyword].kind.type
    declaration = typer.Option(
        flag(keyword),
        metavar=OPTIONS[keyword].metavar,
        help=help_of(keyword) + " Repeatable." * (kind == list[str] and keyword != "secondary"),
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


class GroupedCommand(TyperCommand):
    """Typer groups options only in its rich help, whose wrapped examples cannot be pasted."""

    def sections(self, ctx: Any) -> dict[str, list[Any]]:
        """The parameters by title: the arguments, the command's own options, then each group."""
        sections: dict[str, list[Any]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            own = "Arguments" if parameter.param_type_name == "argument" else "Options"
            title = getattr(parameter, "rich_help_panel", None) or own
            sections.setdefault(title, []).append(parameter)
        return {title: parameters for title, parameters in sections.items() if parameters}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for title, parameters in self.sections(ctx).items():
            with formatter.section(title):
                formatter.write_dl([parameter.get_help_record(ctx) for parameter in parameters])
