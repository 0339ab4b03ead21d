"""The unknowns of the transcription, and the Bernstein curves that they stand for.

Over a piece, speed has degree 1 and heading degree 2, so that their limits are linear in the
unknowns. Position has degree 6: its derivative matches v exp(i heading) at six Gauss nodes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._compiled import compiled, leaf
from ...curves import basis
from ...curves.basis import Array
from ...curves.convex import norm, unit
from ...model import Segment, Trajectory

# A row of the table: the pose and time at a joint, then the piece that leaves it, with its speed
# and turn rate at each end.
X, Y, HEADING, CLOCK, DURATION, V0, W0, V1, W1 = range(9)
WIDTH = 9

DEGREE = 6
NODES = (np.polynomial.legendre.leggauss(DEGREE)[0] + 1) / 2
# Row j: the integral from 0 to s of node j's Lagrange polynomial, in two bases.
_TO_BERNSTEIN = basis.antiderivative(np.linalg.inv(basis.basis(DEGREE - 1, NODES)).T)
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True)).T / np.arange(1, DEGREE + 1)  # s^1..
WEIGHTS = np.ascontiguousarray(_TO_BERNSTEIN[:, -1])

FEWEST_PIECES = 6
MAX_TURN = 1.7  # radians in one piece; beyond this, open-loop drift grows


@dataclass(frozen=True)
class Chain:
    table: Array  # [joint, WIDTH]; the last row has only a pose and a time
    gears: Array  # by piece: 1 forward, -1 in reverse, 0 if a car stands to steer
    passed: Array  # by joint: how many of the itinerary's stops are at or before it
    speed_limits: Array  # by piece, for the zones that it is in
    cut: tuple[bool, bool] = (False, False)  # whether each end is a joint of a longer, fixed plan
    leaving: int = 0  # how many of the first pieces may be as near to things as the start is
    given_up: float = 0.0  # the share of that gap that they may lose

    @property
    def pieces(self) -> int:
        return len(self.gears)

    @property
    def duration(self) -> float:
        return float(self.table[:-1, DURATION].sum())

    @property
    def positions(self) -> Array:
        return self.table[:, X] + 1j * self.table[:, Y]

    @property
    def stops(self) -> list[tuple[int, int]]:
        """Each joint that stands for one of the itinerary's stops, and which."""
        if self.passed[0] == self.passed[-1]:
            return []
        joints = np.flatnonzero(np.diff(self.passed)) + 1
        return list(zip(joints.tolist(), (self.passed[joints] - 1).tolist(), strict=True))

    def turning(self) -> Array:
        """By piece, a bound on the angle turned, with changes of turn rate counted in."""
        sizes = abs(self.table[:-1])
        return sizes[:, DURATION] * np.maximum(sizes[:, W0], sizes[:, W1])

    def lengths(self) -> Array:
        sizes = abs(self.table[:-1])
        return sizes[:, DURATION] * (sizes[:, V0] + sizes[:, V1]) / 2

    def split(self, parts: Array) -> Chain:
        """The same motion with each piece cut into that many of equal duration."""
        parts = np.append(np.where(self.gears, parts, 1), 1).astype(np.int64)
        if parts.max() == 1:
            return self
        pieces = np.repeat(np.arange(len(parts)), parts)
        firsts = np.cumsum(parts) - parts
        return self.with_joints(pieces, (np.arange(len(pieces)) - firsts[pieces]) / parts[pieces])

    def cut_at(self, piece: int, share: float) -> Chain:
        """The same motion with one more joint, that share of the way through a piece."""
        pieces, shares = np.arange(self.pieces + 1), np.zeros(self.pieces + 1)
        return self.with_joints(
            np.insert(pieces, piece, piece), np.insert(shares, piece + 1, share)
        )

    def with_joints(self, pieces: Array, shares: Array) -> Chain:
        """The same motion with a joint at each of these shares of these pieces."""
        return replace(
            self,
            table=_resampled(self.table, pieces, shares),
            gears=self.gears[pieces[:-1]],
            passed=self.passed[pieces],
            speed_limits=self.speed_limits[pieces[:-1]],
            leaving=int(np.searchsorted(pieces, self.leaving)) if self.leaving else 0,
        )

    def window(self, first: int, last: int) -> Chain:
        """The pieces between two joints."""
        return replace(
            self,
            table=self.table[first : last + 1],
            gears=self.gears[first:last],
            passed=self.passed[first : last + 1],
            speed_limits=self.speed_limits[first:last],
            cut=(first > 0, last < self.pieces),
            leaving=max(min(self.leaving, last) - first, 0),
        )

    def refined(self, parts: Array) -> Chain:
        """Like `split`, with the longest pieces cut further if there would be too few to shape."""
        parts, durations = parts.copy(), self.table[:-1, DURATION] * abs(self.gears)
        while parts.sum() < FEWEST_PIECES:
            parts[(durations / parts).argmax()] += 1
        return self.split(parts)

    def lasting(self, duration: float | None) -> Chain:
        """The same path at the pace that takes `duration`, if one is given."""
        if duration is None:
            return self
        table, stretch = self.table.copy(), duration / self.duration
        table[:, [CLOCK, DURATION]] *= stretch
        table[:, V0:] /= stretch
        return self.with_table(table)

    def with_table(self, table: Array) -> Chain:
        return replace(self, table=table)

    def trajectory(self, name: str) -> Trajectory:
        """The curves. What is left of a gap between a piece and the next joint is spread on it."""
        durations = self.table[:-1, DURATION].tolist()
        return Trajectory(tuple(map(Segment, durations, *_coefficients(self.table))), name)


@compiled
def _coefficients(table: Array) -> tuple[Array, Array, Array, Array]:
    """Of x, y, heading and speed, by piece."""
    pieces = len(table) - 1
    x, y = np.empty((pieces, DEGREE + 1)), np.empty((pieces, DEGREE + 1))
    heading, speed = np.empty((pieces, 3)), np.empty((pieces, 2))
    offsets = np.empty(DEGREE + 1, np.complex128)
    begin, angle = complex(table[0, X], table[0, Y]), table[0, HEADING]
    for piece in range(pieces):
        row, end = table[piece], complex(table[piece + 1, X], table[piece + 1, Y])
        if row[V0] == 0.0 and row[V1] == 0.0 and norm(end - begin) < 1e-7:
            end = begin  # controllers know a turn in place by its bit-identical positions
        for k in range(DEGREE + 1):
            offsets[k] = 0.0
        for j in range(DEGREE):
            tangent = unit(angle + (heading_at(row, NODES[j]) - row[HEADING]))
            velocity = tangent * (row[DURATION] * (row[V0] + NODES[j] * (row[V1] - row[V0])))
            for k in range(DEGREE + 1):
                offsets[k] += velocity * _TO_BERNSTEIN[j, k]
        gap = end - begin - offsets[DEGREE]
        for k in range(DEGREE + 1):
            point = begin + (offsets[k] + gap * (k / DEGREE)) if k < DEGREE else end
            x[piece, k], y[piece, k] = point.real, point.imag
        heading[piece, 0], heading[piece, 1] = angle, angle + row[DURATION] * row[W0] / 2
        heading[piece, 2] = angle = angle + row[DURATION] * (row[W0] + row[W1]) / 2
        speed[piece, 0], speed[piece, 1], begin = row[V0], row[V1], end
    return x, y, heading, speed


def plain_chain(table: Array, gears: Array) -> Chain:
    """One that has no stops and is in no zone."""
    return Chain(table, gears, np.zeros(len(table), np.int64), np.full(len(gears), np.inf))


def chain_of(trajectory: Trajectory) -> Chain:
    """The table that matches a trajectory at its joints."""
    curves, durations = trajectory.coefficients, trajectory.durations
    table = np.zeros((len(durations) + 1, WIDTH))
    for column, name in ((X, "x"), (Y, "y"), (HEADING, "heading")):
        table[:, column] = np.append(curves[name][:, 0], curves[name][-1, -1])
    table[:, CLOCK], table[:-1, DURATION] = trajectory.knots, durations
    table[:-1, [V0, V1]] = curves["speed"][:, [0, -1]]
    table[:-1, [W0, W1]] = basis.derivative(curves["heading"])[:, [0, -1]] / durations[:, None]
    table[-1, [V0, W0]] = table[-2, [V1, W1]]
    return plain_chain(table, np.where(curves["speed"].sum(axis=1) < 0, -1, 1))


@leaf
def heading_at(row: Array, s: float) -> float:
    """The heading (rad) a share s through a piece: θ0 + T (w0 s + (w1 - w0) s² / 2)."""
    return row[HEADING] + row[DURATION] * s * (row[W0] + 0.5 * s * (row[W1] - row[W0]))


@leaf
def expand(row: Array, tangents: Array, powers: Array) -> None:
    """Fill in a piece's unit tangents at the nodes, and its displacement's s^1 ... s^6 terms."""
    for power in range(DEGREE):
        powers[power] = 0.0
    for j in range(DEGREE):
        tangents[j] = unit(heading_at(row, NODES[j]))
        velocity = tangents[j] * (row[DURATION] * (row[V0] + NODES[j] * (row[V1] - row[V0])))
        for power in range(DEGREE):
            powers[power] += velocity * TO_POWERS[j, power]


@leaf
def displacement(powers: Array, s: float) -> complex:
    """How far the position has moved (m) a share s through a piece: Σ powers[k] s^(k+1)."""
    real, imaginary = 0.0, 0.0
    for power in range(DEGREE - 1, -1, -1):
        real, imaginary = (real + powers[power].real) * s, (imaginary + powers[power].imag) * s
    return complex(real, imaginary)


@compiled
def _resampled(table: Array, pieces: Array, shares: Array) -> Array:
    """The table with a joint at each of these shares of these pieces."""
    out = np.empty((len(pieces), WIDTH))
    tangents, powers = np.empty(DEGREE, np.complex128), np.empty(DEGREE, np.complex128)
    for i in range(len(pieces)):
        row, new, s = table[pieces[i]], out[i], shares[i]
        e = shares[i + 1] if i + 1 < len(pieces) and pieces[i + 1] == pieces[i] else 1.0
        if i == 0 or pieces[i] != pieces[i - 1]:
            expand(row, tangents, powers)
        moved = displacement(powers, s)
        new[X], new[Y] = row[X] + moved.real, row[Y] + moved.imag
        new[HEADING], new[CLOCK] = heading_at(row, s), row[CLOCK] + s * row[DURATION]
        new[DURATION] = row[DURATION] * (e - s)
        for first, last in ((V0, V1), (W0, W1)):
            new[first] = row[first] + s * (row[last] - row[first])
            new[last] = row[last] if e == 1.0 else row[first] + e * (row[last] - row[first])
    return out
