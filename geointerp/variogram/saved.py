"""Reading back the document that ``geointerp fit --json`` prints."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from geointerp.errors import InputError, listing
from geointerp.keywords import Options, keywords_of
from geointerp.options import (
    TRENDS,
    CrossKeywords,
    SourceKeywords,
    UncertaintyKeywords,
    VariogramKeywords,
)
from geointerp.plugin import Variogram
from geointerp.problem.effects import FORMS, QUANTILES, Basis, Effect, Profile
from geointerp.problem.learner import FOREST, name_of
from geointerp.problem.secondary import secondary_name
from geointerp.problem.transform import BoxCox, parse_power
from geointerp.support.notices import log
from geointerp.variogram.coregionalisation import coregionalisation
from geointerp.variogram.result import COMPANIONS, FORMAT, SCORES, Candidate, VariogramFit
from geointerp.variogram.spec import Spec, parse_spec

MAX_BYTES = 10_000_000
MAX_CANDIDATES = 256
MAX_KNOTS = 256


def load_fit(path: Path) -> VariogramFit:
    """The fit that a file holds."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the saved fit {path}: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is too large for a saved fit: over {MAX_BYTES:,} bytes.")
    try:
        document = json.loads(content)  # from bytes, it also reads PowerShell's UTF-16
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). Write it with fit --json.") from None
    return from_document(document, str(path))


def from_document(document: Any, source: str) -> VariogramFit:
    """The fit that `VariogramFit.to_dict` described."""
    try:
        return _fit(document)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{source} is not a usable fit: {reason}. Write it with geointerp fit --json."
        ) from None


def _fit(document: Any) -> VariogramFit:
    if not isinstance(document, Mapping):
        raise ValueError("it is not a JSON object")
    if document.get("format", 1) not in range(1, FORMAT + 1):
        raise ValueError(
            f"its format is {document['format']}, and this version reads up to {FORMAT}"
        )
    entries = document.get("candidates") or [document]
    if len(entries) > MAX_CANDIDATES:
        raise ValueError(f"it has more than {MAX_CANDIDATES} candidates")
    candidates = [_candidate(entry) for entry in entries]
    if document.get("variogram", entries[0]["variogram"]) != entries[0]["variogram"]:
        raise ValueError('its "variogram" is not its first candidate\'s; edit both, or neither')
    total = sum(one.weight for one in candidates)
    if not total > 0:
        raise ValueError("no candidate has any weight")
    if not math.isclose(total, 1):
        candidates = [replace(one, weight=one.weight / total) for one in candidates]
    trend, mean = document.get("trend", "constant"), document.get("mean")
    if trend not in TRENDS:
        raise ValueError(f'its trend is "{trend}", not one of {listing(TRENDS)}')
    own = Options(
        {key: document.get(key) for key in keywords_of(UncertaintyKeywords, "kind", "drift")}
    )
    fit = VariogramFit(
        tuple(candidates),
        trend=trend,
        covariates=tuple(map(str, document.get("covariates", ()))),
        mean=None if mean is None else float(mean),
        transform=_transform(document.get("transform")),
        method=document.get("fit"),
        fitted=False,
        pooled=bool(document.get("pooled")),
        approximate=bool(document.get("approximate")),
        stations=int(document.get("n", 0)),
        coefficients=dict(document.get("coefficients", {})),
        kind="real" if own.kind == "auto" else own.kind,
        uncertainty=own.uncertainty or "stationary",
        error_std=own.error_std,
        censored=own.censored,
        drift=own.drift or "linear",
        categorical=tuple(map(str, document.get("categorical", ()))),
        learner=document.get("learner") and str(document["learner"]),
        learner_seed=Options({"seed": document.get("learner_seed")}).given.get("seed"),
        basis=_basis(document.get("basis", {})),
        indicator=Options({"exceed": document.get("indicator")}).exceed,
        depth=document.get("depth") and str(document["depth"]),
        space_time=bool(document.get("space_time")),
        secondary=document.get("secondary") and str(document["secondary"]),
        secondary_transformed=bool(document.get("secondary_transformed")),
    )
    _check_effects(fit)
    _check_joint(fit)
    return fit


def _basis(entry: Mapping[str, Any]) -> Basis:
    profiles = {name: _profile(own) for name, own in entry.get("profiles", {}).items()}
    knots = tuple((_finite(x), _finite(y)) for x, y in entry.get("knots", ()))
    if len(knots) > MAX_KNOTS or not (width := _finite(entry.get("width", 1))) > 0:
        raise ValueError(f"it has more than {MAX_KNOTS} knots, or they have no width")
    return Basis(profiles, knots, width)


def _profile(entry: Mapping[str, Any]) -> Profile:
    quantiles = tuple(map(_finite, entry["quantiles"]))
    if len(quantiles) != QUANTILES or list(quantiles) != sorted(quantiles):
        raise ValueError(f"a covariate does not have {QUANTILES} quantiles in rising order")
    spread, flags = _not_negative(entry["spread"], "spread"), (entry["root"], entry["varying"])
    return Profile(_finite(entry["centre"]), spread, quantiles, *map(bool, flags))


def _effect(entry: Mapping[str, Any]) -> Effect:
    reach = None if entry.get("range") is None else _finite(entry["range"])
    if reach is not None and reach <= 0:
        raise ValueError(f"it has a range of {reach}")
    variances = {form: _not_negative(entry.get(form, 0), form) for form in FORMS}
    return Effect(str(entry["covariate"]), range=reach, **variances)


def _check_effects(fit: VariogramFit) -> None:
    for one in (effect for candidate in fit.candidates for effect in candidate.effects):
        if one.covariate in fit.categorical:
            fits = not (one.line or one.curve or one.slopes or one.range)
        else:
            fits = one.covariate in fit.basis.profiles and not one.classes
        fits &= one.covariate in fit.covariates and bool(fit.basis.knots or not one.slopes)
        if not fits or fit.drift != "auto":
            raise ValueError(f'its effect of "{one.covariate}" does not match the rest of it')


def _check_joint(fit: VariogramFit) -> None:
    axes = ("vertical_range",) * bool(fit.depth) + ("time_range",) * fit.space_time
    for one in fit.candidates:
        if any(part.axis_names != axes for part in one.variogram.structures):
            raise ValueError('its ranges do not match its "depth" and "space_time"')
        if bool(one.companions) != bool(fit.secondary) and one.variogram != Variogram():
            raise ValueError('its variograms do not match its "secondary"')


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(f"it has the number {value}")
    return float(value)


def _candidate(entry: Mapping[str, Any]) -> Candidate:
    spec = parse_spec(entry["variogram"])
    if not spec.complete:
        raise ValueError(f'the variogram "{entry["variogram"]}" lacks a parameter')
    effects, model = tuple(map(_effect, entry.get("effects", ()))), spec.variogram()
    ranges = tuple(one.range for one in effects if one.range is not None)
    structures = tuple(
        replace(part, axis_ranges=ranges) if ranges else part for part in model.structures
    )
    model = replace(model, structures=structures)
    more: dict[str, Any] = {
        name: math.inf if entry[name] is None else float(entry[name])
        for name in SCORES
        if name in entry
    }
    if COMPANIONS[0] in entry:
        model, *others = coregionalisation(model, *(entry[name] for name in COMPANIONS))
        more |= dict(zip(COMPANIONS, others, strict=True))
    if ranges and not structures:
        raise ValueError("it has axes of distance, but only a nugget")
    return Candidate(
        model,
        _not_negative(entry.get("weight", 1), "weight"),
        directions=int(entry.get("directions", 0)),
        parameters=int(entry.get("parameters", 0)),
        effects=effects,
        notes=tuple(map(str, entry.get("notes", ()))),
        **more,
    )


def _transform(entry: Any) -> BoxCox | None:
    if entry is None or entry == "none":
        return None
    power = float(entry["lambda"])
    parse_power(power)
    return BoxCox(power, _not_negative(entry.get("shift", 0), "shift"))


def _not_negative(value: Any, name: str) -> float:
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"it has a {name} of {value}")
    return float(value)


def resolve(option: Any) -> Spec | VariogramFit | None:
    """What ``variogram=`` names. None is the automatic choice."""
    if option is None or isinstance(option, VariogramFit):
        return option
    if isinstance(option, Variogram):
        return Spec.of(option)
    if isinstance(option, Mapping):
        return from_document(option, "The variogram")
    text = str(option).strip()
    if isinstance(option, os.PathLike) or text.lower().endswith(".json"):
        return load_fit(Path(text))
    return None if text.lower() == "auto" else parse_spec(text)


def as_classical(options: Options) -> Options:
    """Completed options for what takes only a classical drift, as a detector does."""
    fit = options.variogram
    if options.space_time or options.indicator or getattr(fit, "secondary", None):
        options, fit = options.without(VariogramKeywords), None  # it describes something else
    options = options.without("space_time", "times", "indicator", "secondary", CrossKeywords)
    if not isinstance(fit, VariogramFit) or (fit.drift != "auto" and fit.learner is None):
        return options.without("learner")
    parts = tuple(replace(part, axis_ranges=()) for part in fit.variogram.structures)
    first = Candidate(replace(fit.variogram, structures=parts))
    return options.replace(
        variogram=replace(fit, candidates=(first,), drift="linear", learner=None),
        covariate={name: options.covariate[name] for name in fit.used},
        categorical=[name for name in fit.categorical if name in fit.used],
        drift=None,
        learner=None,
    )


def inherited(options: Options) -> Options:
    """The options, completed from a saved fit if they name one. What contradicts it is refused."""
    fit, transform = resolve(options.variogram), options.transform
    if not isinstance(fit, VariogramFit):
        return options
    power = fit.transform.power if fit.transform else None
    asked = parse_power(transform)
    conflicts = {
        f"--kind {fit.kind}": options.kind not in ("auto", fit.kind)
        and (fit.indicator is None or options.kind != "amount"),
        f"--depth {fit.depth}" if fit.depth else "no --depth": bool(
            options.depth and not fit.depth
        ),
        "no --space-time": options.space_time and not fit.space_time,
        "no --indicator": options.indicator and fit.indicator is None,
        f"--indicator --exceed {fit.indicator}": fit.indicator is not None
        and options.exceed not in (None, fit.indicator),
        "no --secondary": options.secondary is not None and not fit.secondary,
        "its own --secondary-variogram and --cross-variogram": bool(options.of(CrossKeywords)),
        f"--trend {fit.trend}": options.trend not in (None, fit.trend),
        f"the covariates [{listing(fit.covariates)}]": bool(
            set(options.covariate) - set(fit.covariates)
        ),
        f"--drift {fit.drift}": options.drift not in (None, fit.drift),
        f"the classes [{listing(fit.categorical)}]": bool(
            set(options.categorical) - set(fit.categorical)
        ),
        f"--learner {fit.learner}" if fit.learner else "no --learner": options.learner is not None
        and name_of(options.learner) != fit.learner,
        f"--mean {fit.mean}": fit.mean is not None and options.mean not in (None, fit.mean),
        f"--transform {fit.transform or 'none'}": transform is not None
        and asked != power
        and not (asked == "boxcox" and fit.transform),
    }
    for what in (what for what, differs in conflicts.items() if differs):
        raise InputError(
            f"The saved --variogram was fitted with {what}, and holds for that alone. "
            "Leave the differing option out, or fit again with it."
        )
    if options.learner is None and fit.learner not in (None, FOREST):
        raise InputError(
            f"The saved --variogram is that of the residuals of a {fit.learner}, which it does not "
            "hold. Give the same learner= again, in Python."
        )
    if fit.secondary and secondary_name(options.secondary) not in (None, fit.secondary):
        log.warning(
            "The saved --variogram was fitted with --secondary %s. Unless %s is the same variable, "
            "in the same unit, the result is wrong.",
            fit.secondary,
            secondary_name(options.secondary),
        )
    return options.replace(
        variogram=fit,
        drift=fit.drift if fit.covariates and not fit.learner else None,
        categorical=fit.categorical,
        learner=fit.learner if options.learner is None else options.learner,
        trend=fit.trend,
        covariate={name: options.covariate.get(name) for name in fit.covariates},
        mean=fit.mean if options.mean is None else options.mean,
        transform=fit.transform,
        kind=fit.kind,
        uncertainty=options.uncertainty or fit.uncertainty,
        error_std=fit.error_std if options.error_std is None else options.error_std,
        censored=options.censored or fit.censored,
        depth=options.depth or fit.depth,
        space_time=fit.space_time,
        indicator=fit.indicator is not None,
        exceed=options.exceed if fit.indicator is None else fit.indicator,
        secondary=fit.secondary if options.secondary is None else options.secondary,
    )


def for_reading(options: Options) -> dict[str, Any]:
    """The keywords with which to read a source, with those that a saved fit implies."""
    given = options.of(SourceKeywords, "space_time")
    if not isinstance(fit := resolve(options.variogram), VariogramFit):
        return given
    kind = fit.kind if fit.kind in ("angle", "class") else None
    return {"kind": kind, "depth": fit.depth, "space_time": fit.space_time} | given
