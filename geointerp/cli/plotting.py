"""``--plot``, for any command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from geointerp.cli.command import Given
from geointerp.errors import InputError


@contextmanager
def plotting(given: Given, overwrite: bool) -> Iterator[Callable[..., None]]:
    """Yield ``draw(thing, kind=None, **options)``, which does nothing without ``--plot``.

    The file is checked on entry and written on a clean exit. So a command that draws before it
    writes its own output leaves both files or neither. ``--plot-kind`` overrides ``kind``.
    """
    path, asked = given.values.get("plot"), given.values.get("plot_kind")
    if path is None:
        if asked is not None:
            raise InputError("--plot-kind does nothing without --plot.")
        yield lambda *_, **__: None
        return

    from geointerp.report import plots

    plots.check_plot_target(path, overwrite)
    pictures = []

    def draw(thing: Any, kind: str | None = None, **options: Any) -> None:
        if asked == "pairs":
            thing, options = options.get("data", thing), _of_pairs(given)
        figure = plots.figure_of(thing, asked or kind, options, path)
        pictures.append(plots.picture_of(figure, path))

    yield draw
    plots.write_bytes(pictures[-1], path, overwrite)


def _of_pairs(given: Given) -> dict[str, Any]:
    """The detector's options: its limit is drawn from the readings, not from its table."""
    from geointerp.plugin import OutlierDetector, find
    from geointerp.quality.options import used_by

    if given.values.get("detector") != "pairs":
        raise InputError("--plot-kind pairs shows the limit of --detector pairs. Give that too.")
    return used_by(find(OutlierDetector, "pairs"), given.values)
