"""Numba compilation of inner loops, cached on disk."""

from __future__ import annotations

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _digest(module_name: str) -> str:
    """A hash of a module's source and that of the package's modules it imports names from."""
    module = sys.modules[module_name]
    homes = {getattr(value, "__module__", None) or "" for value in vars(module).values()}
    ours = sorted(home for home in homes - {module_name} if home.startswith(f"{__package__}."))
    source = Path(str(module.__file__)).read_bytes()
    return hashlib.sha256(source + "".join(map(_digest, ours)).encode()).hexdigest()[:16]


def compiled(function: Function) -> Function:
    """Compile on first call, with IEEE arithmetic and without holding the GIL.

    Numba's own cache misses a change to a callee in another file, which would leave a stale
    proof running. So each module's machine code is filed under a hash of all that it is made of.
    """
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    home = users_folder or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = os.path.join(home, "bernstein_planner", _digest(function.__module__))
    numba.config.CACHE_DIR = folder  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]
