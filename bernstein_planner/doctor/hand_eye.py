"""The motion that the scans show, against the odometry's.

If the true mount is (d, φ) times the one in TF, then for each step the scans show the shift

    s = exp(-iφ) (k o + 2i sin(θ / 2) d)

where o is the odometry's shift, k its error of scale, and θ the turn.
"""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from ..sensing.planar import Planar
from .lasers import Steps
from .recording import Path

_FEWEST = 5  # steps
_SHIFT, _TURN = 0.03, 0.04  # m and rad in a step that tells anything
_AGREED = 0.45  # the greatest median error, as a share of the motion, of a ratio that holds
_NOISE = 0.003  # m, at the least
_LAGS = np.linspace(-1.0, 1.0, 101)  # s
_SURE_SCALE, _SURE_OFFSET = 0.1, 0.08  # errors that are small: a share, and m
_PRIOR_OFFSET = 0.5  # m


class HandEye(NamedTuple):
    """Each is None if the motion does not show it."""

    turn_scale: float | None  # the true turn, for each radian of the odometry's
    drive_scale: float | None
    yaw: float | None
    offset: complex | None
    lag: float  # s after their stamps, by the odometry's clock, at which scans are really taken
    is_frozen: bool  # whether the scans move while the odometry stands


def ratio_of(made: Array, told: Array, least: float) -> tuple[float, float] | None:
    """The median ratio where either is large, and the median share of `made` that it leaves."""
    kept = (np.maximum(abs(made), abs(told)) > least) & (told != 0)
    if kept.sum() < _FEWEST:
        return None
    made, told = made[kept], told[kept]
    ratios = (made / told).real
    order = ratios.argsort()
    weights = np.cumsum(np.minimum(abs(made), abs(told))[order])  # for a weighted median
    ratio = float(ratios[order[np.searchsorted(weights, weights[-1] / 2)]])
    size = np.maximum(abs(made), abs(ratio * told)) + 1e-12
    return ratio, float(np.median(abs(made - ratio * told) / size))


def compare(steps: Steps, mount: Planar, path: Path) -> HandEye:
    lag, seen = _lag(steps, path), steps.of_base(mount)
    shifts, turns = path.steps(steps.first + lag, steps.last + lag)
    moves = (abs(np.nan_to_num(seen)) > _SHIFT) | (abs(steps.turns) > _TURN)
    stands = (abs(shifts) < _SHIFT / 5) & (abs(turns) < _TURN / 5)
    is_frozen = (moves & stands).sum() >= max(_FEWEST, moves.sum() / 2)
    turning = ratio_of(steps.turns, turns, _TURN)
    turn_scale = turning[0] if turning and turning[1] < _AGREED else None
    kept = np.isfinite(seen) & ~stands
    (scale, offset), errors = _fit(seen[kept], shifts[kept], 2j * np.sin(steps.turns[kept] / 2))
    size, yaw = abs(scale), -cmath.phase(scale)
    # A rough estimate still shows a gross mistake.
    has_size, has_yaw = (
        errors[0] < max(_SURE_SCALE, x / 2) * size for x in (abs(size - 1), abs(yaw))
    )
    has_yaw &= errors[0] < size / 2
    return HandEye(
        turn_scale,
        size if has_size else None,
        yaw if has_yaw else None,
        offset * cmath.rect(1, yaw * has_yaw) if errors[1] < _SURE_OFFSET else None,
        lag,
        bool(is_frozen),
    )


def _lag(steps: Steps, path: Path) -> float:
    """Zero, unless another makes the turns agree far better."""
    if (abs(steps.turns) > _TURN).sum() < _FEWEST:
        return 0.0
    turns = path.steps(steps.first + _LAGS[:, None], steps.last + _LAGS[:, None])[1]
    scales = turns @ steps.turns / ((turns**2).sum(axis=1) + 1e-12)
    errors = abs(scales[:, None] * turns - steps.turns).mean(axis=1) + _NOISE / 2
    return float(_LAGS[errors.argmin()]) if errors.min() < errors[len(_LAGS) // 2] / 2 else 0.0


def _fit(seen: Array, shifts: Array, chords: Array) -> tuple[list[complex], list[float]]:
    """A and B of seen = A shifts + B chords by robust least squares, and the error of each."""
    drives, turns = abs(shifts) > _SHIFT / 2, abs(chords) > _TURN
    if (drives | turns).sum() < _FEWEST:
        return [1, 0], [np.inf, np.inf]
    ratios = seen[drives] / shifts[drives] if drives.any() else np.ones(1)
    terms = np.column_stack([shifts, chords])
    found = np.array([complex(np.median(ratios.real), np.median(ratios.imag)), 0j])
    for _ in range(12):
        errors = abs(seen - terms @ found)
        noise = max(1.2 * float(np.median(errors)), _NOISE)
        weighted = terms.conj().T / (1 + (errors / noise / 2) ** 2) ** 2 / noise**2
        covariance = np.linalg.inv(weighted @ terms + np.diag([1e-6, _PRIOR_OFFSET**-2]))
        found = covariance @ (weighted @ seen)
    is_shown = np.array([drives.sum(), turns.sum()]) >= _FEWEST
    is_shown &= noise < _AGREED * np.median(np.maximum(abs(seen), _SHIFT))
    errors = 2 * np.sqrt(covariance.diagonal().real)  # two standard errors
    return found.tolist(), np.where(is_shown, errors, np.inf).tolist()
