"""The error of an optimum, judged by how it differs from one on pieces twice as long."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ..discrete.optimum import Optimum, PhaseOptimum
from .estimate import Errors
from .samples import Samples

# By how much the worst change exceeds the finer mesh's own error. That falls as the square of a
# piece's length beside a junction, and at least as the cube where there is none.
_GAIN, _SMOOTH_GAIN = 3.0, 7.0


class Changes(NamedTuple):
    """Relative errors."""

    cost: float
    mean: float  # in the states on average, the durations and the parameters
    peak: float  # in the states at any instant
    blames: Sequence[Array]  # by phase, how much of the change arises in each coarse piece


def changes(coarse: Optimum, fine: Optimum, errors: Errors) -> Changes:
    """`errors` are the finer one's."""
    means, peaks, blames = zip(*map(_difference, coarse.phases, fine.phases), strict=True)
    moved = abs(coarse.parameters - fine.parameters) / np.maximum(abs(fine.parameters), 1.0)
    gain = _GAIN if any(each.activity.inequalities for each in errors.phases) else _SMOOTH_GAIN
    kinks = [each.kinks.max(initial=0) for each in errors.phases]
    return Changes(
        abs(coarse.cost - fine.cost) / max(abs(fine.cost), 1.0),
        float(max([*means, *moved])),
        float(max(max(peaks) / gain, errors.lag, *kinks)),
        blames,
    )


def _difference(coarse: PhaseOptimum, fine: PhaseOptimum) -> tuple[float, float, Array]:
    samples, count = Samples(fine), fine.equations.states
    shares = (samples.times - fine.knots[0]) / fine.duration
    earlier = coarse.state(coarse.knots[0] + shares * coarse.duration)
    change = (earlier - samples.z[..., :count]) / samples.state_sizes
    mean = np.einsum("ks,ksi->i", samples.weights, abs(change)).max() / fine.duration
    # What a piece only inherits from elsewhere is nearly straight across it.
    by_piece = change.reshape(coarse.mesh.pieces, -1, count)
    at = shares.reshape(coarse.mesh.pieces, -1, 1)
    along = (at - at[:, :1]) / (at[:, -1:] - at[:, :1])
    bends = by_piece - (1 - along) * by_piece[:, :1] - along * by_piece[:, -1:]
    blame = abs(bends).max(axis=(1, 2)) * np.sqrt(np.diff(coarse.mesh.knots))
    return max(mean, abs(coarse.duration / fine.duration - 1)), abs(change).max(), blame
