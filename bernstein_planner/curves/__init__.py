"""Bernstein polynomials. Nothing here knows of robots."""
