"""Bernstein polynomials. Nothing here knows of robots."""

from .curve import Curve, PiecewiseCurve
from .distance import Distance, minimum_distance
from .extrema import Extremum

__all__ = ["Curve", "Distance", "Extremum", "PiecewiseCurve", "minimum_distance"]
