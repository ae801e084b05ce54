"""Plain-text help, with the options under their groups' titles."""

from typing import Any

from typer.core import TyperCommand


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
