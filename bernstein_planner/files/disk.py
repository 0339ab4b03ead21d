"""Reading and writing whole files."""

from __future__ import annotations

import contextlib
import fcntl
import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from ..errors import ScenarioError

PathLike = str | os.PathLike[str]
_DRAFT = ".bernstein-planner-"

_opened: ContextVar[list[str] | None] = ContextVar("opened", default=None)


@contextlib.contextmanager
def files_read() -> Iterator[list[str]]:
    """Gives a list of every file that is read in the block, those that other files name too."""
    paths: list[str] = []
    token = _opened.set(paths)
    try:
        yield paths
    finally:
        _opened.reset(token)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A file's content, or a pipe's. Errors leave it to the caller to name the file."""
    if (paths := _opened.get()) is not None:
        paths.append(os.fspath(path))
    content = bytearray()
    try:
        with open(path, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            while max(size, len(content)) <= limit and (block := stream.read(2**20)):
                content += block
    except OSError as error:
        raise ScenarioError(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise ScenarioError("is not a possible file name") from None
    if max(size, len(content)) > limit:
        raise ScenarioError(f"is larger than the limit of {limit // 2**20} MiB")
    return bytes(content)


@contextlib.contextmanager
def written_whole(path: PathLike) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` only if the block succeeds."""
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or device cannot be replaced
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder that is removed after the block. Those that killed processes left go too.

    Each is locked while it is in use, and the system lifts the lock of a process that ends.
    """
    for old in parent.glob(f"{_DRAFT}*.part"):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            if any(old.iterdir()):  # an empty one may be so new that it is yet to be locked
                _lock(old, stack)
                shutil.rmtree(old)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(".part", _DRAFT, parent)))
        with contextlib.suppress(OSError):  # where there are no locks, nothing is swept either
            _lock(folder, stack)
        yield folder


def _lock(folder: Path, until: contextlib.ExitStack) -> None:
    until.callback(os.close, handle := os.open(folder, os.O_RDONLY))
    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)


def write_text(path: PathLike, text: str) -> None:
    with written_whole(path) as stream:
        stream.write(text.encode())
