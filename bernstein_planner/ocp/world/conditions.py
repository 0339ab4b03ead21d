"""What a world adds to the programme.

A convex part is clear of a convex obstacle through a span if one line has the obstacle on one side,
and on the other the Bernstein coefficients of each vertex's path. The line's angle and offset are
unknowns. A turning vertex's path is no polynomial, so its interpolant stands in, with a margin.
Nothing here is trusted: the certifier proves the result afresh.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np
from scipy import linalg, sparse

from ...curves import basis
from ...curves.basis import Array
from ..discrete.layout import Layout
from ..discrete.programme import Programme, entries
from ..discrete.schemes import chebyshev_points
from ..kernel import Kernel
from .scene import Scene
from .separators import Separator

NODES = chebyshev_points(3)  # of a span
_FIT = np.linalg.inv(basis.basis(len(NODES) - 1, NODES))
_TETHER = 10.0  # the cost of straying from a guess by the body's size, as a share of the whole

_X, _Y, _HEADING, _ANGLE = casadi.vertsplit(_POINT := casadi.SX.sym("point", 4))
# A vertex (a, b) is the first of these, plus a times the second and b times the third, along the
# normal at that angle.
_ALONG = Kernel(
    _POINT,
    casadi.vertcat(
        _X * casadi.cos(_ANGLE) + _Y * casadi.sin(_ANGLE),
        casadi.cos(_ANGLE - _HEADING),
        casadi.sin(_ANGLE - _HEADING),
    ),
)
_NORMAL = Kernel(_ANGLE, casadi.vertcat(casadi.cos(_ANGLE), casadi.sin(_ANGLE)))


def span_nodes(parts: int) -> Array:
    """As shares of a piece that is cut into so many spans."""
    return ((np.arange(parts)[:, None] + NODES) / parts).ravel()


def tether(programme: Programme, layout: Layout, scene: Scene, guess: Array, size: float) -> None:
    """Draw the first body to its guess, which has the states by span and node."""
    one = programme.unknowns([1.0], 1.0, 1.0, 1.0)
    body, sampled = scene.bodies[0], _sampled(layout, len(guess) // layout.mesh.pieces)
    for i, length in zip(body.pose, (size, size, 4.0), strict=False):
        wanted = guess[..., i].ravel()
        constants = entries(np.arange(len(wanted)), one, wanted, *sampled[i].shape)
        programme.penalise(sampled[i] - constants, (_TETHER / len(wanted)) ** 0.5 / length)


def keep_clear(
    programme: Programme,
    layout: Layout,
    lines: Sequence[Separator],
    times: Array,
    gap: float,
    size: float,
) -> None:
    """`times` are those of the nodes, by span, in the motion from which the lines were drawn."""
    if not lines:
        return
    count, width = len(lines), len(NODES)
    normals = np.array([line.normal for line in lines])
    levels = [(line.corners / line.normal).real.max() + line.radius + gap for line in lines]
    spare = np.array([line.gap - gap for line in lines])
    one = programme.unknowns([1.0], 1.0, 1.0, 1.0)
    angles = programme.unknowns(np.angle(normals), 1.0)
    offsets = programme.unknowns(levels + spare / 2, size)

    owners = np.repeat(np.arange(count), [len(line.corners) for line in lines])
    corners = np.concatenate([line.corners for line in lines])
    radii, index = np.array([line.radius for line in lines]), np.arange(len(owners))[:, None]
    rows = programme.rows(owners.shape, -np.inf, -radii[owners] - gap, size)
    factors = np.c_[corners.real, corners.imag]
    mix = entries(index, 2 * owners[:, None] + [0, 1], factors, len(owners), 2 * count)
    programme.add(rows, programme.taken(angles), _NORMAL, mix)
    programme.add(rows, programme.taken(offsets[owners]), mix=-1.0)

    # Each line's nodes in turn: the body's pose in the obstacle's frame, and the line's angle.
    sampled = _sampled(layout, len(times) // layout.mesh.pieces)
    spans = np.array([line.span for line in lines])
    nodes, table = width * spans[:, None] + np.arange(width), sparse.vstack(sampled, "csr")
    poses = np.array([(line.body.pose * 2)[:3] for line in lines])  # any state can turn a disc
    x, y, heading = (table[(times.size * poses[:, [i]] + nodes).ravel()] for i in range(3))
    clock = sampled[len(layout.z)][nodes.ravel()]
    velocities = np.concatenate([line.velocities for line in lines])
    origins = np.concatenate([line.origins for line in lines]) - velocities * times[spans].ravel()
    x, y = (
        own
        - sparse.diags(part(velocities)) @ clock
        - entries(np.arange(nodes.size), one, part(origins), *own.shape)
        for own, part in ((x, np.real), (y, np.imag))
    )
    inputs = sparse.vstack([x, y, heading, programme.taken(angles.repeat(width))], "csr")
    inputs = inputs[np.arange(4 * nodes.size).reshape(4, -1).T.ravel()]

    owners = np.repeat(np.arange(count), [len(line.vertices) for line in lines])
    vertices = np.concatenate([line.vertices for line in lines])
    rows = programme.rows((len(owners), width), 0.0, np.inf, size)
    arms = np.c_[np.ones(len(owners)), vertices.real, vertices.imag]
    factors = _FIT[:, :, None] * arms[:, None, None]  # [vertex, coefficient, node, output]
    columns = 3 * width * owners[:, None, None, None] + np.arange(3 * width).reshape(width, 3)
    index = np.arange(rows.size).reshape(-1, width, 1, 1)
    mix = entries(index, columns, factors, rows.size, 3 * nodes.size)
    mix.eliminate_zeros()
    programme.add(rows, inputs, _ALONG, mix)
    programme.add(rows, programme.taken(offsets[owners].repeat(width)), mix=-1.0)
    growths = np.array([line.growth for line in lines])[owners]
    grown = sparse.kron(sparse.diags(growths), _FIT) @ sampled[len(layout.z)][nodes[owners].ravel()]
    grown.eliminate_zeros()
    programme.add(rows, grown, mix=-1.0)


def keep_in_bounds(programme: Programme, layout: Layout, scene: Scene) -> None:
    if box := scene.world.bounds:
        for i, low, high in zip(scene.bodies[0].pose, box[:2], box[2:], strict=False):
            own = layout.each_piece(layout.spread(np.eye(layout.widths[i])[1:], range(i, i + 1)))
            programme.add(programme.rows(own.shape[:1], low, high, layout.sizes[i]), own)


def keep_linear_rates(programme: Programme, layout: Layout) -> None:
    """Make each linear equation of motion hold for all time, and not only at the nodes.

    A state's derivative is a degree short of the states in its rate, so those give up that degree.
    A bound on a turn rate that is a state then bounds the heading's own derivative, which is what
    `verify` reads.
    """
    equations, order = layout.equations, layout.mesh.scheme.order
    count, rows = equations.states, []
    for i in range(count):
        slopes = casadi.jacobian(equations.rates.outputs[i], equations.z)
        if slopes.is_constant():
            rows.append(casadi.evalf(slopes).full()[0, :count] * layout.sizes[:count])
    if order > 2 and np.any(rows):
        sums = linalg.orth(np.transpose(rows)).T / layout.sizes[:count]
        top = np.diff(np.eye(order + 1), order, axis=0) / 2**order
        own = layout.each_piece(sums @ layout.spread(top, range(count)))
        programme.add(programme.rows(own.shape[:1], 0.0, 0.0), own)


def _sampled(layout: Layout, parts: int) -> list[Any]:
    """For each entry of z, the matrix that takes the unknowns to it at each span's nodes."""
    table, count = layout.each_piece(layout.sampler(span_nodes(parts))).tocsr(), len(layout.widths)
    return [table[i::count] for i in range(count)]
