"""What a robot with a goal may do. A behaviour only proposes: the gate decides.

They are asked in this order at every cycle, until one says that it is driving. If none does, the
robot stops. A new behaviour is a new file and an item here.
"""

from .approach import DriveUp
from .behaviour import Behaviour
from .commanded import Commanded
from .dock import Docking
from .evade import Evade
from .follow import Follow
from .recover import Recover

BEHAVIOURS: tuple[type[Behaviour], ...] = (Docking, Commanded, Follow, Recover, DriveUp, Evade)
