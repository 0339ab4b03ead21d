"""Messages in, one world out: the pose, the map, returns, markers and peers."""

from .ranges.warming import warm_up

__all__ = ["warm_up"]
