"""Numba compilation of inner loops, cached on disk."""

from __future__ import annotations

import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys
from numba.core.types import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (\.[\w.]*) import (.*)", re.MULTILINE)


@functools.cache
def _digest(module_name: str) -> str:
    """A hash of a module's source, and of all in this package that it imports, however far down."""
    sources, pending = {}, [module_name]
    while pending:
        if (name := pending.pop()) not in sources and name in sys.modules:
            module = sys.modules[name]
            sources[name] = source = Path(str(module.__file__)).read_text("utf-8")
            for home, names in _IMPORT.findall(source):
                home = resolve_name(home, module.__package__)
                pending += [home, *(f"{home}.{each}" for each in names.split(", "))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


def _cache_home() -> str:
    """Beside the package's own bytecode, unless that is read-only."""
    package = os.path.dirname(__file__)
    if os.access(package, os.W_OK):
        return os.path.join(package, "__pycache__")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return os.path.join(home, "bernstein_planner")


def compiled(function: Function) -> Function:
    """Compile on first call, with IEEE arithmetic and without holding the GIL."""
    return _jit(function, _nrt=True)


def leaf(function: Function) -> Function:
    """As `compiled`, for a function that neither makes nor is handed back a new array.

    It does without reference counts, which would cost more than its arithmetic. If its name is
    private it also gets no entry from Python, to compile sooner: only compiled code may call it.
    """
    return _jit(function, _nrt=False, no_cpython_wrapper=function.__name__.startswith("_"))


def _jit(function: Function, **extra: Any) -> Function:
    # Numba's own cache misses a change to a callee in another file, which would leave a stale
    # proof running. So each module's machine code is filed under a hash of all that it is made of.
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = os.path.join(users_folder or _cache_home(), _digest(function.__module__))
    try:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        dispatcher: Any = numba.njit(cache=True, **options, **extra)(function)
    finally:
        config.CACHE_DIR = users_folder

    # Or it is compiled once more for each constant that it is ever called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    _load_without_the_compiler(dispatcher)
    return cast(Function, dispatcher)


def _load_without_the_compiler(dispatcher: Any) -> None:
    """Numba imports all of its compiler to load machine code, which needs only its runtime.

    That is a sixth of a short command's time. A Numba with other internals is left as it is.
    """
    cache: Any = getattr(dispatcher, "_cache", None)
    if not hasattr(cache, "_load_overload"):
        return

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    cache.load_overload = load_overload
