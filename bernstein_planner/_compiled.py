"""Numba compilation of inner loops, cached on disk.

The cache and the leaner code rest on Numba's private interfaces. Where one of those has moved, the
loops are compiled by plain `numba.njit`, at every start.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_moved: list[Exception] = []  # what each private interface that has moved raised
try:
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys
    from numba.core.serialize import dumps
    from numba.core.types import unliteral
except ImportError as error:
    _moved.append(error)

Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (\.[\w.]*) import (.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32
_PUBLIC_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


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


def compiled(function: Function) -> Function:
    """Compile on first call, with IEEE arithmetic and without holding the GIL."""
    return _jit(function, _nrt=True)


def leaf(function: Function) -> Function:
    """As `compiled`, for a function that neither makes nor is handed back a new array.

    It does without reference counts, which would cost more than its arithmetic. If its name is
    private it also gets no entry from Python, to compile sooner: only compiled code may call it.
    """
    return _jit(function, _nrt=False, no_cpython_wrapper=function.__name__.startswith("_"))


def _jit(function: Function, **private: bool) -> Function:
    if not _moved:
        with _unless_moved():
            return _tuned(function, {"no_cfunc_wrapper": True, **private})
    _warn_of_moved_interfaces()
    return cast(Function, numba.njit(**_PUBLIC_OPTIONS)(function))


def _tuned(function: Function, private: dict[str, Any]) -> Function:
    dispatcher: Any = numba.njit(**_PUBLIC_OPTIONS, **private)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function

    # Numba would refuse these only at the first call, when it is too late to do without them.
    template = dispatcher.get_call_template
    if len(inspect.signature(template).parameters) != 2:
        raise TypeError("get_call_template takes other arguments")
    for option in ("_nrt", "no_cpython_wrapper", *private):
        getattr(dispatcher.targetdescr.options, option)
    if not isinstance(dispatcher._cache, NullCache):
        raise TypeError("a dispatcher has another kind of cache")

    cache = _Cache(function)
    vars(dispatcher._cache).update(load_overload=cache.load, save_overload=cache.save)
    # Or it is compiled once more for each constant that it is ever called with.
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return cast(Function, dispatcher)


@contextlib.contextmanager
def _unless_moved() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a private interface may change in any way
        _moved.append(error)
        _warn_of_moved_interfaces()


class _Cache:
    """One function's machine code, in a file for each signature.

    Numba's own cache misses a change to a callee in another file, which would leave a stale proof
    running. It also ignores a folder that it cannot write, and two processes can cross the entries
    of its index. Here a file's name is a hash of all that its code is made of, so there is no
    index, and whoever can read the file may use it.
    """

    def __init__(self, function: Any) -> None:
        self._function, self._sources = function, _digest(function.__module__)

    def load(self, *arguments: Any, **keywords: Any) -> Any:
        """None has Numba compile it."""
        with _unless_moved():
            return self._load(*arguments, **keywords)
        return None

    def save(self, *arguments: Any, **keywords: Any) -> None:
        with _unless_moved():
            self._save(*arguments, **keywords)

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        function, versions = self._function, (numba.__version__, sys.implementation.cache_tag)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        key = function.__module__, function.__code__.co_firstlineno, str(signature), dumps(cells)
        made_of = key, versions, _index_checks(), codegen.magic_tuple()
        digest = hashlib.sha256(repr(made_of).encode()).hexdigest()
        name = f"{function.__name__}-{digest[:24]}.nbc"
        return [Path(folder, self._sources, name) for folder in _cache_folders()]

    def _load(self, sig: Any, target_context: Any) -> Any:
        # Numba would set up all of its compiler here, which is a sixth of a short command's time.
        rtsys.initialize(target_context)
        for path in self._paths(sig, target_context.codegen()):
            with contextlib.suppress(OSError):
                content = path.read_bytes()
                checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(body).digest() == checksum:  # or a power cut has spoilt it
                    signature, code = pickle.loads(body)
                    if signature == sig:
                        return CompileResult._rebuild(target_context, *code)
        return None

    def _save(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # it holds addresses in this process
            return
        body = dumps((sig, cres._reduce()))
        for path in self._paths(sig, cres.codegen):
            draft = path.with_suffix(f".{os.urandom(8).hex()}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(hashlib.sha256(body).digest() + body)
                draft.replace(path)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    draft.unlink()
        _warn_of_no_cache()


def _index_checks() -> tuple[bool, bool]:
    """Whether Numba is set to check indices, and to print the bad ones. Each changes the code."""
    config: Any = numba.config
    return bool(config.BOUNDSCHECK), bool(config.BOUNDSCHECK and config.FULL_TRACEBACKS)


def _cache_folders() -> list[str]:
    """All are read, and the first that can be is written."""
    config: Any = numba.config
    first = config.CACHE_DIR or os.path.join(os.path.dirname(__file__), "__pycache__")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [first, os.path.join(home, "bernstein_planner")] if os.path.isabs(home) else [first]


@functools.cache
def _warn_of_moved_interfaces() -> None:
    warnings.warn(
        f"compiled code cannot be cached with Numba {numba.__version__} ({_moved[0]!r}), so every "
        "start will compile it again; install a version of Numba that this package asks for",
        RuntimeWarning,
        stacklevel=1,
    )


@functools.cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        f"compiled code cannot be written to {' or '.join(_cache_folders())}, so every start will "
        "compile it again; set NUMBA_CACHE_DIR to a folder that can be written",
        RuntimeWarning,
        stacklevel=1,
    )
