import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geointerp as gi
from fields import covariance
from geointerp.plugin import Samples
from geointerp.variogram.optimize.joint_likelihood import JointLikelihood, features
from geointerp.variogram.spec import parse_spec
from support import MORE, gstat, moments

SILLS = {"variogram": (0.05, 0.59), "secondary_variogram": (0.05, 0.52)}
SILLS["cross_variogram"] = 0.045, 0.53
MEUSE = {key: f"nugget({a}) + spherical(psill={b}, range=900)" for key, (a, b) in SILLS.items()}
MODEL = {
    "variogram": "nugget(0.1) + exponential(psill=1, range=20)",
    "secondary_variogram": "nugget(0.2) + exponential(psill=4, range=20)",
    "cross_variogram": "nugget(-0.05) + exponential(psill=-1.8, range=20)",
}
X, Y = np.random.default_rng(9).uniform(0, 100, (2, 7))


def flags(options):
    return [
        word for key, value in options.items() for word in ("--" + key.replace("_", "-"), value)
    ]


def zinc():
    return gi.read_stations(MORE / "meuse.csv", value="zinc")


def pair(first=30, second=90, shared=15, seed=0):
    """Two variables from `MODEL`, of which some share their places."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 100, (first + second - shared, 2))
    smooth = np.linalg.cholesky(covariance("exponential(psill=1, range=20)", points))
    fields = (
        np.linalg.cholesky([[1, -1.8], [-1.8, 4]]) @ rng.normal(size=(2, len(points))) @ smooth.T
    )
    fields += np.linalg.cholesky([[0.1, -0.05], [-0.05, 0.2]]) @ rng.normal(size=fields.shape)
    ours, theirs = slice(first), slice(first - shared, None)
    return (
        gi.Stations(*points[ours].T, 10 + fields[0, ours]),
        gi.Stations(*points[theirs].T, 50 + fields[1, theirs], name="other"),
    )


def by_the_book(primary, secondary, x, y):
    """Ordinary cokriging under `MODEL`, from the bordered matrix."""
    ours, theirs, targets = (
        np.c_[primary.x, primary.y],
        np.c_[secondary.x, secondary.y],
        np.c_[x, y],
    )

    def block(a, b, nugget, psill):
        distances = np.linalg.norm(a[:, None] - b, axis=2)
        return nugget * (distances == 0) + psill * np.exp(-distances / 20)

    across = block(ours, theirs, -0.05, -1.8)
    among = np.block(
        [[block(ours, ours, 0.1, 1), across], [across.T, block(theirs, theirs, 0.2, 4)]]
    )
    ones = np.repeat(np.eye(2), [len(ours), len(theirs)], axis=0)
    right = [block(ours, targets, 0.1, 1), block(theirs, targets, -0.05, -1.8), x * 0 + 1, x * 0]
    weights = np.linalg.solve(
        np.block([[among, ones], [ones.T, np.zeros((2, 2))]]), np.vstack(right)
    )
    mean = np.r_[primary.values, secondary.values] @ weights[:-2]
    return np.c_[mean, 1.1 - (weights * np.vstack(right)).sum(axis=0)]


def test_it_equals_gstat(cli):
    job = MORE / "meuse.csv", MORE / "meuse_targets.csv", "--value", "zinc", "--secondary", "lead"
    assert_allclose(
        moments(cli("predict", *job, *flags(MEUSE)).table()), gstat("cokriging"), atol=1e-9
    )


def test_the_cross_variogram_equals_gstats():
    found = gi.empirical_variogram(zinc(), secondary="lead", lag=200.5, cutoff=1203)
    wanted = pd.read_csv(MORE / "cross_variogram.csv")
    assert_allclose(found[list(wanted)], wanted, rtol=1e-9)


@pytest.mark.parametrize("shared", [0, 15])
def test_the_variables_need_not_share_places_and_may_be_opposed(shared):
    primary, secondary = pair(shared=shared)
    found = gi.fit(primary, secondary=secondary, **MODEL).predict(X, Y)
    assert_allclose(moments(found), by_the_book(primary, secondary, X, Y), atol=1e-9)


def test_neighbours_are_counted_for_each_variable():
    primary, secondary = pair()
    found = gi.fit(primary, secondary=secondary, neighbors=6, **MODEL).predict(X, Y)
    for row, (x, y) in enumerate(zip(X, Y, strict=True)):
        near = (
            one.take(np.hypot(one.x - x, one.y - y).argsort()[:6]) for one in (primary, secondary)
        )
        assert_allclose(moments(found)[[row]], by_the_book(*near, X[[row]], Y[[row]]), atol=1e-9)


def test_a_large_network_is_close_to_one_system():
    primary, secondary = pair(200, 2900, 100)
    large = gi.fit(primary, secondary=secondary, **MODEL)
    assert "distant" in large.facts["neighbors"]
    found, wanted = large.predict(X, Y), by_the_book(primary, secondary, X, Y)
    assert np.sqrt(np.mean((found["prediction"] - wanted[:, 0]) ** 2 / wanted[:, 1])) < 0.15
    assert_allclose(found["std"] ** 2, wanted[:, 1], rtol=0.05)


def test_a_raster_is_its_cells():
    primary, secondary = pair()
    surface = gi.fit(primary, secondary=secondary, **MODEL)
    grid = gi.Grid((0, 0, 100, 100), 1)
    x, y = (axis.ravel()[::37] for axis in np.meshgrid(grid.x, grid.y))
    found = pd.DataFrame(
        {name: band.ravel()[::37] for name, band in surface.to_arrays(grid).items()}
    )
    assert_allclose(moments(found), by_the_book(primary, secondary, x, y), atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"neighbors": 200}])
def test_validation_hides_the_secondary_at_the_same_place(options):
    primary, secondary = pair()
    rows = gi.cross_validate(primary, secondary=secondary, **MODEL, **options).residuals
    for row in (0, 29):
        rest = (one.take(one.x != primary.x[row]) for one in (primary, secondary))
        wanted = by_the_book(*rest, primary.x[[row]], primary.y[[row]])
        assert_allclose(moments(rows)[[row]], wanted, atol=1e-9)


def test_a_fitted_secondary_halves_the_error_and_its_intervals_hold():
    hidden = pd.read_csv(MORE / "meuse.csv").query("zinc.isna()")
    alone, both = (
        gi.fit(zinc(), secondary=name).predict(hidden.x, hidden.y) for name in (None, "lead")
    )
    errors = [np.std(one["prediction"] - hidden.full_zinc.to_numpy()) for one in (alone, both)]
    assert errors[1] < 0.5 * errors[0]
    assert (
        hidden.full_zinc.between(both["lower"].to_numpy(), both["upper"].to_numpy()).mean() > 0.88
    )


@pytest.mark.parametrize("kind", ["drawn", "a copy", "noise", "few"])
def test_the_fit_is_always_a_valid_model(kind, notices):
    primary, secondary = pair(6 if kind == "few" else 40, 60, 5)
    if kind == "a copy":
        secondary = replace(primary, values=3 - 1e6 * primary.values, name="other")
    if kind == "noise":
        secondary = replace(secondary, values=np.random.default_rng(0).normal(size=len(secondary)))
    surface = gi.fit(primary, secondary=secondary)
    for one in surface.variogram_fit.candidates:
        models = one.variogram, one.secondary_variogram, one.cross_variogram
        sills = np.array([[m.nugget, *(part.psill for part in m.structures)] for m in models])
        assert (sills[2] ** 2 <= sills[0] * sills[1]).all()
    assert np.abs(surface.predict(X, Y)["prediction"] - 10).max() < 4
    assert ("adds little" in notices.text) == (kind == "noise")


def test_the_secondarys_unit_changes_nothing():
    primary, secondary = pair()
    other = replace(secondary, values=1e3 * secondary.values + 7)
    first, second = (gi.fit(primary, secondary=one).predict(X, Y) for one in (secondary, other))
    assert_allclose(first, second, rtol=2e-3)


def test_the_likelihood_and_its_slopes_are_exact_for_few_readings():
    primary, secondary = pair(20, 30, 10)
    samples, other = (
        Samples(np.c_[one.x, one.y], one.values, np.ones((len(one), 1)))
        for one in (primary, secondary)
    )
    likelihood = JointLikelihood(replace(samples, secondary=other), None, True, False)

    def models(range_=20, psill=-1.8, nugget=0.2):
        texts = "nugget(0.1) + exponential(psill=1", f"nugget({nugget}) + exponential(psill=4"
        texts += (f"nugget(-0.05) + exponential(psill={psill}",)
        return [parse_spec(f"{text}, range={range_})", signed=True).variogram() for text in texts]

    value, _, slopes = likelihood.loss(models())
    for changed in (models(range_=20.0001), models(psill=-1.80001), models(nugget=0.20001)):
        change = slopes @ (features(changed, 2) - features(models(), 2))
        assert change == pytest.approx(likelihood.loss(changed).value - value, rel=2e-3)


def test_each_step_of_a_series_has_its_own_secondary_and_scale(cli):
    primary, secondary = pair(30, 30, 30)
    days = [
        pd.DataFrame({"id": primary.ids, "x": primary.x, "y": primary.y, "date": f"2020-01-0{day}"})
        .assign(a=np.where(np.arange(30) % 2, day * primary.values, np.nan))
        .assign(b=secondary.values / day)
        for day in (1, 2, 3)
    ]
    pd.concat(days).to_csv("s.csv", index=False)
    found = gi.fit(gi.read_archive("s.csv", value="a"), secondary="b").predict(X, Y)
    steps = found[["prediction", "std"]].to_numpy().reshape(3, len(X), 2)
    assert_allclose(steps[2, :, 0], 3 * steps[0, :, 0], rtol=1e-6)
    assert_allclose(steps[2, :, 1], 3 * steps[0, :, 1], rtol=1e-6)


def test_a_store_and_a_saved_fit_give_the_files_map(cli, tmp_path):
    job, targets = ("--value", "zinc", "--secondary", "lead"), MORE / "meuse_targets.csv"
    wanted = cli("predict", MORE / "meuse.csv", targets, *job).table()
    saved = cli("fit", MORE / "meuse.csv", *job, "--json").out
    assert json.loads(saved)["format"] == 2
    (tmp_path / "fit.json").write_text(saved)
    assert not cli("ingest", MORE / "meuse.csv", "s.duckdb").status
    found = cli(
        "predict", "s.duckdb", targets, "--value", "zinc", "--variogram", "fit.json"
    ).table()
    assert_allclose(found, wanted, rtol=1e-9)


def test_a_transform_is_applied_to_both_where_it_can_be(notices):
    primary, secondary = pair()
    logs = gi.fit(primary, secondary=secondary, **MODEL).predict(X, Y)
    raw, other = (replace(one, values=np.exp(one.values)) for one in (primary, secondary))
    found = gi.fit(raw, secondary=other, transform="log", **MODEL).predict(X, Y)
    assert_allclose(np.log(found["lower"]), logs["lower"])
    assert "also applied" in notices.text
    signed = replace(secondary, values=secondary.values - 50)
    found = gi.fit(raw, secondary=signed, transform="log", **MODEL).predict(X, Y)
    assert_allclose(np.log(found["lower"]), logs["lower"])
    assert "not applied" in notices.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cross_variogram": "spherical(psill=0.6, range=900)"}, "not valid.*up to 0.55"),
        ({"cross_variogram": "spherical(psill=0.1, range=800)"}, "same ranges"),
        ({"cross_variogram": None}, "need each other"),
        ({"variogram": "spherical"}, "complete --variogram"),
        ({"secondary": "led"}, 'Did you mean "lead"'),
        ({"secondary": "zinc"}, "the value itself"),
        ({"secondary": None}, "does nothing without --secondary"),
    ],
)
def test_a_model_that_cannot_be_is_refused(changes, words):
    with pytest.raises(gi.InputError, match=words):
        gi.fit(zinc(), **{"secondary": "lead"} | MEUSE | changes)


def test_a_cross_variogram_needs_shared_places():
    primary, secondary = pair(shared=0)
    with pytest.raises(gi.ModelError, match="places that have both"):
        gi.empirical_variogram(primary, secondary=secondary)


@pytest.mark.parametrize("where", ["value > 5.5", "zinc > 5.5"])
def test_a_condition_on_the_primary_spares_the_secondary(where):
    data = gi.read_stations(MORE / "meuse.csv", value="zinc", where=where)
    assert gi.fit(data, secondary="lead", **MEUSE).facts["secondary"] == "lead, at 155 places"


def test_the_primarys_detection_limit_is_not_the_secondarys(notices):
    table = pd.read_csv(MORE / "meuse.csv").astype({"lead": str})
    table.loc[:4, "lead"] = "ND"
    data = gi.read_stations(table, value="zinc", detection_limit=5)
    assert gi.fit(data, secondary="lead", **MEUSE).facts["secondary"] == "lead, at 150 places"
    assert 'lead is "ND"' in notices.text


def test_a_saved_fit_warns_of_another_secondary_and_two_are_refused(cli, notices):
    gi.fit(zinc(), secondary="ppm", variogram=gi.fit_variogram(zinc(), secondary="lead", **MEUSE))
    assert "fitted with --secondary lead" in notices.text
    two = "--secondary", "lead", "--secondary", "ppm"
    assert "one variable" in cli("fit", MORE / "meuse.csv", "--value", "zinc", *two).err


def test_a_step_with_no_secondary_is_kriged_alone_even_under_refit():
    primary, secondary = pair(20, 20, 20)
    days = {"times": ["2020-01-01", "2020-01-02"]}
    ours = gi.Archive(primary.x, primary.y, [primary.values] * 2, **days)
    theirs = gi.Archive(
        secondary.x, secondary.y, [secondary.values, secondary.values * np.nan], **days
    )
    found = gi.fit(ours, secondary=theirs, refit=True, variogram="exponential").predict(X, Y)
    assert found["prediction"].notna().all()
