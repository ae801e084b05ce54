import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geointerp.geo.neighbors import Neighborhood

LATTICE = np.indices((30, 30)).reshape(2, -1).T.astype(float)
RANDOM = np.random.default_rng(0).uniform(0, 30, (900, 2))


def found(neighborhood, targets, **options):
    return [
        row[row >= 0].tolist()
        for _, index in neighborhood.search(targets, **options)
        for row in index
    ]


@pytest.mark.parametrize("points", [LATTICE, RANDOM], ids=["ties", "random"])
@pytest.mark.parametrize(("count", "reach"), [(1, None), (32, None), (7, 1.0), (None, 3.0)])
def test_the_search_matches_sorting_all_distances(points, count, reach):
    targets = np.vstack([LATTICE / 2 - 3, RANDOM[:100] * 3])
    distances = cdist(targets, points, "sqeuclidean")
    order = distances.argsort(axis=1, kind="stable")[:, :count]
    expected = [
        row[d[row] <= (reach or np.inf) ** 2].tolist()
        for row, d in zip(order, distances, strict=True)
    ]
    assert found(Neighborhood(points, count, reach), targets) == expected


def test_a_station_can_be_left_out_of_its_own_neighbourhood():
    rows = found(Neighborhood(RANDOM, 5, None), RANDOM, excluding=np.arange(900))
    assert rows == cdist(RANDOM, RANDOM).argsort(axis=1)[:, 1:6].tolist()


def test_a_spread_neighbourhood_surrounds_a_target_just_inside_a_hole():
    points = np.random.default_rng(0).uniform(-100, 100, (20_000, 2))
    points = points[np.hypot(*points.T) > 25]
    target = np.array([[15.0, 0.0]])

    def quadrants(neighborhood):
        (stations,) = found(neighborhood, target)
        assert len(set(stations)) == len(stations)
        return len(np.unique(points[stations] > target, axis=0))

    assert quadrants(Neighborhood(points, 64, None)) == 2
    assert quadrants(Neighborhood(points, None, None, spread=True)) == 4
