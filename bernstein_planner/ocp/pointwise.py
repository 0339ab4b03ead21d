"""Many small problems solved at once, one for each instant. A solver call for each is too slow."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..curves.basis import Array

_RIDGE = 1e-4  # keeps an unknown that hardly matters near its first value
_ITERATIONS = 30
_COMPLEMENTARITY = 1e-11


def nearly_zero(
    function: Callable[[Array], tuple[Array, Array]], near: Array, low: Array, high: Array
) -> Array:
    """For each row of `near`, a point within bounds where the function is small.

    `function` gives residuals r and their Jacobian J for rows of points. This is the method of
    Levenberg and Marquardt on |r|^2 + |ridge (at - near)|^2, and is good enough for a guess.
    """

    def measured(at: Array) -> tuple[Array, Array, Array]:
        residuals, slopes = function(at)
        size = (residuals**2).sum(axis=1) + ((_RIDGE * (at - near)) ** 2).sum(axis=1)
        gradient = np.einsum("kr,kri->ki", residuals, slopes) + _RIDGE**2 * (at - near)
        is_held = ((at <= low) & (gradient > 0)) | ((at >= high) & (gradient < 0))
        slopes = slopes * ~is_held[:, None]
        normal = slopes.transpose(0, 2, 1) @ slopes + _RIDGE**2 * np.eye(at.shape[1])
        is_defined = np.isfinite(size + normal.sum(axis=(1, 2)))
        return np.where(is_defined, size, np.inf), gradient * ~is_held, normal

    at, damping = np.clip(near + _RIDGE, low, high), np.full(len(near), 1e-3)  # off any saddle
    same = np.eye(near.shape[1])
    with np.errstate(all="ignore"):
        size, gradient, normal = measured(at)
        is_open = np.isfinite(size) & bool(near.size)
        for iteration in range(_ITERATIONS):
            if not is_open.any():
                break
            step, matrix = np.zeros_like(at), normal * (1 + damping[:, None, None] * same)
            step[is_open] = np.linalg.solve(matrix[is_open], -gradient[is_open, :, None])[..., 0]
            if not iteration:  # beside a saddle it is huge, and would land on any branch of a sine
                step = step.clip(-1, 1)
            trial = np.clip(at + step, low, high)
            new = measured(trial)
            is_better = new[0] < size
            is_open &= (abs(new[0] - size) > 1e-4 * size) | (not iteration)
            at[is_better] = trial[is_better]
            for kept, found in zip((size, gradient, normal), new, strict=True):
                kept[is_better] = found[is_better]
            damping = np.where(is_better, damping / 10, np.maximum(damping * 30, 1)).clip(1e-9)
    return at


def quadratic_minimum(
    gradient: Array, hessian: Array, rows: Array, room: Array
) -> tuple[Array, Array]:
    """For each first index, the d that minimises g.d + d.W d / 2 with A d <= b, and that minimum.

    W is positive semidefinite, b >= 0, and the rows bound d. This is a primal-dual interior-point
    method: Newton steps on g + W d + A^T y = 0, A d + s = b and s y = target, as the target falls.
    """
    scale = np.maximum(abs(gradient).max(axis=1), abs(hessian).max(axis=(1, 2)))[:, None] + 1e-300
    g, w, across = gradient / scale, hessian / scale[..., None], rows.transpose(0, 2, 1)
    same, length = np.eye(g.shape[1]), np.full((len(g), 1), 0.7)
    d = np.linalg.solve(w + _COMPLEMENTARITY * same, -g[..., None])[..., 0]
    is_inside = (_times(rows, d) <= room).all()  # then Newton's one step was all that it took
    d, s, y = d * is_inside, np.maximum(room, 0.3), np.ones_like(room)
    for _ in range(0 if is_inside else _ITERATIONS):
        mean = (s * y).mean(axis=1, keepdims=True)
        if mean.max() <= 2 * _COMPLEMENTARITY:
            break
        target = np.maximum(mean * ((1 - length) ** 2).clip(0.01, 0.5), _COMPLEMENTARITY)
        excess = _times(rows, d) + s - room
        matrix = w + (across * (y / s)[:, None]) @ rows
        matrix *= 1 + 1e-14 * same
        right = -g - _times(w, d) - _times(across, (target + y * excess) / s)
        step = np.linalg.solve(matrix, right[..., None])[..., 0]
        ds = -excess - _times(rows, step)
        dy = (target - y * ds) / s - y
        length = 1 / np.maximum(np.maximum(-ds / s, -dy / y).max(1, keepdims=True) / 0.995, 1)
        d, s, y = d + length * step, s + length * ds, y + length * dy
    return d, ((gradient + _times(hessian, d) / 2) * d).sum(axis=1)


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("kij,kj->ki", matrices, vectors)
