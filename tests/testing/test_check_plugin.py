"""The checks pass every installed plugin, and catch a fault planted against each law."""

import subprocess
import sys
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import geointerp as gi
from geointerp.plugin import Detection, Estimate, Samples, Shape, find
from geointerp.plugin.hookspecs import HOOKS
from geointerp.plugin.registry import registry
from geointerp.testing import check_plugin

INSTALLED = [plugin for kind in HOOKS.values() for plugin in registry().all(kind)]


@pytest.mark.parametrize("plugin", INSTALLED, ids=lambda plugin: f"{plugin.kind} {plugin.name}")
def test_every_installed_plugin_conforms(plugin):
    assert len(check_plugin(plugin)) >= (4 if getattr(plugin, "example", True) else 1)


def test_the_example_package_conforms_whether_or_not_it_is_installed(monkeypatch, request):
    monkeypatch.syspath_prepend(request.config.rootpath / "plugins" / "example")
    import geointerp_example

    held = "\n".join(check_plugin(geointerp_example, seed=3))
    assert '"cauchy", validity' in held and '"spline", exact' in held
    assert "leave_one_out" not in held  # it has no such shortcut


@dataclass
class Closest:
    """The nearest station's value: a lawful start, for each fault to spoil."""

    samples: Samples
    settings: object = None

    def predict(self, targets):
        return Estimate(self.spoil(self.samples.values[self.distances(targets).argmin(axis=1)]))

    def distances(self, targets):
        return cdist(targets.points, self.samples.points)

    def spoil(self, means):
        return means


class Offset(Closest):
    def spoil(self, means):
        return means + 0.01


class FavoursTheFirst(Closest):
    def distances(self, targets):
        return super().distances(targets) * np.linspace(1, 2, len(self.samples))


class KnowsTheOrigin(Closest):
    def distances(self, targets):
        return super().distances(targets) * np.linalg.norm(self.samples.points, axis=1)


class FixedReach(Closest):
    def distances(self, targets):
        return np.minimum(super().distances(targets), 5000)


class CentresEachBatch(Closest):
    def spoil(self, means):
        return means - means.mean() + self.samples.values.mean()


class WritesToItsInput(Closest):
    def spoil(self, means):
        self.samples.values.sort()
        return means


class HoldsALambda(Closest):
    def __init__(self, samples, settings):
        self.samples, self.spoil = samples, lambda means: means


class PlaneOnly(Closest):
    def distances(self, targets):
        _x, _y = targets.points.T
        return super().distances(targets)


class NeedsThree(Closest):
    def spoil(self, means):
        return means + 0 * self.samples.values[2]


class FalseShortcuts(Closest):
    def leave_one_out(self):
        return Estimate(self.samples.values)

    def predict_tile(self, targets, shape):
        return Estimate(self.predict(targets).mean[::-1])

    def predict_areas(self, areas):
        return Estimate(np.full(len(areas), self.samples.values.mean()))


def method(fit, **traits):
    return gi.Interpolator("faulty", fit, **traits)


def model(curve, **traits):
    return gi.VariogramModel("faulty", curve, **traits)


def detector(rule):
    def detect(samples, context):
        return Detection(samples.values, np.zeros(len(samples)), rule(samples.values))

    return gi.OutlierDetector("faulty", detect)


KRIGING = replace(find(gi.Interpolator, "kriging"), name="faulty")


def with_a_fixed_nugget(samples, settings):
    return KRIGING.fit(samples, replace(settings, variogram=replace(settings.variogram, nugget=1)))


def series_in_reverse(samples, settings):
    return KRIGING.fit_series(replace(samples, values=samples.values[::-1]), settings)


FAULTS = [
    (method(Closest, has_variance=True), "contract"),
    (method(Offset), "exact constant value_unit"),
    (method(FavoursTheFirst), "order"),
    (method(KnowsTheOrigin), "shift"),
    (method(FixedReach), "length_unit"),
    (method(CentresEachBatch), "batches"),
    (method(WritesToItsInput), "purity"),
    (method(HoldsALambda), "pickling"),
    (method(NeedsThree), "few_stations"),
    (method(Closest, local=True), "neighborhoods"),
    (method(Closest, accepts=frozenset({"trend"})), "trend"),
    (method(FalseShortcuts), "leave_one_out tiles areas"),
    (replace(KRIGING, fit=with_a_fixed_nugget), "covariance_scale"),
    (replace(KRIGING, fit_series=series_in_reverse), "series"),
    (model(lambda r: np.minimum(r, 1), dimensions=2), "validity"),
    (model(lambda r, p: 1 - np.exp(-(r**p)), shapes=(Shape("p", 1, 0.5, 2.5),)), "validity"),
    (model(lambda r: np.exp(-r)), "origin sill"),
    (model(lambda r: 1 - np.exp(-r), compact=True), "sill"),
    (model(lambda r: r / r.max()), "contract"),
    (gi.VariogramEstimator("faulty", lambda d: np.mean(d * d)), "consistency"),
    (gi.VariogramEstimator("faulty", lambda d: abs(d[0])), "symmetry value_unit"),
    (detector(lambda values: values > 1e9), "gross_error"),
    (detector(lambda values: values >= values.max()), "calm"),
    (gi.OutlierCorrector("faulty", lambda s, flags, c: s.values[flags]), "correction"),
    (gi.GapFiller("faulty", lambda s, gaps, c: np.zeros(gaps.sum())), "skill constant"),
]


@pytest.mark.parametrize(("plugin", "laws"), FAULTS, ids=[laws for _, laws in FAULTS])
def test_a_planted_fault_is_named_by_its_law(plugin, laws):
    with pytest.raises(gi.PluginError) as caught:
        check_plugin(plugin)
    for law in laws.split():
        assert f'"faulty", {law}: ' in str(caught.value)


def test_a_crash_is_reported_with_its_place():
    with pytest.raises(gi.PluginError, match=r"ValueError.*test_check_plugin.py, line \d+.*globe"):
        check_plugin(method(PlaneOnly))


def test_a_law_that_is_broken_on_purpose_can_be_skipped():
    held = check_plugin(method(KnowsTheOrigin), skip=["shift"])
    assert len(held) == len(check_plugin(method(Closest))) - 1
    with pytest.raises(gi.InputError, match='Did you mean "shift"'):
        check_plugin(method(Closest), skip=["shfit"])


def test_a_module_with_no_hooks_does_not_pass():
    with pytest.raises(gi.InputError, match="nothing to check"):
        check_plugin(ModuleType("empty"))


def test_the_checks_import_no_test_framework():
    code = "import sys, geointerp.testing; print({'pytest', 'hypothesis'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
