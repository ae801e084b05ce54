"""Writes docs/commands.md from the program's own help: ``python tests/command_reference.py``."""

import inspect
from collections import Counter
from pathlib import Path

import typer

from geointerp.cli.app import program

PAGE = Path(__file__).parent.parent / "docs" / "commands.md"

INTRODUCTION = """\
# Command reference

This page is made from `--help` by `python tests/command_reference.py`, and a test holds the two
together. [Conventions](conventions.md) covers output streams, exit statuses and units. Every
command takes `--quiet`, which shows warnings and errors only.
"""


def row(parameter):
    if parameter.param_type_name == "argument":
        return f"| `{parameter.metavar}` | {parameter.help} |"
    usage = " ".join([", ".join(parameter.opts), parameter.metavar or ""]).strip()
    return f"| `{usage}` | {parameter.help} |"


def table(rows):
    return ["| Option | Meaning |", "|---|---|", *rows, ""] if rows else []


def reference():
    commands = typer.main.get_command(program()).commands
    sections = {name: c.sections(typer.Context(c)) for name, c in commands.items()}
    uses = Counter(
        (title, p.opts[0], row(p)) for own in sections.values() for title in own for p in own[title]
    )
    groups = {}
    for (title, flag, text), times in uses.items():
        if times > 1 and title not in ("Arguments", "Options", "Plot"):
            groups.setdefault(title, {}).setdefault(flag, text)
    lines = [INTRODUCTION]
    for name, command in commands.items():
        rows, shared = [], []
        for title, parameters in sections[name].items():
            group = groups.get(title, {})
            taken = [p.opts[0] for p in parameters if group.get(p.opts[0]) == row(p)]
            rows += [row(p) for p in parameters if p.opts[0] not in (*taken, "--help", "--quiet")]
            shared += [mention(title, taken, group)] if taken else []
        lines += [f"## {name}", "", inspect.cleandoc(command.help), "", *table(rows)]
        lines += [f"It also takes: {'; '.join(shared)}.", ""] if shared else []
        examples = map(str.strip, command.epilog.partition("Examples:\n")[2].splitlines())
        lines += ["```text", *examples, "```", ""]
    for title, group in groups.items():
        lines += [f"## {title} options", "", *table(list(group.values()))]
    return "\n".join(lines)


def mention(title, taken, group):
    link = f"[{title.lower()}](#{title.lower().replace(' ', '-')}-options)"
    lacking = [flag for flag in group if flag not in taken]
    if not lacking:
        return link
    word, flags = ("without", lacking) if len(lacking) < len(taken) else ("only", taken)
    return f"{link} ({word} {', '.join(f'`{flag}`' for flag in flags)})"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
