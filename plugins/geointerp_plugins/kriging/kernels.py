"""Kriging's compiled loops. They share one file because numba's cache watches only that.

``metrics``, ``spans`` and ``pieces`` are the arrays of a `CurveTable`.
"""

from typing import Any

import numpy as np

from geointerp.plugin import Flags, Floats, Integers, kernel

PIECE_SHIFT = 46
"""A float's bits above these name its piece: 64 pieces to each doubling."""
BRANCHES = 16
LANES = 32
"""Targets are solved side by side along the innermost axis, so that every loop vectorises."""

_LEAST_PIVOT = 1e-11
_TARGETS_AT_ONCE = 192


@kernel
def _subtract_curve(squared: Floats, span: Integers, pieces: Floats, out: Floats) -> None:
    """Take one structure's semivariance at the squared distances from ``out``."""
    bits = squared.view(np.int64)
    start, first, last = span[0], span[1], span[2] - 1
    flat = pieces.reshape(-1)
    for i in range(0 if span[3] else len(bits)):  # with no parts, the loop needs no branch
        at = np.uint64(4 * (start + min(max((bits[i] >> PIECE_SHIFT) - first, 0), last)))
        out[i] -= _cubic(flat, at, (bits[i] & (2**PIECE_SHIFT - 1)) * 0.5**PIECE_SHIFT)
    for i in range(len(bits) if span[3] else 0):
        at = np.uint64(4 * (start + min(max((bits[i] >> PIECE_SHIFT) - first, 0), last)))
        t = (bits[i] & (2**PIECE_SHIFT - 1)) * 0.5**PIECE_SHIFT
        while np.isnan(flat[at]) and flat[at + np.uint64(1)] > 0:
            branch = int(t * BRANCHES)
            t = t * BRANCHES - branch
            at = np.uint64(4 * (int(flat[at + np.uint64(1)]) + branch))
        out[i] -= _cubic(flat, at, t)


@kernel
def _cubic(flat: Floats, at: int, t: float) -> float:
    c1, c2, c3 = flat[at + np.uint64(1)], flat[at + np.uint64(2)], flat[at + np.uint64(3)]
    return flat[at] + t * (c1 + t * (c2 + t * c3))


@kernel
def covariances(
    stations: Floats,
    targets: Floats,
    sill: float,
    lower: bool,
    metrics: Floats,
    spans: Integers,
    pieces: Floats,
) -> tuple[Floats, bool]:
    """The covariance of each station with each target, and whether the table held them all.

    With ``lower``, only those up to the diagonal.
    """
    size, dimensions = targets.shape
    out, total = np.full((len(stations), size), sill), 0.0
    places, squared = np.empty((metrics.shape[1], size)), np.empty(size)
    for s in range(len(metrics)):
        places[:] = 0.0
        for axis in range(dimensions):
            for source in range(dimensions):
                share = metrics[s, source, axis]
                for j in range(size):
                    places[axis, j] += share * targets[j, source]
        for i in range(len(stations)):
            x = stations[i, 0] * metrics[s, 0, 0] + stations[i, 1] * metrics[s, 1, 0]
            y = stations[i, 0] * metrics[s, 0, 1] + stations[i, 1] * metrics[s, 1, 1]
            z = stations[i, 2] * metrics[s, 2, 2] if dimensions > 2 else 0.0
            length = min(i + 1, size) if lower else size
            for j in range(length):
                squared[j] = (
                    (places[0, j] - x) ** 2 + (places[1, j] - y) ** 2 + (places[2, j] - z) ** 2
                )
            for axis in range(3, dimensions):
                at = stations[i, axis] * metrics[s, axis, axis]
                for j in range(length):
                    squared[j] += (places[axis, j] - at) ** 2
            _subtract_curve(squared[:length], spans[s], pieces, out[i])
            for j in range(length * (s == len(metrics) - 1)):
                total += out[i, j]
    return out, not np.isnan(total)


@kernel
def mean_semivariances(
    stations: Floats,
    areas: Floats,
    weights: Floats,
    metrics: Floats,
    spans: Integers,
    pieces: Floats,
) -> Floats:
    """For each area, the mean semivariance between its points and each of its own stations."""
    out = np.empty(stations.shape[:2])
    for area in range(len(areas)):
        for start in range(0, stations.shape[1], 64):
            block, _ = covariances(
                stations[area, start : start + 64],
                areas[area],
                0.0,
                np.bool_(False),
                metrics,
                spans,
                pieces,
            )
            for i in range(len(block)):
                total = 0.0
                for j in range(block.shape[1]):
                    total -= block[i, j] * weights[area, j]
                out[area, start + i] = total
    return out


@kernel
def krige_patch(
    stations: Floats,
    values: Floats,
    errors: Floats,
    inner: int,
    targets: Floats,
    smooth: tuple[Floats, Floats, float],
    sill: float,
    ordinary: bool,
    one: Floats,
    factor: Any,
    solve: Any,
    metrics: Floats,
    spans: Integers,
    pieces: Floats,
) -> tuple[Floats, Floats]:
    """From one set of stations, a row of means for each row of values, and then the variances.

    With them come the dual weights: NaN if the matrix has no factor, or a target is past the table.
    The variances are from the first ``inner`` stations, whose factor is part of the whole. They are
    summed in the precision of ``one``, for which ``solve`` is trsm. ``factor`` is dpotrf.
    ``smooth`` has the nodes, the places and the limit of `_add_outer`.
    """
    size, result = len(stations), np.zeros((len(values) + 1, len(targets)))
    lower, whole = covariances(stations, stations, sill, np.bool_(True), metrics, spans, pieces)
    for i in range(size):
        lower[i, i] = sill + errors[i]
    # To Fortran the factor is upper, and the targets are rows.
    upper, right, plain = (
        np.full(1, 85, np.uint8),
        np.full(1, 82, np.uint8),
        np.full(1, 78, np.uint8),
    )
    order, count = np.full(1, size, np.int32), np.zeros(1, np.int32)
    factor(upper.ctypes, order.ctypes, lower.ctypes, order.ctypes, count.ctypes)
    whole, order[0] = whole & (count[0] == 0), inner
    duals = np.empty(values.shape)
    for step in range(len(values)):
        dual, _, mean, _ = _dual(lower, values[step], ordinary)
        for i in range(size):
            duals[step, i] = dual[i]
        for j in range(len(targets)):
            result[step, j] = mean
    _, levers, _, precision = _dual(lower, values[0, :inner], ordinary)
    scaled, unit = np.empty((inner, inner), one.dtype), 1 / np.sqrt(sill)
    for i in range(size):
        whole &= lower[i, i] ** 2 > _LEAST_PIVOT * sill
        for j in range(i + 1 if i < inner else 0):
            scaled[i, j] = lower[i, j] * unit
    outer, _ = covariances(
        stations[inner:], smooth[0], sill, np.bool_(False), metrics, spans, pieces
    )
    exact = inner if outer.size and _add_outer(duals, outer, smooth[1], smooth[2], result) else size
    for start in range(0, len(targets), _TARGETS_AT_ONCE):
        some = targets[start : start + _TARGETS_AT_ONCE]
        near, held = covariances(
            stations[:exact], some, sill, np.bool_(False), metrics, spans, pieces
        )
        white, sums = np.empty((inner, len(some)), one.dtype), np.zeros(len(some))
        whole, count[0] = whole & held, len(some)
        for step in range(len(values)):
            means = result[step, start:]
            for i in range(exact):
                for j in range(len(some)):
                    means[j] += duals[step, i] * near[i, j]
        for i in range(inner):
            for j in range(len(some)):
                sums[j] += levers[i] * near[i, j]
                white[i, j] = near[i, j] * (unit * unit)
        solve(
            right.ctypes, upper.ctypes, plain.ctypes, plain.ctypes, count.ctypes, order.ctypes,
            one.ctypes, scaled.ctypes, order.ctypes, white.ctypes, count.ctypes,
        )  # fmt: skip
        explained = np.zeros(len(some))
        for i in range(inner):
            for j in range(len(some)):
                explained[j] += white[i, j] * white[i, j]
        for j in range(len(some)):
            variance = sill * (1 - explained[j]) + ordinary * (1 - sums[j]) ** 2 / precision
            rounding = one.itemsize == 4 and abs(variance) < 1e-5 * sill  # as on a station
            result[-1, start + j] = 0 if rounding else variance
    duals[0, 0] = duals[0, 0] if whole else np.nan
    return result, duals


@kernel
def _add_outer(duals: Floats, outer: Floats, places: Floats, limit: float, means: Floats) -> bool:
    """Add the outer stations' part of the means, which is smooth, as a Chebyshev series.

    ``outer`` has their covariances with a square lattice of Chebyshev nodes, and ``places`` the
    targets' x and y on it, from -1 to 1. It declines if a last coefficient passes the limit.
    """
    order, first = int(np.sqrt(outer.shape[1] + 0.5)), duals.shape[1] - len(outer)
    cosines, series = np.empty((order, order)), np.zeros((len(duals), order, order))
    for degree in range(order):
        for node in range(order):
            cosines[degree, node] = (
                np.cos(np.pi * degree * (node + 0.5) / order) * (1 + (degree > 0)) / order
            )
    for step in range(len(duals)):
        sums = np.zeros(order * order)
        for i in range(len(outer)):
            for node in range(len(sums)):
                sums[node] += duals[step, first + i] * outer[i, node]
        for a in range(order):
            for b in range(order):
                for x in range(order):
                    for y in range(order):
                        series[step, a, b] += cosines[a, x] * cosines[b, y] * sums[x * order + y]
                if max(a, b) == order - 1 and not abs(series[step, a, b]) < limit:
                    return False
    size = places.shape[1]
    terms = np.ones((2, order, size))
    for axis in range(2):
        for degree in range(1, order):
            own, last, before = (
                terms[axis, degree],
                terms[axis, degree - 1],
                terms[axis, max(degree - 2, 0)],
            )
            for j in range(size):
                own[j] = (
                    places[axis, j] if degree == 1 else 2 * places[axis, j] * last[j] - before[j]
                )
    for step in range(len(duals)):
        for a in range(order):
            for b in range(order):
                out, share, across, up = means[step], series[step, a, b], terms[0, a], terms[1, b]
                for j in range(size):
                    out[j] += share * across[j] * up[j]
    return True


@kernel
def _dual(lower: Floats, values: Floats, ordinary: bool) -> tuple[Floats, Floats, float, float]:
    """K⁻¹ times the values less their mean; K⁻¹ times ones; that mean; and its precision."""
    size = len(values)
    dual, levers, cross, precision = np.empty(size), np.empty(size), 0.0, 0.0
    for i in range(size):
        value, lever = values[i], 1.0
        for j in range(i):
            value -= lower[i, j] * dual[j]
            lever -= lower[i, j] * levers[j]
        dual[i], levers[i] = value / lower[i, i], lever / lower[i, i]
        cross, precision = cross + dual[i] * levers[i], precision + levers[i] ** 2
    mean = ordinary * cross / precision
    for i in range(size):
        dual[i] -= mean * levers[i]
    for i in range(size - 1, -1, -1):
        value, lever = dual[i] / lower[i, i], levers[i] / lower[i, i]
        dual[i], levers[i] = value, lever
        for j in range(i):
            dual[j] -= lower[i, j] * value
            levers[j] -= lower[i, j] * lever
    return dual, levers, mean, precision


@kernel
def krige_neighborhoods(
    points: Floats,
    values: Floats,
    drift: Floats,
    targets: Floats,
    target_drift: Floats,
    index: Integers,
    averaged: Floats,
    noise: Floats,
    sill: float,
    errors: Floats,
    metrics: Floats,
    spans: Integers,
    pieces: Floats,
) -> tuple[Floats, Floats]:
    """Each target's mean and variance from its row of ``index``. ``sill`` is 0 if there is none.

    For areas, ``averaged`` holds the mean semivariances with the stations; for points it is empty.
    ``noise``, unless it is empty, gives each station an error in units of its semivariance with
    the target. Both results are NaN where the stations do not determine the trend. The variance
    is infinite where the covariance matrix could not be factored.
    """
    most, terms = index.shape[1], drift.shape[1]
    mean, variance = np.full(len(targets), np.nan), np.full(len(targets), np.nan)
    # Rows: the stations' matrix, then the target's covariances, the drift and the values.
    system = np.empty((most + terms + 2, max(most, 1) * LANES))
    offsets = np.zeros((metrics.shape[1], (most + 1) * LANES))
    present = np.empty((most + 1) * LANES)
    sills = np.full(LANES, sill)
    for start in range(0, len(targets), LANES):
        lanes = np.minimum(np.arange(start, start + LANES), len(targets) - 1)
        size = _gather(
            points, values, drift, targets, target_drift, index, lanes, system, offsets, present
        )
        if size == 0:
            continue
        _negative_semivariances(system, size, offsets, metrics, spans, pieces)
        for lane in range(LANES if len(averaged) else 0):
            for i in range(size):
                system[size, i * LANES + lane] = -averaged[lanes[lane], i]
        _to_covariances(system, size, present, sills, sill == 0)
        for lane in range(LANES):
            for i in range(size):
                system[i, i * LANES + lane] = sills[lane] + errors[max(index[lanes[lane], i], 0)]
        for lane in range(LANES if len(noise) else 0):
            for i in range(size):
                at = i * LANES + lane
                system[i, at] += noise[lanes[lane], i] * (sills[lane] - system[size, at])
        sound = _factor(system, size, size + terms + 2)
        products = _eliminate_drift(system, size, terms)
        for lane in range(min(LANES, len(targets) - start)):
            if not sound[lane] or np.isnan(system[size, (size - 1) * LANES + lane]):
                variance[start + lane] = np.inf
            elif present[lane]:
                mean[start + lane] = products[terms + 1, terms, lane]
                variance[start + lane] = sills[lane] - products[terms, terms, lane]
    return mean, variance


@kernel
def _gather(
    points: Floats,
    values: Floats,
    drift: Floats,
    targets: Floats,
    target_drift: Floats,
    index: Integers,
    lanes: Integers,
    system: Floats,
    offsets: Floats,
    present: Floats,
) -> int:
    """Lay each lane's stations out relative to its target, which comes last. Returns how many."""
    size, terms = 0, drift.shape[1]
    for target in lanes:
        while size < index.shape[1] and index[target, size] >= 0:
            size += 1
    for lane in range(LANES):
        target = lanes[lane]
        for i in range(size):
            station, at = max(index[target, i], 0), i * LANES + lane
            present[at] = used = 1.0 if index[target, i] >= 0 else 0.0
            for axis in range(points.shape[1]):
                offsets[axis, at] = used * (points[station, axis] - targets[target, axis])
            for term in range(terms):
                shift = target_drift[target, term] if term else 0.0
                system[size + 1 + term, at] = used * (drift[station, term] - shift)
            system[size + 1 + terms, at] = used * values[station]
    offsets[:, size * LANES : (size + 1) * LANES] = 0.0
    present[size * LANES : (size + 1) * LANES] = 1.0
    return size


@kernel
def _negative_semivariances(
    system: Floats, size: int, offsets: Floats, metrics: Floats, spans: Integers, pieces: Floats
) -> None:
    """Fill the triangle below the diagonal, down to the target's row."""
    length = (size + 1) * LANES
    x, y, z, squared = np.empty(length), np.empty(length), np.empty(length), np.empty(length)
    for s in range(len(metrics)):
        m = metrics[s]
        for at in range(length):
            x[at] = offsets[0, at] * m[0, 0] + offsets[1, at] * m[1, 0]
            y[at] = offsets[0, at] * m[0, 1] + offsets[1, at] * m[1, 1]
            z[at] = offsets[2, at] * m[2, 2]
        for i in range(1, size + 1):
            for j in range(i):
                for lane in range(LANES):
                    a, b = np.uint64(i * LANES + lane), np.uint64(j * LANES + lane)
                    squared[b] = (x[a] - x[b]) ** 2 + (y[a] - y[b]) ** 2 + (z[a] - z[b]) ** 2
            for axis in range(3, len(m)):
                along, weight = offsets[axis], m[axis, axis] ** 2
                for j in range(i):
                    for lane in range(LANES):
                        a, b = np.uint64(i * LANES + lane), np.uint64(j * LANES + lane)
                        squared[b] += weight * (along[a] - along[b]) ** 2
            if s == 0:
                system[i, : i * LANES] = 0.0
            _subtract_curve(squared[: i * LANES], spans[s], pieces, system[i])


@kernel
def _to_covariances(
    system: Floats, size: int, present: Floats, sills: Floats, unbounded: bool
) -> None:
    """Add the sill below the diagonal. An absent station becomes independent of all others."""
    if unbounded:  # any large enough constant serves, since the weights sum to 1
        for lane in range(LANES):
            sills[lane] = -16 * system[size, lane : size * LANES : LANES].min() + 1e-300
    for i in range(size + 1):
        row = system[i]
        for j in range(i):
            for lane in range(LANES):
                a, b = np.uint64(i * LANES + lane), np.uint64(j * LANES + lane)
                row[b] = (row[b] + sills[lane]) * present[a] * present[b]


@kernel
def _factor(system: Floats, size: int, rows: int) -> Flags:
    """Cholesky in place, which also solves the rows below the matrix. Says which lanes held."""
    sound = np.ones(LANES, dtype=np.bool_)
    least = _LEAST_PIVOT * system[0, :LANES]
    scale = np.empty(LANES)
    for j in range(size):
        pivot = system[j]
        for i in range(j, rows):
            row = system[i]
            for t in range(0, j - 3, 4):  # four terms a pass, to save loads and stores
                for lane in range(LANES):
                    a, step = np.uint64(t * LANES + lane), np.uint64(LANES)
                    b, c, d = a + step, a + step + step, a + step + step + step
                    row[np.uint64(j * LANES + lane)] -= (
                        row[a] * pivot[a]
                        + row[b] * pivot[b]
                        + row[c] * pivot[c]
                        + row[d] * pivot[d]
                    )
            for t in range(j - j % 4, j):
                for lane in range(LANES):
                    a = np.uint64(t * LANES + lane)
                    row[np.uint64(j * LANES + lane)] -= row[a] * pivot[a]
            if i == j:
                for lane in range(LANES):
                    sound[lane] &= pivot[j * LANES + lane] > least[lane]
                    scale[lane] = 1 / np.sqrt(pivot[j * LANES + lane])
            for lane in range(LANES):
                row[np.uint64(j * LANES + lane)] *= scale[lane]
    return sound


@kernel
def _eliminate_drift(system: Floats, size: int, terms: int) -> Floats:
    """Inner products of the solved drift, covariances and values, with the drift swept out."""
    order = np.concatenate((np.arange(1, terms + 1), np.array([0, terms + 1]))) + size
    products = np.zeros((terms + 2, terms + 2, LANES))
    for a in range(terms + 2):
        for b in range(a + 1):
            one, other, total = system[order[a]], system[order[b]], products[a, b]
            for i in range(size):
                for lane in range(LANES):
                    at = np.uint64(i * LANES + lane)
                    total[lane] += one[at] * other[at]
    if terms:
        products[terms, 0] -= 1  # the target's drift is (1, 0, …), as the stations' is relative
    for lane in range(LANES):
        own = products[:, :, lane]
        for term in range(terms):
            own[0, term + 1] = _LEAST_PIVOT * own[term, term]  # kept in the unused upper triangle
        for term in range(terms):
            pivot = own[term, term] if own[term, term] > own[0, term + 1] else np.nan
            for a in range(term + 1, terms + 2):
                for b in range(term + 1, min(a, terms) + 1):
                    own[a, b] -= own[a, term] * own[b, term] / pivot
    return products
