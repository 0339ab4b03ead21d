"""Route search, the unicycle transcription and its solver, for one vehicle or a fleet."""

from .planner import plan, warm_up

__all__ = ["plan", "warm_up"]
