"""Covariances and their tangent space (Barachant et al. 2012)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from betz.core.arrays import Array, inline, kernel
from betz.core.csp import POWER_FLOOR
from betz.core.filters import mix
from betz.core.simd import WIDTH, aligned, element, fma, load, mul, padded, splat, store

_LOG_TOLERANCE = 1e-7  # features go on as float32


def eigen_map(matrix: Array, function: Callable[[Array], Array]) -> Array:
    """A function of symmetric matrices `(..., n, n)`, applied to their eigenvalues."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2))


def whitener(covariance: Array, shrinkage: float = 1e-3) -> Array:
    """The symmetric inverse square root of `(n, n)`, shrunk so that lost rank does not blow up."""
    ridge = shrinkage * np.trace(covariance) / len(covariance) + POWER_FLOOR
    return eigen_map(covariance, lambda values: ((1 - shrinkage) * values + ridge) ** -0.5)


def step_to_mean(whitening: Array, mean_tangent: Array) -> Array:
    """Move `(n, n_channels)` whitening one step towards its windows' Riemannian mean.

    `mean_tangent` is the mean of their tangent vectors, `(n * (n + 1) / 2,)`.
    """
    rows, columns = np.triu_indices(len(whitening))
    logarithm = np.zeros((len(whitening),) * 2)
    entries = mean_tangent / np.where(rows == columns, 1, math.sqrt(2))
    logarithm[rows, columns] = logarithm[columns, rows] = entries
    return np.asarray(eigen_map(logarithm, lambda values: np.exp(-values / 2)) @ whitening)


def tangent_workspace(n: int) -> Array:
    """Scratch space for `tangent_vector` on matrices of `n` by `n`."""
    return aligned(5, n, padded(n))


@kernel
def scatter(y: Array, first_lane: int, out: Array) -> None:
    """The sum over time of `y[t, i] * y[t, j]`, for `n` lanes from `first_lane`.

    `y` is `(n_times, n_lanes)`, and `out` is `(n, padded(n))`.
    """
    last = len(out) - 1
    for lane in range(0, out.shape[1], WIDTH):
        for i0 in range(0, len(out), 4):
            i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
            s0 = s1 = s2 = s3 = splat(0.0)
            for t in range(len(y)):
                row = load(y, (t, first_lane + lane))
                s0 = fma(element(y, (t, first_lane + i0)), row, s0)
                s1 = fma(element(y, (t, first_lane + i1)), row, s1)
                s2 = fma(element(y, (t, first_lane + i2)), row, s2)
                s3 = fma(element(y, (t, first_lane + i3)), row, s3)
            store(out, (i0, lane), s0)
            store(out, (i1, lane), s1)
            store(out, (i2, lane), s2)
            store(out, (i3, lane), s3)


@inline
def _blend(a: float, x: Array, b: float, y: Array, out: Array) -> None:
    for i in range(len(x)):
        for lane in range(0, x.shape[1], WIDTH):
            part = mul(splat(b), load(y, (i, lane)))
            store(out, (i, lane), fma(splat(a), load(x, (i, lane)), part))


@inline
def _invert(a: Array) -> None:
    """Gauss-Jordan in place. A positive definite matrix needs no pivoting."""
    for k in range(len(a)):
        scale = splat(1 / a[k, k])
        a[k, k] = 1.0
        for lane in range(0, a.shape[1], WIDTH):
            store(a, (k, lane), mul(scale, load(a, (k, lane))))
        for i in range(len(a)):
            if i != k:
                factor = splat(-a[i, k])
                a[i, k] = 0.0
                for lane in range(0, a.shape[1], WIDTH):
                    store(a, (i, lane), fma(factor, load(a, (k, lane)), load(a, (i, lane))))


@kernel
def tangent_vector(sums: Array, count: float, shrinkage: float, work: Array, out: Array) -> None:
    """The upper triangle of the logarithm of the shrunk covariance `sums / count`.

    `sums` is `(n, padded(n))`. Shrinking bounds the eigenvalues, so `log A = 2 atanh((A - I) / (A +
    I))` has a short Chebyshev series. Its few matrix products are faster than an
    eigendecomposition, allocate nothing, and always take the same time.
    """
    n = len(sums)
    now, before, square, product, total = work[0], work[1], work[2], work[3], work[4]
    level = POWER_FLOOR * count
    for i in range(n):
        level += sums[i, i] / n
    low, high = shrinkage, (1 - shrinkage) * n + shrinkage + 1e-9
    centre = math.sqrt(low * high)
    reach = (high - centre) / (high + centre)
    ratio = reach / (1 + math.sqrt(1 - reach * reach))

    _blend((1 - shrinkage) / (level * centre), sums, 0.0, sums, now)
    for i in range(n):
        now[i, i] += shrinkage / centre + 1
    _invert(now)
    _blend(-2 / reach, now, 0.0, now, now)
    for i in range(n):
        now[i, i] += 1 / reach
    mix(now, now, square)
    _blend(2.0, square, 0.0, square, square)
    for i in range(n):
        square[i, i] -= 1
    _blend(1.0, now, 0.0, now, before)
    _blend(4 * ratio, now, 0.0, now, total)
    degree, power = 3, ratio**3
    while 4 * power / degree > _LOG_TOLERANCE:
        mix(square, now, product)
        _blend(2.0, product, -1.0, before, before)
        now, before = before, now
        _blend(4 * power / degree, now, 1.0, total, total)
        degree, power = degree + 2, power * ratio * ratio

    shift, k = math.log(level * centre / count), 0
    for i in range(n):
        out[k] = total[i, i] + shift
        for j in range(i + 1, n):
            out[k + j - i] = total[i, j] * math.sqrt(2.0)
        k += n - i
