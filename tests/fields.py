"""Gaussian fields with a known variogram, and their likelihood as a textbook writes it."""

import numpy as np

import geointerp as gi
from geointerp.variogram.spec import parse_spec


def covariance(model, points):
    model = parse_spec(model).variogram() if isinstance(model, str) else model
    noise = (model.nugget + model.error) * np.eye(len(points))
    return model.psill - model.between(points, points) + noise


def draws(model, size, steps, seed):
    """Uniform points on a square of side 100, and values of shape ``(steps, size)``."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 100, (size, 2))
    return points, rng.normal(size=(steps, size)) @ np.linalg.cholesky(covariance(model, points)).T


def field(model, size, seed=0):
    points, values = draws(model, size, 1, seed)
    return gi.Stations(*points.T, values[0])


def archive(points, values):
    return gi.Archive(*points.T, values, times=np.datetime64("2020-01-01") + np.arange(len(values)))


def log_likelihood(model, points, values, drift=None, restricted=True):
    drift = np.ones((len(points), 1)) if drift is None else drift
    matrix = covariance(model, points)
    precision = np.linalg.inv(matrix)
    gram = drift.T @ precision @ drift
    residuals = values - drift @ np.linalg.solve(gram, drift.T @ precision @ values)
    twice = np.linalg.slogdet(matrix)[1] + residuals @ precision @ residuals
    twice += (len(points) - restricted * drift.shape[1]) * np.log(2 * np.pi)
    return -(twice + restricted * np.linalg.slogdet(gram)[1]) / 2


def points_of(stations):
    return np.column_stack([stations.x, stations.y])


def turn(azimuth, other):
    """The angle between two axes, from 0 to 90 degrees."""
    return abs((azimuth - other + 90) % 180 - 90)
