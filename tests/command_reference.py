"""Writes the reference that is made from the code: ``python tests/command_reference.py``.

docs/reference/commands.md comes from ``--help``, and docs/reference/python.md from docstrings.
"""

import inspect
import re
from collections import Counter
from functools import cache, cached_property
from pathlib import Path

import typer

import geointerp
from geointerp import convert, sklearn, testing
from geointerp.cli.app import program
from geointerp.keywords import help_of
from geointerp.options import OPTIONS
from geointerp.support.option_kinds import flag

FOLDER = Path(__file__).parent.parent / "docs" / "reference"

COMMANDS_INTRODUCTION = """\
# Commands and options

This page is made from `--help` by `python tests/command_reference.py`. Each command lists its own
options, and links to the [options that it shares](#shared-options) with other commands. Every
command also takes `--quiet`, which shows only warnings and errors. [Conventions](conventions.md)
covers units, output streams and exit statuses.
"""

PYTHON_INTRODUCTION = """\
# Python API

This page is made from the docstrings by `python tests/command_reference.py`. For a worked example,
see [Work in Python](../guides/python.md). [Plugins](plugins.md) covers the types that a plugin
uses.

Most keywords are the [command line's options](commands.md#shared-options), with `_` for `-`:
`--to-crs` is `to_crs`. A signature shows them as `**options`, and they are listed below it.
`help()` describes each of them, with an example.
"""


def cell(text):
    return text.replace("|", "\\|")


def table(rows, heading="Option"):
    return [f"| {heading} | Meaning |", "|---|---|", *rows, ""] if rows else []


def link(title, text=None):
    return f"[{text or title}](#{re.sub(r'[^a-z0-9_ -]', '', title.lower()).replace(' ', '-')})"


def row(parameter):
    if parameter.param_type_name == "argument":
        usage = parameter.metavar
    else:
        usage = " ".join([", ".join(parameter.opts), parameter.metavar or ""]).strip()
    return f"| `{cell(usage)}` | {cell(parameter.help)} |"


@cache
def commands():
    """Each command, with its parameters under the headings of its help."""
    found = typer.main.get_command(program()).commands
    return {name: (c, c.sections(typer.Context(c))) for name, c in found.items()}


def shared_options():
    """For each heading, the row of each flag that several commands take."""
    uses = Counter(
        (title, p.opts[0], row(p))
        for _, sections in commands().values()
        for title, parameters in sections.items()
        for p in parameters
    )
    groups = {}
    for (title, name, text), times in uses.items():
        if times > 1 and title not in ("Arguments", "Options", "Plot"):
            groups.setdefault(title, {}).setdefault(name, text)
    return groups


def mention(title, taken, group):
    lacking = [name for name in group if name not in taken]
    if not lacking:
        return link(title)
    word, names = ("without", lacking) if len(lacking) < len(taken) else ("only", taken)
    return f"{link(title)} ({word} {', '.join(f'`{name}`' for name in names)})"


def command_reference():
    groups = shared_options()
    summaries = [
        f"| {link(name, f'`{name}`')} | {command.help.splitlines()[0]} |"
        for name, (command, _) in commands().items()
    ]
    lines = [COMMANDS_INTRODUCTION, *table(summaries, "Command")]
    for name, (command, sections) in commands().items():
        rows, shared = [], []
        for title, parameters in sections.items():
            group = groups.get(title, {})
            taken = [p.opts[0] for p in parameters if group.get(p.opts[0]) == row(p)]
            rows += [row(p) for p in parameters if p.opts[0] not in (*taken, "--help", "--quiet")]
            shared += [mention(title, taken, group)] if taken else []
        examples = map(str.strip, command.epilog.partition("Examples:\n")[2].splitlines())
        lines += [f"## {name}", "", inspect.cleandoc(command.help), ""]
        lines += ["```sh", *examples, "```", "", *table(rows)]
        lines += [f"Shared options: {'; '.join(shared)}.", ""] if shared else []
    lines += ["## Shared options", ""]
    for title, group in groups.items():
        lines += [f"### {title}", "", *table(list(group.values()))]
    return "\n".join(lines)


def split(docstring):
    """A docstring's text as Markdown, and the meaning of each of its arguments."""
    text, _, arguments = docstring.replace("``", "`").partition("\nArgs:\n")
    text = re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text.strip(), flags=re.M)
    pairs = re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", arguments, re.M)
    return text, {name: " ".join(meaning.split()) for name, meaning in pairs}


def signature(thing, options):
    """Without types, which each version of Python and NumPy spells in its own way."""
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(thing).parameters.values()
        if p.name not in ("self", "origin", *options)
    ]
    parameters += [inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)] * bool(options)
    return str(inspect.Signature(parameters)).replace("<factory>", "...")


def entry(name, thing, level):
    text, arguments = split(inspect.getdoc(thing) or "")
    lines = [f"{'#' * level} {name}", ""]
    if isinstance(thing, type) and (issubclass(thing, Exception) or name in RETURNED):
        return [*lines, text, ""]
    keyword_only = inspect.Parameter.KEYWORD_ONLY
    options = [
        key
        for key, parameter in inspect.signature(thing).parameters.items()
        if parameter.kind is keyword_only
        and key in OPTIONS
        and arguments.get(key, "").startswith(help_of(key).replace("``", "`"))
    ]
    own = [f"| `{key}` | {cell(text)} |" for key, text in arguments.items() if key not in options]
    lines += [f"`{name}{signature(thing, options)}`", "", text, "", *table(own, "Argument")]
    return [*lines, f"Options: {option_list(options)}.", ""] if options else lines


def option_list(keywords):
    """Whole groups by their heading, and other keywords by name."""
    parts, left = [], list(keywords)
    for title, group in shared_options().items():
        own = [key for key in left if flag(key) in group]
        if len(own) == len(group) > 1:
            parts.append(f"all of {link(title).replace('(#', '(commands.md#')}")
            left = [key for key in left if key not in own]
    return "; ".join([*parts, *filter(None, [", ".join(f"`{key}`" for key in left)])])


def members(name, owner):
    """A class's documented properties in a table, then each of its methods."""
    rows, methods = [], []
    for key, member in vars(owner).items():
        if key.startswith("_"):
            continue
        if isinstance(member, property | cached_property) and member.__doc__:
            meaning = " ".join(split(inspect.getdoc(member))[0].split("\n\n")[0].split())
            rows.append(f"| `{key}` | {cell(meaning)} |")
        elif inspect.isfunction(member) and member.__doc__:
            methods += entry(f"{name}.{key}", member, 4)
    return [*table(rows, "Property"), *methods]


RETURNED = ("Surface", "Store", "Validation", "VariogramFit")
"""Classes that only the library constructs."""

SECTIONS = {
    "Reading": "read_stations read_archive inspect Stations Archive",
    "Mapping": "fit Surface Grid",
    "Validating": "cross_validate Validation",
    "Variograms": "empirical_variogram fit_variogram VariogramFit Variogram",
    "Quality control": "detect_outliers clean fill_gaps calibrate_idw",
    "Stores": "open_store Store",
    "Plots and the report": "plot write_report",
    "Errors": "GeoInterpError InputError ModelError PluginError",
}


def python_reference():
    sections = {
        title: {name: getattr(geointerp, name) for name in names.split()}
        for title, names in SECTIONS.items()
    }
    listed = {name for own in sections.values() for name in own} | {"hookimpl"}
    rest = {name: getattr(geointerp, name) for name in geointerp.__all__ if name not in listed}
    sections["Plugins and the rest"] = rest
    for module in (testing, sklearn, convert):
        sections[module.__name__] = {name: getattr(module, name) for name in module.__all__}
    lines = [PYTHON_INTRODUCTION, "| Topic | Names |", "|---|---|"]
    for title, own in sections.items():
        lines.append(f"| {title} | {', '.join(link(name, f'`{name}`') for name in own)} |")
    lines.append("")
    for title, own in sections.items():
        lines += [f"## {title}", ""]
        for name, thing in own.items():
            lines += entry(name, thing, 3)
            lines += members(name, thing) if isinstance(thing, type) else []
    return "\n".join(lines)


GENERATED = {FOLDER / "commands.md": command_reference, FOLDER / "python.md": python_reference}

if __name__ == "__main__":
    for page, write in GENERATED.items():
        page.write_text(write(), encoding="utf-8")
