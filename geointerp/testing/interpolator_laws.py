"""The laws of an interpolator."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import Delaunay

from geointerp.model.requests import gathered
from geointerp.plugin import Areas, Estimate, Interpolator, ModelError, Predictor, Settings, Targets
from geointerp.plugin.interpolation import LeavesOneOut, PredictsAreas, PredictsTiles
from geointerp.support.arrays import Flags
from geointerp.testing.laws import (
    Answers,
    Law,
    expect,
    expect_close,
    expect_same,
    invariances,
    only_if,
)
from geointerp.testing.scene import SIDE, Scene, at

SHORTCUT_TOLERANCE = 2e-4
"""A shortcut may approximate, to a ten-thousandth of the readings' standard deviation."""


def settings_for(plugin: Interpolator, scene: Scene, **choices: Any) -> Settings:
    """The default settings, with the scene's variogram if the plugin takes one."""
    variogram = scene.variogram if "variogram" in plugin.accepts else None
    return Settings(variogram, params=dict(plugin.params), **choices)


def _fit(plugin: Interpolator, scene: Scene, **choices: Any) -> Predictor:
    return plugin.fit(scene.samples, settings_for(plugin, scene, **choices))


def _named(estimate: Estimate, unit: float = 1.0) -> Answers:
    named = {"prediction": estimate.mean / unit}
    return named if estimate.variance is None else named | {"variance": estimate.variance / unit**2}


def answer(plugin: Interpolator, scene: Scene, **choices: Any) -> Answers:
    """The predictions at the scene's targets, and their variance if there is one."""
    return _named(_fit(plugin, scene, **choices).predict(scene.targets), scene.unit)


def _among(scene: Scene, stations: Any) -> Scene:
    return replace(scene, samples=scene.samples.take(stations))


def _in_hull(scene: Scene) -> Flags:
    own, other, centre = scene.samples.points, scene.targets.points, scene.samples.earth_centre
    if centre is not None:  # the gnomonic projection, in which great circles are straight
        own, other = ((part - centre)[:, :2] / (part - centre)[:, 2:] for part in (own, other))
    return Delaunay(own).find_simplex(other) >= 0


def _answerable(plugin: Interpolator, scene: Scene) -> Scene:
    """Without the targets outside the hull, if it declares that it has no values there."""
    if not plugin.within_hull:
        return scene
    return replace(scene, targets=scene.targets.take(_in_hull(scene)))


def contract(plugin: Interpolator, scene: Scene) -> None:
    """It returns an Estimate of each target, with a variance exactly if has_variance is set."""
    scene = _answerable(plugin, scene)
    estimate = _fit(plugin, scene).predict(scene.targets)
    expect(isinstance(estimate, Estimate), f"predict returned a {type(estimate).__name__}.")
    for what, part in _named(estimate).items():
        expect(part.shape == (len(scene.targets),), f"The {what} has the shape {part.shape}.")
        expect(np.isfinite(part).all(), f"The {what} is not finite among the stations.")
    variance = estimate.variance
    expect(plugin.has_variance == (variance is not None), f"has_variance is {plugin.has_variance}.")
    expect(variance is None or variance.min() >= 0, "A variance is negative.")


def exact(plugin: Interpolator, scene: Scene) -> None:
    """Unless exact=False, it returns the data at the stations, with no error."""
    only_if(plugin.exact)
    found = answer(plugin, replace(scene, targets=at(scene.samples.points)))
    expect_close("prediction", found["prediction"], scene.samples.values)
    expect_close("variance", found.get("variance", 0), 0)


def constant(plugin: Interpolator, scene: Scene) -> None:
    """A constant field stays constant."""
    scene = _answerable(plugin, scene)
    for value in (7.0, 0.0):
        expect_close("prediction", answer(plugin, scene.holding(value))["prediction"], value)


def hull(plugin: Interpolator, scene: Scene) -> None:
    """If within_hull=True, it has a value inside the stations' convex hull, and NaN outside."""
    only_if(plugin.within_hull)
    wider = replace(scene, targets=at(2 * scene.targets.points))
    found, inside = answer(plugin, wider)["prediction"], _in_hull(wider)
    expect(np.isfinite(found[inside]).all(), "The prediction is not finite inside the hull.")
    expect_close("prediction outside the hull", found[~inside], np.nan)


def covariance_scale(plugin: Interpolator, scene: Scene) -> None:
    """Scaling the variogram keeps the prediction and scales the variance."""
    only_if("variogram" in plugin.accepts)
    wanted = {k: 9 * v if k == "variance" else v for k, v in answer(plugin, scene).items()}
    expect_same(answer(plugin, replace(scene, variogram=scene.variogram.scaled(9))), wanted)


def trend(plugin: Interpolator, scene: Scene) -> None:
    """If it accepts a trend or a covariate, a field that is all trend is predicted exactly."""
    only_if(plugin.accepts & {"trend", "covariate"})
    scene = _answerable(plugin, scene)
    own, other = (
        np.column_stack([part.drift, part.points[:, :2] / SIDE])
        for part in (scene.samples, scene.targets)
    )
    samples = replace(scene.samples, drift=own, values=own @ [20, 3, -2])
    tilted = replace(scene, samples=samples, targets=Targets(scene.targets.points, other))
    expect_close("prediction", answer(plugin, tilted)["prediction"], other @ [20, 3, -2])


def few_stations(plugin: Interpolator, scene: Scene) -> None:
    """With one or two stations, or all on a line, it predicts or raises ModelError."""
    line = scene.samples.points[:5, :1] * np.array([1, 0.5, 0])[: scene.samples.points.shape[1]]
    on_a_line = replace(scene, samples=replace(scene.samples.take(np.arange(5)), points=line))
    for few in (_among(scene, [0]), _among(scene, [0, 1]), on_a_line):
        with suppress(ModelError):
            expect(not np.isinf(answer(plugin, few)["prediction"]).any(), "It predicts infinity.")


def neighborhoods(plugin: Interpolator, scene: Scene) -> None:
    """If local=True, a target uses only its neighbours, and with all of them nothing changes."""
    only_if(plugin.local)
    everyone = answer(plugin, scene)
    expect_same(answer(plugin, scene, neighbors=len(scene.samples)), everyone)
    expect_same(answer(plugin, scene, radius=10 * SIDE), everyone)
    expect_close("prediction out of reach", answer(plugin, scene, radius=1.0)["prediction"], np.nan)
    for point in scene.targets.points[:4]:
        one = replace(scene, targets=at(point[None]))
        nearest = np.linalg.norm(scene.samples.points - point, axis=1).argsort()[:8]
        expect_same(answer(plugin, one, neighbors=8), answer(plugin, _among(one, nearest)))


def batches(plugin: Interpolator, scene: Scene) -> None:
    """One predictor gives the same for targets in any batches, from several threads at once."""
    predictor = _fit(plugin, scene)
    slices = slice(1), slice(1, 3), slice(3, 12), slice(12, None)
    parts = [scene.targets.take(part) for part in slices]
    with ThreadPoolExecutor(len(parts)) as pool:
        pieces = gathered(
            (len(scene.targets),),
            list(zip(slices, pool.map(predictor.predict, parts), strict=True)),
        )
    expect_same(_named(pieces), _named(predictor.predict(scene.targets)))


def pickling(plugin: Interpolator, scene: Scene) -> None:
    """A predictor can be pickled, to be sent to a cluster: define its class at the top level."""
    copy = pickle.loads(pickle.dumps(_fit(plugin, scene)))
    expect_same(_named(copy.predict(scene.targets)), answer(plugin, scene))


def tiles(plugin: Interpolator, scene: Scene) -> None:
    """predict_tile, if it is there, agrees with predict."""
    predictor = _fit(plugin, scene)
    only_if(isinstance(predictor, PredictsTiles))
    assert isinstance(predictor, PredictsTiles)
    for rows, columns in ((128, 96), (1, 5)):
        row, column = np.indices((rows, columns)).reshape(2, -1)
        offsets = np.column_stack([column, -row, 0 * row])[:, : scene.targets.points.shape[1]]
        cells = at(scene.targets.points[0] + offsets * SIDE / 1000)
        found, wanted = predictor.predict_tile(cells, (rows, columns)), predictor.predict(cells)
        expect_same(_named(found), _named(wanted), SHORTCUT_TOLERANCE)


def areas(plugin: Interpolator, scene: Scene) -> None:
    """predict_areas, if it is there, is the weighted mean of predict, and no less certain."""
    predictor = _fit(plugin, scene)
    only_if(isinstance(predictor, PredictsAreas))
    assert isinstance(predictor, PredictsAreas)
    weights = scene.rng.dirichlet(np.ones(len(scene.targets) // 3), size=3)
    points = scene.targets.points.reshape(*weights.shape, -1)
    found = _named(predictor.predict_areas(Areas(points, weights, np.ones((3, 1)))))
    means = {k: (v.reshape(3, -1) * weights).sum(axis=1) for k, v in answer(plugin, scene).items()}
    expect_close("area's mean", found["prediction"], means["prediction"], SHORTCUT_TOLERANCE)
    if "variance" in means:
        within = (found["variance"] >= 0) & (found["variance"] <= means["variance"] * (1 + 1e-6))
        expect(within.all(), "An area's variance is negative, or above the mean of its points'.")


def leave_one_out(plugin: Interpolator, scene: Scene) -> None:
    """leave_one_out, if it is there, agrees with a fit without each station."""
    predictor = _fit(plugin, scene)
    only_if(isinstance(predictor, LeavesOneOut))
    assert isinstance(predictor, LeavesOneOut)
    points, hiding = scene.samples.points, np.eye(len(scene.samples), dtype=bool)
    refits = [(one, _fit(plugin, _among(scene, ~one)).predict(at(points[one]))) for one in hiding]
    expect_same(
        _named(predictor.leave_one_out()),
        _named(gathered((len(points),), refits)),
        SHORTCUT_TOLERANCE,
    )


def series(plugin: Interpolator, scene: Scene) -> None:
    """fit_series, if it is there, agrees with a fit to each step."""
    shortcut, samples = plugin.fit_series, scene.gappy
    predictor = shortcut(samples, settings_for(plugin, scene)) if shortcut else None
    only_if(predictor is not None)
    assert predictor is not None
    together = _named(predictor.predict(scene.targets))
    for step in range(5):
        alone = answer(plugin, replace(scene, samples=samples.step(step)))
        expect_same({k: v[step] for k, v in together.items()}, alone, SHORTCUT_TOLERANCE)


LAWS: dict[type, list[Law]] = {
    Interpolator: [
        *(contract, exact, constant, *invariances(answer), covariance_scale, trend, few_stations),
        *(hull, neighborhoods, batches, pickling, tiles, areas, leave_one_out, series),
    ]
}
