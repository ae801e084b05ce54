"""``--plot``, for any command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from geointerp.errors import InputError
from geointerp.io.atomic import together, write_bytes
from geointerp.keywords import Options
from geointerp.options import DetectKeywords, StyleKeywords


@contextmanager
def plotting(asked: Options, styled: bool = False) -> Iterator[Callable[..., None]]:
    """Yield ``draw(thing, kind=None, **options)``, which does nothing without ``--plot``.

    The file is checked on entry. It appears on a clean exit, with any that the command writes
    within the block, so there are all of them or none. ``--plot-kind`` overrides ``kind``.
    ``styled`` tells that the command has a use of its own for the options of style.
    """
    path, overwrite = asked.plot, asked.overwrite
    if path is None:
        for name in [] if styled else asked.flags(StyleKeywords):
            raise InputError(f"{name} does nothing without --plot.")
        yield lambda *_, **__: None
        return

    from geointerp.report import entry

    entry.check_plot_target(path, overwrite)

    def draw(thing: Any, kind: str | None = None, **options: Any) -> None:
        if asked.plot_kind == "pairs":
            thing, options = options.get("data", thing), _of_pairs(asked)
        options |= asked.of(StyleKeywords)
        figure = entry.figure_of(thing, asked.plot_kind or kind, options, path)
        write_bytes(entry.picture_of(figure, path), path, overwrite)

    with together():
        yield draw


def _of_pairs(options: Options) -> dict[str, Any]:
    """The detector's options: its limit is drawn from the readings, not from its table."""
    from geointerp.model.settings import routed
    from geointerp.plugin import OutlierDetector, find

    if options.detector != "pairs":
        raise InputError("--plot-kind pairs shows the limit of --detector pairs. Give that too.")
    return routed(options, find(OutlierDetector, "pairs")).without("save").of(DetectKeywords)
