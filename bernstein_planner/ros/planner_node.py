"""Plans for one robot. See docs/node.md."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from ..settings.planner import PARAMETERS, Settings
from .managed import PlanningNode
from .plumbing import run


def main(args: Sequence[str] | None = None) -> int:
    return run(
        lambda: PlanningNode("planner_node", lambda _: PARAMETERS, Settings.of, nav2=True), args
    )


if __name__ == "__main__":
    sys.exit(main())
