"""Bernstein polynomials. Nothing here knows of robots."""

from .curve import Curve, PiecewiseCurve
from .extrema import Extremum

__all__ = ["Curve", "Extremum", "PiecewiseCurve"]
