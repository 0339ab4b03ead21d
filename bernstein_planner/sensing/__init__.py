"""Messages in, one world out: the pose, the map, returns, markers and peers."""

from .rehearsal import warm_up

__all__ = ["warm_up"]
