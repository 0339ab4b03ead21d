"""Find where a bang-bang control switches, from its coefficients.

If the Hamiltonian is linear in a control, nearly every coefficient goes to a limit, even on a mesh
that smears the curve. Each accounts for an equal part of its piece's integral, so a jump with the
same integral is easily placed.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ..discrete.optimum import PhaseOptimum

_LEVEL = 1e-4  # coefficients are level if they differ by less than this share of their range
_LEAST_JUMP = 1e-2  # as a share of the control's size
_MOST_BETWEEN = 2  # coefficients that are at neither level


class Switch(NamedTuple):
    place: float  # in pieces, so 2.5 is the middle of the third
    pieces: range  # those over which it is smeared
    is_stuck: bool  # every coefficient is at a limit, so only the mesh has decided the place


def switches(phase: PhaseOptimum) -> list[Switch]:
    equations, found = phase.equations, []
    for entry in equations.states + equations.linear_controls:
        values, width = phase.z[entry].ravel(), phase.z[entry].shape[1]
        places = np.arange(len(values) + 1) / width
        edges = np.interp(places, np.arange(phase.mesh.pieces + 1), phase.mesh.knots)
        size = min(phase.layout.sizes[entry], equations.high[entry] - equations.low[entry])
        is_level = abs(np.diff(values)) <= _LEVEL * np.ptp(values)
        levels = np.flatnonzero(np.diff(np.r_[0, is_level, 0])).reshape(-1, 2)  # first and last
        for (_, last), (first, _) in itertools.pairwise(levels):
            jump = values[last] - values[first]
            if first - last > _MOST_BETWEEN + 1 or abs(jump) <= _LEAST_JUMP * size:
                continue
            shares = (values[last + 1 : first] - values[first]) / jump
            if (abs(shares - 0.5) <= 0.5).all():
                time = edges[last + 1] + shares @ np.diff(edges[last + 1 : first + 1])
                smeared = range((last + 1) // width, (first - 1) // width + 1)
                found.append(
                    Switch(
                        float(np.interp(time, edges, places)),
                        smeared,
                        bool(smeared) and not shares.size,
                    )
                )
    return sorted(found, key=lambda switch: switch.place)
