"""What the analyses come to, in sentences."""

from scipy.stats import binomtest

from geointerp.errors import count, listing
from geointerp.model.scores import shortfall
from geointerp.options import LIKELIHOODS
from geointerp.report.study import Study
from geointerp.report.tables import number
from geointerp.support.notices import Notice
from geointerp.validation import Validation
from geointerp.variogram.result import VariogramFit

_FITS = {
    "reml": "restricted maximum likelihood",
    "ml": "maximum likelihood",
    "wls": "weighted least squares on the bins",
    "ols": "least squares on the bins",
    "cloud": "least squares on every pair of stations",
}
_CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}
_A_TIE = 0.01
"""Errors that differ by a smaller share are called the same."""
_BY_CHANCE = 0.01
_MATERIAL = 0.03
"""A coverage is doubted if chance is this unlikely to explain it, and it is off by this much."""


def choice(study: Study) -> str:
    """Why the model is the one that it is."""
    fit = study.surface.variogram_fit
    if fit is None:
        name = study.methods[0].name
        return f"The method {name} was asked for. It uses no variogram."
    if not fit.fitted:
        return "The variogram was given, and is used as it is. It was not fitted to these readings."
    if not any(one.parameters for one in fit.candidates):
        return "The readings leave no variation for a variogram to describe."
    how = f"by {_FITS[fit.method or 'reml']}" + ", in an approximate form" * fit.approximate
    if len(fit.candidates) == 1:
        return f"The {fit.candidates[0].name} model was the only candidate. It was fitted {how}."
    return f"{len(fit.candidates)} variogram models were fitted {how}. {_ranking(study, fit)}"


def _ranking(study: Study, fit: VariogramFit) -> str:
    criterion = _CRITERIA[study.options.criterion or "aic"]
    measure = f"{criterion}, which rewards a close fit and charges for each parameter"
    used = [one for one in fit.candidates if one.weight > 0]
    if fit.method not in LIKELIHOODS:
        return f"The map uses {used[0].name}, which has the least sum of squared errors (SSE)."
    if len({one.forms for one in used}) > 1:
        kinds = dict.fromkeys(one.forms for one in used)
        shares = "; ".join(
            f"{k} ({sum(c.weight for c in used if c.forms == k):.0%})" for k in kinds
        )
        return (
            f"They differ also in how the covariates act, and the map averages these: {shares}. "
            "Those shares follow the leave-one-out errors, but are held towards even, as a lead "
            "can be luck."
        )
    if len(used) == 1:
        return f"The map uses {used[0].name}, which ranks first by {measure}."
    shares = listing(f"{one.name} ({one.weight:.0%})" for one in used)
    return (
        f"The readings do not single one out, so the map averages {len(used)}: {shares}. The "
        f"weights follow {measure}, and are softened, as a lead can be luck. A model that would "
        "hardly change the map is left out."
    )


def accuracy(validation: Validation, unit: str | None, kind: str | None) -> list[Notice]:
    """How large the errors are beside the other method's, and whether the intervals hold."""
    own, *others = validation.to_frame().to_dict("records")
    score = "brier" if kind in ("class", "indicator") else "rmse"
    error = " ".join(filter(None, [number(own[score], 3), "degrees" if kind == "angle" else unit]))
    what = f"has a typical error (RMSE) of {error}"
    if score == "brier":
        what = f"names the right class at {own['accuracy']:.0%}, and " if kind == "class" else ""
        what += f"has a Brier score of {number(own[score], 3)}, where 0 is best"
    text, worse = f"At stations that it did not see, {own['method']} {what}.", False
    for other in others:
        excess = own[score] / other[score] - 1 if other[score] > 0 else 0.0
        worse = excess > _A_TIE
        how = f"{abs(excess):.0%} {'more' if worse else 'less'} than"
        how = how if abs(excess) > _A_TIE else "about the same as"
        text += f" That is {how} the {number(other[score], 3)} of {other['method']}."
    failure = shortfall(validation.by_level or [], validation.level)
    return [
        Notice(text, worse),
        *_coverage(validation),
        *[Notice(failure or "", True)] * bool(failure),
    ]


def _coverage(validation: Validation) -> list[Notice]:
    share, level, size = validation.coverage, validation.level, validation.n
    if share is None:
        return []
    inside = round(share * size)
    text = (
        f"Its {100 * level:g}% intervals held {inside:,} of {count(size, 'reading')} ({share:.0%})"
    )
    if abs(share - level) < _MATERIAL or binomtest(inside, size, level).pvalue > _BY_CHANCE:
        return [Notice(f"{text}, close to what they promise.", False)]
    verdict = (
        "too narrow: the standard errors understate" if share < level else "wider than needed for"
    )
    return [Notice(f"{text}, so they are {verdict} the real errors.", share < level)]


def suspicion(study: Study) -> Notice:
    """What the detector flagged, and what became of it."""
    if study.scores is None and not study.checkable:
        return Notice(
            "The readings were not checked for outliers: a detector compares plain numbers "
            "that share a time and a level.",
            False,
        )
    if study.scores is None:
        return Notice("The readings could not be checked for outliers.", True)
    flagged, name = study.scores[study.scores["flagged"]], study.detector.name
    judged = count(int((study.scores["score"].notna() | study.scores["flagged"]).sum()), "reading")
    if flagged.empty:
        return Notice(f"The {name} detector judged {judged}, and flagged none.", False)
    names = flagged.sort_values("score", ascending=False, kind="stable")["station"].unique()
    where = f"station{'s' * (len(names) > 1)} {listing(names, 5)}"
    fate = "The map uses the readings as they are; --detector would correct those first."
    if study.data is not study.surface.data:
        fate = "Each was replaced or removed before the map was made."
    return Notice(
        f"The {name} detector flagged {len(flagged):,} of {judged}, at {where}. {fate}", True
    )
