"""The default detector: remove the worst station while it fails a t test, and look again."""

import numpy as np

from geointerp.plugin import Context, Detection, OutlierDetector, Samples, log
from geointerp_plugins.blocks import blocks_of
from geointerp_plugins.outliers import history
from geointerp_plugins.outliers.amounts import reviewed
from geointerp_plugins.outliers.block import MODELS, Block, CriticalValue, examine
from geointerp_plugins.outliers.scores import resolution

ALPHA = 0.003

_WHOLE = 300
"""A network of up to 300 is one block. A larger one is cut into cores, each with its neighbours."""
_TRIED_BLOCKS, _KEPT_MODELS = 12, 4


def detect(samples: Samples, context: Context) -> Detection:
    limit, step = (
        CriticalValue(context.alpha or ALPHA, context.threshold),
        resolution(samples.values),
    )
    blocks, models = list(blocks_of(samples.points, _WHOLE)), MODELS
    if len(blocks) > _TRIED_BLOCKS:
        tried = (samples.take(members) for members, _ in blocks[:: len(blocks) // _TRIED_BLOCKS])
        weights = np.sum([Block.of(part, models, step).scores()[2] for part in tried], axis=0)
        models = models[np.argsort(-weights, kind="stable")[:_KEPT_MODELS]]
    expected, score = np.empty((2, len(samples)))
    whole = Detection(expected, score, np.empty(len(samples), dtype=bool))
    for members, size in blocks:
        found, core = examine(Block.of(samples.take(members), models, step), limit), members[:size]
        whole.expected[core], whole.score[core] = found.expected[:size], found.score[:size]
        whole.flagged[core] = found.flagged[:size]
    return reviewed(whole, samples, context, limit.gaussian)


def detect_series(samples: Samples, context: Context) -> Detection | None:
    if not history.is_long(samples):
        return None
    if samples.drift.shape[1] > 1:
        log.info("The detector uses each station's history in place of the trend and covariates.")
    limit = CriticalValue(context.alpha or ALPHA, context.threshold)
    return reviewed(history.detect(samples, limit), samples, context, limit.gaussian)


SEQUENTIAL = OutlierDetector(
    "sequential",
    detect,
    detect_series=detect_series,
    accepts=frozenset({"alpha", "threshold", "trend", "covariate", "amounts"}),
    summary="Removes the least predictable reading while it fails a t test; needs no tuning",
)
