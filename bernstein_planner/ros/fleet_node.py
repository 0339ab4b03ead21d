"""Plans jointly for several robots. See docs/fleets_in_ros.md."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from ..settings.planner import Settings, fleet_parameters
from .managed import PlanningNode
from .plumbing import run


def main(args: Sequence[str] | None = None) -> int:
    return run(
        lambda: PlanningNode("fleet_node", fleet_parameters, Settings.of_fleet, nav2=False), args
    )


if __name__ == "__main__":
    sys.exit(main())
