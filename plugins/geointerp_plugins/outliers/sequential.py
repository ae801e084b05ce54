"""The default detector: remove the worst station while it fails a t test, and look again."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from geointerp.plugin import Context, Detection, Floats, Integers, OutlierDetector, Samples
from geointerp_plugins.outliers import history
from geointerp_plugins.outliers.block import MODELS, Block, Limit, examine
from geointerp_plugins.outliers.scores import resolution

ALPHA = 0.003

_WHOLE, _CORE, _HALO = 300, 100, 12
"""A network of up to 300 is one block. A larger one is cut into cores, each with its neighbours."""
_TRIED_BLOCKS, _KEPT_MODELS = 12, 4


def detect(samples: Samples, context: Context) -> Detection:
    limit, step = Limit(context.alpha or ALPHA, context.threshold), resolution(samples.values)
    blocks, models = list(_blocks(samples.points)), MODELS
    if len(blocks) > _TRIED_BLOCKS:
        tried = (samples.take(members) for members, _ in blocks[:: len(blocks) // _TRIED_BLOCKS])
        weights = np.sum([Block.of(part, models, step).judge()[2] for part in tried], axis=0)
        models = models[np.argsort(-weights, kind="stable")[:_KEPT_MODELS]]
    expected, score = np.empty((2, len(samples)))
    whole = Detection(expected, score, np.empty(len(samples), dtype=bool))
    for members, size in blocks:
        found, core = examine(Block.of(samples.take(members), models, step), limit), members[:size]
        whole.expected[core], whole.score[core] = found.expected[:size], found.score[:size]
        whole.flagged[core] = found.flagged[:size]
    return whole


def detect_series(samples: Samples, context: Context) -> Detection | None:
    if not history.is_long(samples):
        return None
    return history.detect(samples, Limit(context.alpha or ALPHA, context.threshold))


def _blocks(points: Floats) -> Iterator[tuple[Integers, int]]:
    """Each block's stations, and how many of them, at the start, are its core."""
    everyone = np.arange(len(points))
    if len(points) <= _WHOLE:
        yield everyone, len(points)
        return
    tree = cKDTree(points)
    for core in _halved(points, everyone):
        yield np.r_[core, np.setdiff1d(tree.query(points[core], _HALO)[1], core)], len(core)


def _halved(points: Floats, members: Integers) -> Iterator[Integers]:
    if len(members) <= _CORE:
        yield members
        return
    places = points[members]
    order = np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")
    for half in np.array_split(members[order], 2):
        yield from _halved(points, half)


SEQUENTIAL = OutlierDetector(
    "sequential",
    detect,
    detect_series=detect_series,
    accepts=frozenset({"alpha", "threshold", "trend", "covariate"}),
    summary="Removes the least predictable reading while it fails a t test; needs no tuning",
)
