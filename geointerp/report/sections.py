"""Setting a study's findings, figures and tables in the page's template."""

import base64
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from geointerp import __version__
from geointerp.options import RasterKeywords
from geointerp.report import (
    effect_plots,
    findings,
    maps,
    station_plots,
    tables,
    validation_plots,
    variogram_plots,
)
from geointerp.report.figure import WIDTH, Panel, compose, render
from geointerp.report.recipe import recipes
from geointerp.report.study import Study
from geointerp.stations import Network
from geointerp.support.notices import Notice, muted, recording

STEPS_SHOWN = 6

_SAID_ELSEWHERE = ("variable", "source", "time", "averaged")
_UNORDERED = ("angle", "class")
_ALSO_SAID = ("min", "max", "block")


class Picture(NamedTuple):
    title: str
    address: str
    wide: bool


def lay_out(study: Study, path: Path, title: str | None) -> str:
    """The page."""
    each, validation = tables.readings(study), study.validation
    with recording() as mapping:
        shown = _maps(study)
    notices = _each_once({**study.notices, "mapping": mapping})
    accuracy = findings.accuracy(validation, study.data.unit, study.kind) if validation else []
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_resource("page.html")).render(
        style=_resource("page.css"),
        version=__version__,
        title=title or ", ".join(filter(None, [study.data.name, tables.period(study)])),
        notices=notices,
        warnings=sum(notice.warning for own in notices.values() for notice in own),
        accuracy=accuracy,
        checkable=study.checkable,
        rival=study.methods[1].name.replace("idw", "IDW") if len(study.methods) > 1 else None,
        suspicion=findings.suspicion(study),
        data=tables.data_facts(study),
        read_here=not isinstance(study.source, Network) and study.source is not study.surface,
        runs=tables.runs(study),
        maps=shown,
        model=_model(study),
        covariates=_covariates(study),
        validation=validation and _validation(study),
        stations=tables.stations(study, each),
        suspects=tables.suspects(study, each),
        station_pictures=_pictures(_station_panels(study, each)),
        recipes=recipes(study, path, title),
    )


def _resource(name: str) -> str:
    return (resources.files(__package__) / name).read_text("utf-8")


def _each_once(stages: dict[str, list[Notice]]) -> dict[str, list[Notice]]:
    """Each notice at the first stage that gave it. Findings replace the notes of the checks."""
    seen: set[Notice] = set()
    kept = {}
    for stage, notices in stages.items():
        terse = stage in ("checking", "validating")
        kept[stage] = [one for one in notices if one not in seen and (one.warning or not terse)]
        seen.update(notices)
    return kept


def _pictures(panels: Iterable[Panel]) -> list[Picture]:
    """As SVG, which stays sharp on a phone, and leaves any script's letters to the browser."""
    pictures = []
    for panel in panels:
        svg = base64.b64encode(render(compose([panel], drawn_text=False), "svg", dpi=130))
        address = f"data:image/svg+xml;base64,{svg.decode()}"
        pictures.append(Picture(panel.title, address, panel.width > WIDTH))
    return pictures


def _maps(study: Study) -> dict[str, Any]:
    surface, options = study.surface, study.options.of(RasterKeywords)
    options.update(grid=study.grid, style=study.style)
    chances = study.kind in ("class", "indicator")
    uncertain = study.methods[0].has_variance and not chances
    options["bands"] = study.options.bands or ("prediction,std,lower,upper" if uncertain else None)
    one, steps, depths, why = surface, [], [], "the first time"
    if surface.depth:
        options["depths"] = study.depths
    if surface.times:
        usable = maps.mapped_steps(surface)
        one = surface.step(usable[0])
        if surface.times == getattr(surface.data, "labels", None) and study.kind not in _UNORDERED:
            values = surface.data.values[usable]  # by the median, so no false reading chooses it
            order = np.lexsort((np.nanmean(values, axis=1), np.nanmedian(values, axis=1)))
            one, why = surface.step(usable[order[-1]]), "the step with the highest median"
        with muted():
            steps = maps.step_maps(surface, STEPS_SHOWN, **options) if len(usable) > 1 else []
    if len(options.get("depths", ())) > 1:
        depths = maps.depth_maps(one, STEPS_SHOWN, **options)
    return {
        "pictures": _pictures(maps.band_maps(one, **options)),
        "uncertain": uncertain,
        "chances": chances,
        "why": why,
        "depths": _pictures(depths),
        "dotted": len(one.data.x) <= maps.MOST_STATIONS,
        "time": one.facts.get("time"),
        "steps": _pictures(steps),
        "all_steps": len(surface.times or ()),
    }


def _model(study: Study) -> dict[str, Any]:
    surface, fit = study.surface, study.surface.variogram_fit
    facts = {k: v for k, v in surface.facts.items() if k not in _SAID_ELSEWHERE}
    facts |= {k: tables.number(v, 10) for k, v in study.options.of(*_ALSO_SAID).items()}
    if fit and fit.variogram.structures:
        facts["ranges"] = "in metres" if study.data.crs else "in the unit of x and y"
    own = []
    if fit and len(fit.candidates) > 1:
        own.append(tables.candidates(fit))
    if fit and len(fit.coefficients) > 1:
        own.append(tables.coefficients(fit.coefficients))
    return {
        "facts": {name.capitalize(): fact for name, fact in facts.items()},
        "choice": findings.choice(study),
        "tables": own,
        "pictures": _pictures(_model_panels(study)),
    }


def _covariates(study: Study) -> dict[str, Any] | None:
    surface, fit = study.surface, study.surface.variogram_fit
    if fit is None or not surface.contributions:
        return None
    return {
        "automatic": fit.drift == "auto",
        "transformed": fit.transform is not None,
        "table": tables.contributions(surface.contributions, fit),
        "pictures": _pictures(
            effect_plots.effects(surface, unit=study.style.unit) if fit.used else []
        ),
    }


def _model_panels(study: Study) -> list[Panel]:
    fit = study.surface.variogram_fit
    if fit is None or fit.stations < 3:
        return []
    with muted():
        view = variogram_plots.View.of(study.surface, unit=study.style.unit)
        panels = variogram_plots.binned(view)
        if any(part.ratio < 1 for part in fit.variogram.structures):
            panels += variogram_plots.covariance(view)
    return panels


def _validation(study: Study) -> dict[str, Any]:
    assert study.validation is not None
    return {
        "table": tables.scores(study.validation),
        "levels": tables.levels(study.validation),
        "exceed": study.options.exceed,
        "kind": study.kind,
        "pictures": _pictures(validation_plots.validation(study.validation, study.data)),
        "fitted": bool(study.surface.variogram_fit and study.surface.variogram_fit.fitted),
        "cleaned": study.cleans,
        "of_points": study.options.block is not None,
        "pooled": bool(study.options.refit and study.surface.times),
    }


def _station_panels(study: Study, each: pd.DataFrame) -> list[Panel]:
    data, scores = study.data, study.scores
    if scores is None:
        return station_plots.stations(study.labelled, style=study.style)
    columns = each["column"].to_numpy()
    scores = scores.assign(x=data.x[columns], y=data.y[columns])
    with muted():
        panels = station_plots.stations(scores, data, study.style)
        panels += station_plots.scores(scores, data)
        if scores["time"].nunique() > 1 and scores["flagged"].any():
            panels += station_plots.series(scores, data)
    return panels
