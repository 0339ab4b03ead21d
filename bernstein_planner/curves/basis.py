"""Algebra on arrays of Bernstein coefficients over [0, 1].

Coefficients run along the last axis; any leading axes are a batch.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


@functools.cache
def binomials(degree: int) -> Array:
    row = np.array([float(math.comb(degree, i)) for i in range(degree + 1)])
    row.flags.writeable = False
    return row


def basis(degree: int, s: ArrayLike) -> Array:
    """The basis polynomials at `s`, with shape `s.shape + (degree + 1,)`."""
    at, powers = np.asarray(s, float)[..., None], np.arange(degree + 1)
    return binomials(degree) * at**powers * (1 - at) ** powers[::-1]


def derivative(coefficients: Array) -> Array:
    degree = coefficients.shape[-1] - 1
    if not degree:
        return np.zeros_like(coefficients)
    return degree * (coefficients[..., 1:] - coefficients[..., :-1])


def antiderivative(coefficients: Array) -> Array:
    """The integral from 0 to s."""
    sums = np.cumsum(coefficients, axis=-1) / coefficients.shape[-1]
    return np.concatenate([np.zeros_like(sums[..., :1]), sums], axis=-1)


def product(first: Array, second: Array) -> Array:
    m, n = first.shape[-1] - 1, second.shape[-1] - 1
    if m < n:
        return product(second, first)
    terms = (first * binomials(m))[..., None, :] * (second * binomials(n))[..., :, None]
    total = np.zeros((*terms.shape[:-2], m + n + 1), terms.dtype)
    for i in range(n + 1):
        total[..., i : i + m + 1] += terms[..., i, :]
    return total / binomials(m + n)


@functools.cache
def _elevation(old: int, new: int) -> Array:
    return product(np.eye(old + 1), np.ones(new - old + 1))


def elevate(coefficients: Array, degree: int) -> Array:
    """The same polynomial written in a higher degree."""
    old = coefficients.shape[-1] - 1
    if degree < old:
        raise ValueError(f"cannot elevate degree {old} to the lower degree {degree}")
    return coefficients if degree == old else coefficients @ _elevation(old, degree)


def split(coefficients: Array, s: float = 0.5) -> tuple[Array, Array]:
    """The parts over [0, s] and [s, 1], by de Casteljau's algorithm."""
    left, right = [coefficients[..., 0]], [coefficients[..., -1]]
    while coefficients.shape[-1] > 1:
        lower = coefficients[..., :-1]
        coefficients = lower + s * (coefficients[..., 1:] - lower)
        left.append(coefficients[..., 0])
        right.append(coefficients[..., -1])
    return np.stack(left, axis=-1), np.stack(right[::-1], axis=-1)
