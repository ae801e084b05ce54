"""Covariates at the stations: from columns, other variables and rasters; as numbers or classes."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from geointerp.errors import InputError, count, did_you_mean, listing
from geointerp.io.tables.numbers import extreme_codes
from geointerp.keywords import Options
from geointerp.problem.classes import labels_of
from geointerp.stations import Network
from geointerp.support.arrays import Floats
from geointerp.support.notices import log

if TYPE_CHECKING:
    from geointerp.io.rasters.reader import Raster

N = TypeVar("N", bound=Network)

MOST_CLASSES = 256

_MOST_UNSEEN = 16 * MOST_CLASSES
_FEW_CODES, _STATIONS_PER_CODE = range(3, 16), 4
"""So few whole numbers, each at so many stations, look like classes."""
_LEAST_CERTAIN_CODE = 9999
"""A lone 999 may well be a height."""


@dataclass(frozen=True, eq=False)
class Covariate:
    """One covariate, and how its values elsewhere are brought to the stations' terms."""

    name: str
    path: Path | None = None
    raster: "Raster | None" = None
    classes: tuple[str, ...] | None = None
    """Those of the stations, if it is no quantity. A value is then the number of its class."""
    aliases: dict[str, str] = field(default_factory=dict)
    """The class that each code of the raster stands for, where the column spells them out."""
    unseen: dict[str, int] = field(default_factory=dict)
    """Classes met so far that no station has. Their numbers are -1, -2 and so on."""

    def encoded(self, values: Any) -> Floats:
        """Any values of it as numbers, with NaN for those that are missing."""
        if self.classes is None:
            return np.asarray(values, dtype=float)
        codes, labels = labels_of(values)
        numbers = {label: number for number, label in enumerate(self.classes)}
        labels = [self.aliases.get(label, label) for label in labels]
        new = [label for label in labels if label not in numbers and label not in self.unseen]
        if len(self.unseen) + len(new) > _MOST_UNSEEN:
            raise InputError(
                f'"{self.name}" has over {_MOST_UNSEEN:,} classes that no station has, such as '
                f"{listing(new, 3)}. If it is a quantity, leave out --categorical."
            )
        for label in new:
            self.unseen.setdefault(label, -1 - len(self.unseen))
        own = [numbers[label] if label in numbers else self.unseen[label] for label in labels]
        return np.array([*own, np.nan])[codes]

    @property
    def has_dated_raster(self) -> bool:
        """Whether its raster has layers of its own for each step."""
        return self.raster is not None and len(self.raster.layers) > 1

    def at_steps(self, steps: list[int]) -> "Covariate":
        """The covariate of some steps of a series."""
        if self.raster is None or not self.has_dated_raster:
            return self
        layers = [self.raster.layers[step] for step in steps]
        return replace(self, raster=replace(self.raster, layers=layers))


def at_stations(data: N, options: Options) -> tuple[N, dict[Covariate, Floats]]:
    """Each covariate with its values: one for each station, or for each reading if it varies.

    The data that come back have a column for each covariate that does not vary.
    """
    for name in options.categorical:
        if name not in options.covariate:
            raise InputError(
                f'--categorical "{name}" is no --covariate.{did_you_mean(name, options.covariate)} '
                f"The covariates are: {listing(options.covariate)}."
            )
    found = {}
    for name, path in options.covariate.items():
        covariate, column = _one(data, name, path, options)
        found[covariate] = covariate.encoded(column)
        if covariate.classes is None and column.ndim == 1 and name != options.depth:
            _mention_codes(name, column)
        if covariate.classes is None and column.ndim == 2 and covariate.has_dated_raster:
            _mention_level_steps(name, column)
        if column.ndim == 1 and name not in data.attributes:
            data = replace(data, attributes=data.attributes.assign(**{name: column}))
    return data, found


def _one(data: Network, name: str, path: Path | None, options: Options) -> tuple[Covariate, Any]:
    column, raster = _column(data, name), None
    if column is None and path is None:
        columns = [*map(str, data.attributes), *getattr(data, "covariates", ())]
        raise InputError(
            f'{data.source} has no column or variable "{name}".{did_you_mean(name, columns)} '
            f"The stations' columns are: {listing(columns) or 'none'}."
        )
    classes = name in options.categorical or (column is not None and _is_text(column))
    classes |= isinstance(data.attributes.dtypes.get(name), pd.CategoricalDtype)
    if column is not None and not classes:
        column = _without_codes(data, name, _numbers(data, name, column))
    aliases: dict[str, str] = {}
    if path is not None:
        from geointerp.problem.covariate_rasters import beside_column, raster_at_stations

        # A fit that was saved with a palette's numbers as a quantity still gives its own map.
        by_palette = not hasattr(options.variogram, "categorical")
        by_palette &= column is None or classes or not np.nan_to_num(column % 1).any()
        raster, sampled = raster_at_stations(data, path, column, classes, by_palette)
        classes = raster.classes
        column, aliases = beside_column(data, name, raster, column, sampled)
    return Covariate(
        name, path, raster, _classes(name, column) if classes else None, aliases
    ), column


def _column(data: Network, name: str) -> Any:
    """The values that the data or their source have, or None."""
    varying = getattr(data, "covariates", {})
    columns = [*varying, *data.attributes]
    alike = [name] if name in columns else [c for c in columns if str(c).lower() == name.lower()]
    if len(alike) != 1:
        return data.origin.variable(name, data) if data.origin.variable else None
    if alike[0] in varying:
        return varying[alike[0]]
    column = data.attributes[alike[0]]
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy(object)


def _is_text(column: Any) -> bool:
    """Whether most of a column is no numbers. A few such cells among numbers are slips."""
    if column.dtype.kind in "biuf":
        return False
    cells = pd.Series(column.ravel()).dropna()
    numbers = pd.to_numeric(cells, errors="coerce").dropna()
    return 2 * numbers.size < cells.size or (numbers.size < cells.size and numbers.nunique() < 2)


def _numbers(data: Network, name: str, column: Any) -> Floats:
    cells = pd.Series(column.ravel())
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    for row in np.flatnonzero(~np.isfinite(numbers) & cells.notna().to_numpy())[:1]:
        raise InputError(
            f'{data.source} has "{cells[row]}" for {name} at station '
            f"{data.ids[row % len(data.ids)]}, which is not a number. If the column holds classes, "
            f"give --categorical {name}."
        )
    return numbers.reshape(column.shape)


def _without_codes(data: Network, name: str, values: Floats) -> Floats:
    """The values, less those that are plainly codes: one such would flatten the effect."""
    for code, far in [] if "none" in data.origin.missing else extreme_codes(values.ravel()):
        stations = listing(data.ids[np.atleast_2d(values == code).any(axis=0)], 6)
        if far and not -999 < code < _LEAST_CERTAIN_CODE:
            values = np.where(values == code, np.nan, values)
            log.warning(
                "Took %s = %.10g for missing, as that is a likely code, at: %s. Confirm it with "
                "--missing=%.10g, or keep it with --missing none.",
                *(name, code, stations, code),
            )
        elif far:
            log.warning(
                "Kept %s = %.10g at: %s. If that means no value, give --missing=%.10g.",
                *(name, code, stations, code),
            )
    return values


def _mention_level_steps(name: str, values: Floats) -> None:
    if level := int((np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)).sum()):
        log.warning(
            'At %s, "%s" is the same at every station, so its effect cannot be learned. Those maps '
            "ignore its raster, even a storm between dry gauges.", count(level, "step"), name,
        )  # fmt: skip


def _mention_codes(name: str, values: Floats) -> None:
    codes = np.unique(values[~np.isnan(values)])
    common = len(values) >= _STATIONS_PER_CODE * len(codes)
    if len(codes) in _FEW_CODES and common and not (codes % 1).any():
        log.warning(
            '"%s" is taken for a quantity, though it has only the whole numbers %s. If those are '
            "classes, give --categorical %s.",
            *(name, listing(f"{code:g}" for code in codes), name),
        )


def _classes(name: str, column: Any) -> tuple[str, ...]:
    labels = labels_of(column)[1]
    if len(labels) > MOST_CLASSES:
        raise InputError(
            f'The covariate "{name}" has {count(len(labels), "value")} that are taken for classes, '
            f"such as {listing(labels, 3)}, and the most is {MOST_CLASSES}. Merge some, or if "
            "they are a quantity, give them as numbers and without --categorical."
        )
    return tuple(sorted(labels, key=lambda label: (len(label) * label.isdecimal(), label)))
