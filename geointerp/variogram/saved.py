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
from geointerp.options import TRENDS, UncertaintyKeywords
from geointerp.plugin import Variogram
from geointerp.problem.transform import BoxCox, parse_power
from geointerp.variogram.result import FORMAT, SCORES, Candidate, VariogramFit
from geointerp.variogram.spec import Spec, parse_spec

MAX_BYTES = 10_000_000
MAX_CANDIDATES = 256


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
    own = Options({key: document.get(key) for key in keywords_of(UncertaintyKeywords, "kind")})
    return VariogramFit(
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
        kind="amount" if own.kind == "amount" else "real",
        uncertainty=own.uncertainty or "stationary",
        error_std=own.error_std,
        censored=own.censored,
    )


def _candidate(entry: Mapping[str, Any]) -> Candidate:
    spec = parse_spec(entry["variogram"])
    if not spec.complete:
        raise ValueError(f'the variogram "{entry["variogram"]}" lacks a parameter')
    return Candidate(
        spec.variogram(),
        _not_negative(entry.get("weight", 1), "weight"),
        directions=int(entry.get("directions", 0)),
        parameters=int(entry.get("parameters", 0)),
        notes=tuple(map(str, entry.get("notes", ()))),
        **{
            name: math.inf if entry[name] is None else float(entry[name])
            for name in SCORES
            if name in entry
        },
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


def inherited(options: Options) -> Options:
    """The options, completed from a saved fit if they name one. What contradicts it is refused."""
    fit, transform = resolve(options.variogram), options.transform
    if not isinstance(fit, VariogramFit):
        return options
    power = fit.transform.power if fit.transform else None
    asked = parse_power(transform)
    conflicts = {
        f"--kind {fit.kind}": options.kind not in ("auto", fit.kind),
        f"--trend {fit.trend}": options.trend not in (None, fit.trend),
        f"the covariates [{listing(fit.covariates)}]": bool(
            set(options.covariate) - set(fit.covariates)
        ),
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
    return options.replace(
        variogram=fit,
        trend=fit.trend,
        covariate={name: options.covariate.get(name) for name in fit.covariates},
        mean=fit.mean if options.mean is None else options.mean,
        transform=fit.transform,
        kind=fit.kind,
        uncertainty=options.uncertainty or fit.uncertainty,
        error_std=fit.error_std if options.error_std is None else options.error_std,
        censored=options.censored or fit.censored,
    )
