"""A timed motion as piecewise Bernstein polynomials, and what has been proven of it."""

from __future__ import annotations

import functools
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..curves import basis
from ..curves.basis import Array
from ..errors import ScenarioError
from . import size_limits

CURVES = ("x", "y", "heading", "speed")


class Segment(NamedTuple):
    """One piece: its duration, and the Bernstein coefficients of each curve, of any degree."""

    duration: float
    x: Array
    y: Array
    heading: Array
    speed: Array


class Samples(NamedTuple):
    x: Array
    y: Array
    heading: Array
    speed: Array
    turn_rate: Array
    acceleration: Array
    turn_acceleration: Array


@dataclass(frozen=True)
class Certificate:
    """Bounds proven for every instant. Speed and turn rate are magnitudes."""

    clearance: float
    max_speed: float
    max_turn_rate: float
    drift: float
    separation: float | None = None  # from the other vehicles of a fleet

    def to_dict(self) -> dict[str, float]:
        return {key: float(value) for key, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Segments that follow one another from time 0. Heading is continuous, not wrapped."""

    segments: tuple[Segment, ...]
    name: str = "robot"
    certificate: Certificate | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "segments", tuple(self.segments))
        if not self.segments:
            raise ScenarioError("a trajectory needs at least one segment")
        size_limits.at_most(size_limits.MAX_SEGMENTS, len(self.segments), "segments")

    @functools.cached_property
    def durations(self) -> Array:
        return np.array([segment.duration for segment in self.segments], float)

    @functools.cached_property
    def knots(self) -> Array:
        """The times of the joints, with both ends."""
        return np.concatenate([[0.0], np.cumsum(self.durations)])

    @property
    def duration(self) -> float:
        return float(self.knots[-1])

    @functools.cached_property
    def coefficients(self) -> dict[str, Array]:
        """Each curve as one array [segment, coefficient], in the highest degree that it has."""
        stacked = {}
        for name in CURVES:
            rows = [getattr(segment, name) for segment in self.segments]
            sizes = set(map(len, rows))
            if len(sizes) == 1:
                stacked[name] = np.array(rows, float)
                continue
            stacked[name] = np.empty((len(rows), max(sizes)))
            for size in sizes:
                alike = [k for k, row in enumerate(rows) if len(row) == size]
                table = np.array([rows[k] for k in alike], float)
                stacked[name][alike] = basis.elevate(table, max(sizes) - 1)
        return stacked

    def sample(self, times: ArrayLike) -> Samples:
        """The motion at the given times, which are clipped to the trajectory's span."""
        at = np.clip(np.asarray(times, float), 0, self.duration)
        piece = np.searchsorted(self.knots[1:-1], at, side="right")
        durations = self.durations[piece]
        s = (at - self.knots[piece]) / durations

        weights = functools.cache(lambda degree: basis.basis(degree, s))

        def evaluate(name: str, order: int = 0) -> Array:
            rows = self.coefficients[name]
            for _ in range(order):
                rows = basis.derivative(rows)
            # Offsets from the first coefficient keep a constant curve bit-identical.
            offsets = weights(rows.shape[1] - 1) * (rows - rows[:, :1])[piece]
            return (rows[piece, 0] + offsets.sum(axis=-1)) / durations**order

        rates = evaluate("heading", 1), evaluate("speed", 1), evaluate("heading", 2)
        return Samples._make([*map(evaluate, CURVES), *rates])

    def after(self, time: float) -> Trajectory:
        """The rest of the motion from `time`, which becomes time 0. It has no certificate."""
        if not 0 <= time < self.duration:
            raise ValueError(f"time {time:g} is outside the trajectory's {self.duration:g} s")
        piece = int(np.searchsorted(self.knots[1:-1], time, side="right"))
        duration, *curves = self.segments[piece]
        s = (time - self.knots[piece]) / duration
        rest = (basis.split(np.asarray(curve, float), s)[1] for curve in curves)
        first = Segment(float(self.knots[piece + 1] - time), *rest)
        return Trajectory((first, *self.segments[piece + 1 :]), self.name)

    def to_dict(self) -> dict[str, Any]:
        segments = [
            {"duration": float(segment.duration)}
            | {name: np.asarray(getattr(segment, name), float).tolist() for name in CURVES}
            for segment in self.segments
        ]
        proven = {"certificate": self.certificate.to_dict()} if self.certificate else {}
        return {"name": self.name, "segments": segments, **proven}
