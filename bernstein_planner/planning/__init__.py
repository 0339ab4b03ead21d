"""A scenario in, a proven plan out. See docs/planning.md.

Each room imports only those before it: problem, then search and optimise, then vehicle, then fleet.
"""

from .planner import plan, warm_up

__all__ = ["plan", "warm_up"]
