"""`python -m bernstein_planner` is the `bernstein-planner` command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
