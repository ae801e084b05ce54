"""The laws of outlier detectors, correctors and gap fillers."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geointerp.plugin import (
    Context,
    Detection,
    GapFiller,
    ModelError,
    OutlierCorrector,
    OutlierDetector,
    Settings,
)
from geointerp.plugin.quality import QualityPlugin
from geointerp.support.arrays import Flags, Floats
from geointerp.testing.laws import Answers, Law, expect, expect_close, invariances, only_if
from geointerp.testing.scene import Scene


def _context(plugin: QualityPlugin, scene: Scene) -> Context:
    settings = Settings(params=dict(plugin.params))
    return Context(lambda samples: scene.variogram, settings, refits="nothing")


def _checked(detection: Detection, shape: tuple[int, ...]) -> Detection:
    expect(isinstance(detection, Detection), f"It returned a {type(detection).__name__}.")
    own = {name: getattr(detection, name) for name in ("expected", "score", "flagged")}
    for name, column in {**own, **detection.columns}.items():
        expect(np.shape(column) == shape, f"{name} has the shape {np.shape(column)}, not {shape}.")
    expect(detection.flagged.dtype == bool, f"flagged holds {detection.flagged.dtype}.")
    expect(not (detection.score < 0).any(), "A score is negative.")
    return detection


def _detect(detector: OutlierDetector, scene: Scene) -> Detection:
    detection = detector.detect(scene.samples, _context(detector, scene))
    return _checked(detection, scene.samples.values.shape)


def _detected(detector: OutlierDetector, scene: Scene) -> Answers:
    detection = _detect(detector, scene)
    flags = detection.flagged[scene.rank].astype(float)
    return {"expected value": scene.restored(detection.expected), "flag": flags}


def _replaced(plugin: OutlierCorrector | GapFiller, scene: Scene) -> Answers:
    """The readings, with the plugin's values in place of those that are flagged or missing."""
    if isinstance(plugin, GapFiller):
        values, wanted = scene.series, scene.gaps
        found = plugin.fill(scene.gappy, wanted, _context(plugin, scene))
    else:
        values, wanted = scene.samples.values, scene.gaps[0]
        found = plugin.correct(scene.samples, wanted, _context(plugin, scene))
    return {"value": scene.restored(_placed(values, wanted, found))}


def _placed(values: Floats, wanted: Flags, found: Floats) -> Floats:
    size = int(wanted.sum())
    expect(np.shape(found) == (size,), f"For {size} readings it gave the shape {np.shape(found)}.")
    whole = values.copy()
    whole[wanted] = found
    return whole


def _spiked(scene: Scene) -> tuple[Scene, int]:
    """The scene with a wild reading at the first step, and its station."""
    station, series = int(scene.gaps[0].argmax()), scene.series.copy()
    series[0, station] += 100
    return scene.holding(series), station


def gross_error(detector: OutlierDetector, scene: Scene) -> None:
    """A reading 50 standard deviations off is flagged, and most of the others are not."""
    spiked, station = _spiked(scene)
    flagged = _detect(detector, spiked).flagged
    expect(flagged[station], "It is not flagged.")
    expect(flagged.mean() < 0.5, f"{flagged.sum()} of {flagged.size} stations are flagged.")


def calm(detector: OutlierDetector, scene: Scene) -> None:
    """Nothing is flagged in a constant field, such as a dry day."""
    for value in (7.0, 0.0):
        flags = int(_detect(detector, scene.holding(value)).flagged.sum())
        expect(not flags, f"With every reading {value:g}, {flags} are flagged.")


def few_stations(detector: OutlierDetector, scene: Scene) -> None:
    """With one, two or three stations it judges them or raises ModelError."""
    for size in (1, 2, 3):
        with suppress(ModelError):
            _detect(detector, replace(scene, samples=scene.samples.take(np.arange(size))))


def series(detector: OutlierDetector, scene: Scene) -> None:
    """detect_series, if it is there, judges every step and flags no gap."""
    shortcut, samples = detector.detect_series, scene.gappy
    detection = shortcut(samples, _context(detector, scene)) if shortcut else None
    only_if(detection is not None)
    assert detection is not None
    expect(not _checked(detection, scene.gaps.shape).flagged[scene.gaps].any(), "A gap is flagged.")


def constant(plugin: OutlierCorrector | GapFiller, scene: Scene) -> None:
    """A constant field stays constant."""
    for value in (7.0, 0.0):
        found = _replaced(plugin, scene.holding(value))["value"]
        expect_close("value", found[~np.isnan(found)], value)


def correction(corrector: OutlierCorrector, scene: Scene) -> None:
    """A flagged reading that is 50 standard deviations off is removed, or moved back."""
    spiked, station = _spiked(scene)
    before, after = spiked.samples.values[station], _replaced(corrector, spiked)["value"][station]
    expect(not abs(after - 20) >= before - 20, f"{before:g} became {after:g}, in a field of 20.")


def skill(filler: GapFiller, scene: Scene) -> None:
    """Gaps among reporting neighbours are filled, with an error under twice the field's spread."""
    errors = (_replaced(filler, scene)["value"] - scene.series)[scene.gaps]
    expect(np.isfinite(errors).any(), "No gap is filled.")
    rmse = np.sqrt(np.nanmean(errors**2))
    expect(rmse < 4, f"The RMSE is {rmse:.3g}, in a field whose standard deviation is 2.")


LAWS: dict[type, list[Law]] = {
    OutlierDetector: [gross_error, calm, *invariances(_detected), few_stations, series],
    OutlierCorrector: [correction, constant, *invariances(_replaced)],
    GapFiller: [skill, constant, *invariances(_replaced)],
}
