"""What to do as goals, obstacles and time arrive. The nodes and bag replay share it.

Nothing here imports ROS. `read_control_points` is public; the rest serves the package itself.
"""

from .control_points import read_control_points
from .frames import Transform, TransformError
from .navigator import Navigator
from .settings import Settings
from .typestores import typestore_classes
from .writing import Messages

__all__ = [
    "Messages",
    "Navigator",
    "Settings",
    "Transform",
    "TransformError",
    "read_control_points",
    "typestore_classes",
]
