"""From any CRS to Cartesian metres, where all the mathematics is done."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer

from geointerp.errors import InputError
from geointerp.geo.crs import reproject, semi_axes, unit_size
from geointerp.support.arrays import Floats

MAX_SCALE_ERROR = 0.01
"""A projection that distorts distances among the stations by less is used as a plane."""

_ONE_NORTH_WITHIN = np.radians(45)


@dataclass(frozen=True, eq=False)
class Space:
    """Cartesian metres around the stations' centre.

    On a plane the axes are east and north. On the globe they are east, north and up, and a
    distance is the straight chord, under which every model that is valid in 3-D stays valid.
    """

    crs: CRS | None
    origin: Floats
    axes: Floats
    """Turns offsets from the origin, in plane or geocentric coordinates, into points."""
    earth_radius: float | None = None
    """The ellipsoid's mean radius of curvature at the centre; None on a plane."""
    has_north: bool = True
    """False where north differs so much among the stations that an azimuth means little."""

    @classmethod
    def around(cls, x: Floats, y: Floats, crs: CRS | None) -> "Space":
        """The space that suits stations at these positions."""
        centre = np.array([x.min() + x.max(), y.min() + y.max()]) / 2
        if crs is None:
            return cls(None, centre, np.eye(2))
        if crs.is_projected and _scale_error(x, y, crs) < MAX_SCALE_ERROR:
            return cls(crs, centre, _compass(centre, crs) * unit_size(crs))
        points = _geocentric(x, y, crs)
        if not np.isfinite(points).all():
            row = np.flatnonzero(~np.isfinite(points).all(axis=1))[0]
            raise InputError(
                f"The position ({x[row]:.10g}, {y[row]:.10g}) lies outside {crs.name}. "
                "Check --crs, --x and --y."
            )
        origin = points.mean(axis=0)
        axes = _east_north_up(origin)
        eastward = np.cross([0.0, 0.0, 1.0], points)
        turn = eastward @ axes[:, 0] / np.maximum(np.linalg.norm(eastward, axis=1), 1e-9)
        has_north = bool(np.quantile(turn, 0.05) > np.cos(_ONE_NORTH_WITHIN))
        return cls(crs, origin, axes, _curvature_radius(crs, axes[2, 2]), has_north)

    def points(self, x: Floats, y: Floats, crs: CRS | None = None) -> Floats:
        """Points of shape ``(n, 2)`` or ``(n, 3)``, NaN where a position has no place here.

        ``crs`` is that of ``x`` and ``y``, if it is not the stations'.
        """
        x, y = reproject(np.ravel(x), np.ravel(y), crs, self.crs)
        if self.crs is None or self.earth_radius is None:
            offsets = np.array([x, y], dtype=float)
        else:
            offsets = _geocentric(x, y, self.crs).T
        offsets -= self.origin[:, None]
        offsets[np.isinf(offsets)] = np.nan
        # Not a matrix product: BLAS may round a point differently with its place in the batch.
        points = np.empty((offsets.shape[1], len(self.axes)))
        for axis, shares in enumerate(self.axes.T):
            points[:, axis] = sum(s * row for s, row in zip(shares, offsets, strict=True) if s)
        return points

    def positions(self, points: Floats) -> tuple[Floats, Floats]:
        """The x and y, in the stations' CRS, of the ground under some points."""
        offsets = (points @ np.linalg.inv(self.axes) + self.origin).T
        if self.crs is None or self.earth_radius is None:
            return offsets[0], offsets[1]
        geodetic, degrees, cartesian = _to_geocentric(self.crs.srs)
        lon, lat, _ = cartesian.transform(offsets[0], offsets[1], offsets[2], direction="INVERSE")
        return reproject(lon / degrees, lat / degrees, geodetic, self.crs)

    @property
    def earth_centre(self) -> Floats | None:
        """Where the centre of the earth is, as a point; None on a plane."""
        return None if self.earth_radius is None else -self.origin @ self.axes

    def around_each(self, points: Floats, offsets: Floats) -> Floats:
        """Each point moved by each offset east and north: shape ``(points, offsets, d)``."""
        if self.earth_centre is None:
            return points[:, None] + offsets
        up = points - self.earth_centre
        up /= np.linalg.norm(up, axis=1, keepdims=True)
        east = np.cross(self.axes[2], up) + np.array([1e-12, 0, 0])  # so a pole has an east too
        east /= np.linalg.norm(east, axis=1, keepdims=True)
        return points[:, None] + offsets @ np.stack([east, np.cross(up, east)], axis=1)


def arc(
    chord: Floats, earth_radius: float | None, ends: tuple[Floats, Floats] | None = None
) -> Floats:
    """The distance along the ground that a straight distance stands for.

    Near the antipode a chord alone says little. ``ends``, the distances of its two ends from the
    earth's centre, keep the result within 0.5% there too.
    """
    if earth_radius is None:
        return chord
    a, b = ends or (earth_radius, earth_radius)
    # The sine of half the angle at the centre, by the law of cosines.
    sine = np.sqrt(np.clip((chord**2 - (a - b) ** 2) / (4 * a * b), 1e-30, 1))
    return chord * (np.arcsin(sine) / sine)


def chord(distance: float, earth_radius: float | None) -> float:
    """The straight distance that a distance along the ground stands for."""
    if earth_radius is None:
        return distance
    if distance >= np.pi * earth_radius:
        return np.inf
    return float(2 * earth_radius * np.sin(distance / (2 * earth_radius)))


def _curvature_radius(crs: CRS, sine_of_latitude: float) -> float:
    major, minor = semi_axes(crs)
    return float(minor / (1 - (1 - (minor / major) ** 2) * sine_of_latitude**2))


@lru_cache(maxsize=16)
def _to_geocentric(definition: str) -> tuple[CRS, float, Transformer]:
    crs = CRS(definition)
    derived = crs.is_geographic and crs.is_derived  # a rotated pole
    geodetic = (crs.source_crs if derived else crs.geodetic_crs) or crs
    major, minor = semi_axes(crs)
    cartesian = Transformer.from_pipeline(f"+proj=cart +a={major!r} +b={minor!r}")
    return crs if crs.is_geographic and not derived else geodetic, unit_size(geodetic), cartesian


def _geocentric(x: Floats, y: Floats, crs: CRS) -> Floats:
    geodetic, degrees, cartesian = _to_geocentric(crs.srs)
    lon, lat = (np.append(part * degrees, [0.0, 0.0]) for part in reproject(x, y, crs, geodetic))
    # One place gets one name, so that stations at 180° E and W, or on a pole, coincide exactly.
    with np.errstate(invalid="ignore"):
        lon = np.where(np.abs(lat) == 90, 0.0, lon - 360 * np.floor((lon + 180) / 360))
    # The two extra places keep pyproj from taking a single position for a scalar.
    return np.array(cartesian.transform(lon, lat, np.zeros_like(lon)))[:, :-2].T


def _east_north_up(direction: Floats) -> Floats:
    lon = np.arctan2(direction[1], direction[0])
    lat = np.arctan2(direction[2], np.hypot(direction[0], direction[1]))
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.column_stack([east, np.cross(up, east), up])


def _ground_steps(x: Floats, y: Floats, crs: CRS) -> Floats:
    """Where a step of one metre along each map axis leads on the ground: shape ``(n, 2, 3)``."""
    step = 1 / unit_size(crs)
    ends = [_geocentric(x + step, y, crs), _geocentric(x, y + step, crs)]
    with np.errstate(invalid="ignore"):
        return np.stack(ends, axis=1) - _geocentric(x, y, crs)[:, None]


def _scale_error(x: Floats, y: Floats, crs: CRS) -> float:
    extremes = [x.argmin(), x.argmax(), y.argmin(), y.argmax()]
    sample = np.r_[extremes, 0 : len(x) : 1 + len(x) // 200]
    steps = _ground_steps(x[sample], y[sample], crs)
    if not np.isfinite(steps).all():
        return np.inf
    return float(np.abs(np.linalg.svd(steps, compute_uv=False) - 1).max())


def _compass(centre: Floats, crs: CRS) -> Floats:
    """The signed permutation that turns axes pointing west or south into east and north."""
    directions = {axis.direction for axis in crs.axis_info}
    if len(directions) < 2 or not directions & {"west", "south"}:  # usual, or polar
        return np.eye(2)
    x, y = centre[:1], centre[1:]
    heading = _ground_steps(x, y, crs)[0] @ _east_north_up(_geocentric(x, y, crs)[0])[:, :2]
    return np.sign(heading) * (np.abs(heading) == np.abs(heading).max(axis=1, keepdims=True))
