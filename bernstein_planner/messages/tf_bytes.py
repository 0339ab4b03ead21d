"""A tf2_msgs/TFMessage read straight from its bytes.

A robot sends hundreds a second, and rclpy takes twenty times as long to make objects of them.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

PLAIN_CDR = b"\0\1"  # how little-endian data with no extensions begins
_HEAD = 4  # bytes, which alignment does not count
COUNT, STAMP, POSE = struct.Struct("<I"), struct.Struct("<iI"), struct.Struct("<7d")


class Link(NamedTuple):
    stamp: tuple[int, ...]  # seconds and nanoseconds
    parent: str
    child: str
    pose: tuple[float, ...]  # x, y and z; and then x, y, z and w of the rotation


def links_in(data: bytes) -> Iterator[Link]:
    """`data` must begin with PLAIN_CDR."""
    read, text = reader_of(data)
    for _ in range(*read(COUNT)):
        yield Link(read(STAMP), text(), text(), read(POSE, 8))


def reader_of(data: bytes) -> tuple[Callable[..., tuple], Callable[[], str]]:
    """Functions that take the next numbers, and the next text."""
    at = _HEAD

    def read(layout: struct.Struct, alignment: int = 4) -> tuple:
        nonlocal at
        at += (_HEAD - at) % alignment + layout.size
        return layout.unpack_from(data, at - layout.size)

    def text() -> str:
        nonlocal at
        (length,) = read(COUNT)
        at += length
        return data[at - length : at - 1].decode(errors="replace")

    return read, text
