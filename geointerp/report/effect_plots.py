"""The effect of each covariate, as a curve or by class."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from geointerp.errors import InputError
from geointerp.io.scales import Style
from geointerp.report.figure import BLUE, GREY, Panel, chart
from geointerp.report.labels import Quantity
from geointerp.report.lettering import short
from geointerp.stations import Network
from geointerp.surface.fitted import Surface
from geointerp.variogram.result import Contribution, VariogramFit

MOST_PANELS, MOST_CLASSES = 12, 20

_Z = ndtri(0.975)


def effects(
    thing: Surface | VariogramFit, data: Network | None = None, unit: str | None = None, **_: Any
) -> list[Panel]:
    """A panel for each covariate that the model uses, the most helpful first."""
    fit, data = (thing.variogram_fit, thing.data) if isinstance(thing, Surface) else (thing, data)
    if fit is None or not thing.contributions:
        raise InputError(
            "There are no effects to plot. They come from fitting a kriging with --covariate."
        )
    data = None if data is None else Style(unit=unit).labelled(data)
    used = [one for one in thing.contributions if one.covariate in fit.used]
    shown = sorted(used or thing.contributions, key=lambda one: -one.gain)[:MOST_PANELS]
    quantity = Quantity.of(data)._replace(unit=None) if fit.transform else Quantity.of(data)
    label = quantity.label("Effect on " + "transformed " * (fit.transform is not None) + "{}")
    return [
        Panel(
            f"{short(one.covariate, 24)}: gain {one.gain:.1%}",
            partial(_classes if one.slope is None else _curve, one, label),
        )
        for one in shown
    ]


def _curve(contribution: Contribution, label: str, axes: Axes) -> None:
    value, effect, std = (contribution.curve[name] for name in ("value", "effect", "std"))
    axes.axhline(0, color=GREY, linewidth=1)
    if std.any():
        ends = effect - _Z * std, effect + _Z * std
        axes.fill_between(value, *ends, color=BLUE, alpha=0.2, linewidth=0, label="95% interval")
    axes.plot(value, effect, color=BLUE, label="Against the stations' average")
    chart(axes, short(contribution.covariate, 40), label)


def _classes(contribution: Contribution, label: str, axes: Axes) -> None:
    whole = contribution.curve
    own = whole.loc[whole["effect"].abs().nlargest(MOST_CLASSES).index].sort_values("effect")
    rows = np.arange(len(own))
    axes.axvline(0, color=GREY, linewidth=1)
    axes.errorbar(own["effect"], rows, xerr=_Z * own["std"], fmt="o", color=BLUE)
    axes.set_yticks(rows, [short(name, 20) for name in own["value"]])
    axes.set_ylim(-0.6, len(own) - 0.4)
    chart(axes, label, f"The {len(own)} strongest of {len(whole)}" * (len(own) < len(whole)))
