"""Where programs import `read_control_points` from. Nothing in the package uses this folder."""

from ..messages.control_points import read_control_points
from ..messages.frames import Transform, TransformError
from ..messages.typestores import typestore_classes
from ..messages.writing import Messages
from ..navigation.navigator import Navigator
from ..settings.planner import Settings

__all__ = [
    "Messages",
    "Navigator",
    "Settings",
    "Transform",
    "TransformError",
    "read_control_points",
    "typestore_classes",
]
