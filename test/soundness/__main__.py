"""`python test/soundness --help`"""

import importlib
import os
import sys
from pathlib import Path

if __name__ == "__main__":
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    tests = Path(__file__).resolve().parents[1]
    sys.path[:1] = [str(tests), str(tests.parent)]
    sys.exit(importlib.import_module("soundness.campaign").main())
