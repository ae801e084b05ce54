"""The results that the papers print."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from geointerp.keywords import Options
from geointerp.plugin import Context, find
from geointerp.problem.prepare import prepare
from quality.networks import archive_of, changed
from support import DATA, REFERENCE

KOREA = DATA / "korea_rain_intensity.csv"
AS_PUBLISHED = {"variogram": "linear", "fit": "cloud"}


@pytest.mark.parametrize(("alpha", "flagged"), [(0.01, ["Gwangju"]), (0.001, [])])
def test_one_deletion_finds_gwangju_at_one_percent_only(cli, alpha, flagged):
    options = ["--detector", "deletion", "--variogram", "linear", "--fit", "cloud"]
    table = cli("outliers", KOREA, *options, "--alpha", alpha).table(index_col="station")
    assert table.index[table.flagged].tolist() == flagged
    assert table.score["Gwangju"] == pytest.approx(2.93, abs=0.01)


def test_a_given_variogram_is_not_refitted():
    stations = gi.read_stations(KOREA)
    given = "nugget(61.27) + linear(psill=233.3, range=373.8km)"
    table = gi.detect_outliers(stations, detector="deletion", variogram=given)
    assert table.set_index("station").score["Gwangju"] == pytest.approx(2.57, abs=0.01)


def test_two_deletions_put_gwangju_outside_30_times_and_once():
    """Only the 31 subsets that hold Gwangju are fitted here, of the 496."""
    stations = gi.read_stations(KOREA)
    problem = prepare(stations, Options())
    gwangju = problem.sample_of[stations.ids.tolist().index("Gwangju")]
    everywhere = problem.samples.points[problem.sample_of, 0]

    @cache
    def fitted(kept):
        return gi.fit_variogram(stations.take(np.array(kept)), **AS_PUBLISHED).variogram

    def variogram(samples):
        if problem.samples.points[gwangju, 0] in samples.points[:, 0]:
            raise gi.ModelError("not needed")
        return fitted(tuple(np.isin(everywhere, samples.points[:, 0])))

    for alpha, count in ((0.01, 30), (0.001, 1)):
        context = Context(variogram, alpha=alpha, delete=2)
        found = find(gi.OutlierDetector, "deletion").detect(problem.samples, context)
        assert (found.columns["count"][gwangju], found.columns["subsets"][gwangju]) == (count, 31)
        assert found.flagged[gwangju] == (count == 30)


def test_no_pair_is_extreme():
    table = gi.detect_outliers(gi.read_stations(KOREA), detector="pairs", **AS_PUBLISHED)
    assert not table.flagged.any() and not table.extreme_pairs.any()


@pytest.mark.parametrize(
    ("name", "median", "scores"),
    [("weevil", 11, [2.70, 3.03, 3.37, 6.41]), ("pollen_beetle", 9, [3.88, 6.74, 8.09, 15.34])],
)
def test_the_lattices_mad_scores(cli, name, median, scores):
    source = DATA / f"{name}_counts.csv"
    table = cli("outliers", source, "--detector", "mad", "--threshold", 2.5).table()
    assert sorted(table.score[table.flagged]) == pytest.approx(scores, abs=0.005)
    assert (table.expected == median).all()


def weights_at_the_first(x, y, power, **options):
    """The idw filler's weights: at each step, one neighbour reads 1 and the others 0."""
    others = len(x) - 1
    steps = np.c_[np.full(others, np.nan), np.eye(others)]
    archive = archive_of(x, y, np.r_[np.ones((1, len(x))), steps, np.ones((1, len(x)))], **options)
    table = gi.fill_gaps(archive, filler="idw", power=power, neighbors=others)
    return table.value[table.filled].to_numpy()


def test_the_weights_of_idw():
    weights = weights_at_the_first([0, 21032, 0, -20728, 0], [0, 0, 20398, 0, -10613], 2.182)
    assert weights == pytest.approx([0.13247, 0.14162, 0.13674, 0.58917], abs=2e-5)


def degrees(text):
    return np.dot([float(part) for part in re.findall(r"[\d.]+", text)], [1, 1 / 60, 1 / 3600])


@pytest.mark.parametrize("group", ["I", "II", "III", "IV"])
def test_the_gauges_are_weighted_by_their_distances_on_the_ellipsoid(group):
    gauges = pd.read_csv(REFERENCE / "korea_gauges.csv").query("group == @group")
    places = gauges.longitude.map(degrees), gauges.latitude.map(degrees)
    inverse = 1 / gauges.geodesic_km[1:]
    weights = weights_at_the_first(*places, 1, crs=4326)
    assert weights == pytest.approx(inverse / inverse.sum(), rel=2e-4)

    archive = changed(archive_of(*places, np.ones((3, 7)), crs=4326), (1, 0), np.nan)
    for share, reached in ((0.999, False), (1.001, True)):
        radius = share * 1000 * gauges.geodesic_km[1:].min()
        assert gi.fill_gaps(archive, filler="idw", radius=radius).filled.any() == reached
