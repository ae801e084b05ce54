"""The limit of the ``pairs`` detector, over the variogram cloud."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from geointerp.errors import InputError
from geointerp.keywords import Options, keywords_of, refuse_unknown
from geointerp.model.settings import refuse_unused
from geointerp.options import DetectKeywords
from geointerp.plugin import OutlierDetector, find
from geointerp.quality.inputs import PluginInput
from geointerp.report.figure import BLUE, RED, Panel, chart
from geointerp.report.labels import Quantity, Ruler
from geointerp.report.variogram_plots import draw_cloud
from geointerp.stations import Network, Stations
from geointerp.support.notices import muted

ALPHA = 0.001
"""The detector's own default."""
MOST_STATIONS = 2000


def limit(data: Network, **options: Any) -> list[Panel]:
    """Every pair, the detector's own variogram γ, and the limit γ·χ²(1; 1 − α)."""
    if not isinstance(data, Stations) or len(data) > MOST_STATIONS:
        raise InputError(
            f'The plot "pairs" shows every pair of up to {MOST_STATIONS:,} stations at one time. '
            "Select fewer, with --at or --where."
        )
    detector = find(OutlierDetector, "pairs")
    refuse_unknown(options, keywords_of(DetectKeywords), 'the plot "pairs"')
    refuse_unused(Options(options), [detector])
    with muted():
        inputs = PluginInput.of(data, detector, Options(options))
        samples, context = inputs.samples.step(0), inputs.context
        model = context.variogram(samples)
    factor = (context.threshold or ndtri((context.alpha or ALPHA) / 2)) ** 2
    values = samples.values - samples.drift @ np.linalg.lstsq(samples.drift, samples.values)[0]
    pair = first, second = np.triu_indices(len(samples), 1)
    gamma = model.between(samples.points, samples.points)[pair] + model.nugget + model.error
    halves = (values[first] - values[second]) ** 2 / 2
    extreme = (halves > factor * gamma) & (np.ptp(samples.values) > 0)
    distances = samples.arc(np.linalg.norm(samples.points[first] - samples.points[second], axis=1))
    ruler = Ruler.up_to(distances.max(initial=1), data)
    quantity = Quantity(f"transformed {data.name}") if inputs.transform else Quantity.of(data)

    def draw(axes: Axes) -> None:
        x, along = distances / ruler.size, np.linspace(0, distances.max(initial=1), 301)[1:]
        draw_cloud(axes, x, halves, "Pairs of stations")
        axes.plot(x[extreme], halves[extreme], "^", color=RED, ms=4, label="Extreme pairs")
        major = " (major axis)" * any(part.ratio < 1 for part in model.structures)
        axes.plot(along / ruler.size, model(along), color=BLUE, label=f"Variogram γ{major}")
        label = f"Limit, {factor:.3g} γ"
        axes.plot(along / ruler.size, factor * model(along), "--", color="black", label=label)
        axes.set(xlim=(0, None), ylim=(0, None))
        chart(axes, f"Distance ({ruler.unit})", quantity.label("Semivariance of {}", squared=True))

    return [Panel(f"{extreme.sum():,} of {len(extreme):,} pairs are extreme", draw, height=4.4)]
