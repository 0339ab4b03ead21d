"""ROS 2 bags, MCAP or SQLite, read and written without ROS. Needs the `bags` extra."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ..errors import ScenarioError
from .bag_storage import Reader
from .disk import PathLike, draft_folder

_HEADER = "std_msgs/Header header"
_OTHER_TYPES = {
    "map_msgs/msg/OccupancyGridUpdate": (
        "int32 x, int32 y, uint32 width, uint32 height, int8[] data"
    ),
    "nav2_msgs/msg/SpeedLimit": "bool percentage, float64 speed_limit",
    "nav2_msgs/msg/CostmapFilterInfo": (
        "uint8 type, string filter_mask_topic, float32 base, float32 multiplier"
    ),
}
_UNSET = interfaces.QosTime(0, 0)
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    1,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    _UNSET,
    _UNSET,
    interfaces.QosLiveliness.AUTOMATIC,
    _UNSET,
    avoid_ros_namespace_conventions=False,
)


class Record(NamedTuple):
    topic: str
    time: float  # when it was recorded, in seconds
    message: Any


def standard_types() -> Typestore:
    """The types that the planner speaks. They are laid out alike from Humble on."""
    types = get_typestore(Stores.ROS2_JAZZY)
    for name, fields in _OTHER_TYPES.items():
        types.register(get_types_from_msg("\n".join([_HEADER, *fields.split(", ")]), name))
    return types


def find_bag(path: PathLike) -> Path:
    """The bag that the path means: itself, its metadata's folder, or the only bag in a folder."""
    path = Path(path)
    if not path.exists():
        raise ScenarioError(f"{path}: there is no such bag")
    if path.name == "metadata.yaml":
        return path.parent
    if path.suffix == ".bag" and not path.is_dir():
        raise ScenarioError(f"{path}: is a ROS 1 bag; convert it with rosbags-convert")
    if not path.is_dir() and path.suffix not in (".mcap", ".db3"):
        raise ScenarioError(f"{path}: is not a bag; give a bag's folder, an .mcap or a .db3 file")
    if not path.is_dir() or (path / "metadata.yaml").exists():
        return path
    if any(path.glob("*.mcap")) or any(path.glob("*.db3")):
        raise ScenarioError(
            f"{path}: has no metadata.yaml, as when a recording is cut short; "
            "run `ros2 bag reindex` on it, or name one of its files"
        )
    inside = sorted(found.parent for found in path.glob("*/metadata.yaml"))
    if len(inside) != 1:
        names = ", ".join(bag.name for bag in inside[:5])
        raise ScenarioError(f"{path}: holds {f'several bags: {names}' if inside else 'no bag'}")
    return inside[0]


class Bag:
    """A bag to read, as a context manager. Damage is a ScenarioError, wherever it is met."""

    def __init__(self, path: PathLike) -> None:
        self.path = find_bag(path)
        self.is_mcap = self.path.suffix == ".mcap" or any(self.path.glob("*.mcap*"))

    def __enter__(self) -> Bag:
        with self._damage():
            self._reader = Reader(self.path)
            self._reader.open()
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()

    @property
    def topics(self) -> dict[str, str]:
        """The type of each topic that has a message."""
        return {each.topic: each.msgtype for each in self._reader.connections if each.msgcount}

    def offers(self, topic: str) -> list[tuple[bool, bool]]:
        """Whether each of its publishers was reliable, and latched, if that was recorded."""
        extras: list[Any] = [each.ext for each in self._reader.connections if each.topic == topic]
        weak = interfaces.QosReliability.BEST_EFFORT, interfaces.QosDurability.VOLATILE
        profiles = (qos for each in extras for qos in each.offered_qos_profiles)
        return [(qos.reliability != weak[0], qos.durability != weak[1]) for qos in profiles]

    @property
    def start(self) -> float:
        return self._reader.start_time / 1e9

    def count(self, topics: Collection[str]) -> int:
        return sum(each.msgcount for each in self._reader.connections if each.topic in topics)

    def qos_of(self, topic: str) -> Sequence[interfaces.Qos]:
        own = next(each for each in self._reader.connections if each.topic == topic)
        return list(getattr(own.ext, "offered_qos_profiles", ()))

    def messages(
        self, topics: Collection[str]
    ) -> Iterator[tuple[interfaces.Connection, int, bytes]]:
        """The topics' messages as they are stored, in the order in which they were recorded."""
        connections = [each for each in self._reader.connections if each.topic in topics]
        read = 0
        with self._damage():
            for row in self._reader.messages(connections) if connections else ():
                read += 1
                yield row
            if read < self.count(topics):
                raise EOFError(f"{read} messages where its index lists {self.count(topics)}")

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        types = standard_types()
        with self._damage():
            for connection, stamp, data in self.messages(topics):
                message = types.deserialize_cdr(data, connection.msgtype)
                yield Record(connection.topic, stamp / 1e9, message)

    @contextlib.contextmanager
    def _damage(self) -> Iterator[None]:
        try:
            yield
        except (PermissionError, ScenarioError):
            raise
        except Exception as error:  # each of SQLite, MCAP, YAML, zstd and CDR has its own
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise ScenarioError(
                f"{self.path}: the bag is truncated or damaged ({cause}); "
                "`mcap recover` or SQLite's `.recover` may save what is left"
            ) from None


class Recorder:
    """Takes messages in any order. `folder` is where the bag is for now, and takes other files."""

    def __init__(self, writer: Writer, types: Typestore, spool: IO[bytes]) -> None:
        self.folder = writer.path
        self._writer, self._types, self._spool = writer, types, spool
        self._connections: dict[str, interfaces.Connection] = {}
        self._index: list[tuple[int, int, int, str]] = []  # stamp, offset, size and topic

    def add_topic(self, topic: str, kind: str, qos: Sequence[interfaces.Qos] = (_LATCHED,)) -> None:
        self._connections[topic] = self._writer.add_connection(
            topic, kind, typestore=self._types, offered_qos_profiles=qos
        )

    def write(self, topic: str, time: float, message: Any) -> None:
        data = self._types.serialize_cdr(message, self._connections[topic].msgtype)
        self.write_bytes(topic, round(time * 1e9), data)

    def write_bytes(self, topic: str, stamp: int, data: bytes | memoryview) -> None:
        self._index.append((stamp, self._spool.tell(), self._spool.write(data), topic))

    def copy(self, bag: Bag, topics: Collection[str]) -> None:
        """Another bag's messages, as they are."""
        for topic in topics:
            self.add_topic(topic, bag.topics[topic], bag.qos_of(topic))
        for connection, stamp, data in bag.messages(topics):
            self.write_bytes(connection.topic, stamp, data)

    def finish(self) -> None:
        """In order of time, as players read best."""
        self._spool.flush()
        for stamp, offset, size, topic in sorted(self._index):
            data = os.pread(self._spool.fileno(), size, offset)
            self._writer.write(self._connections[topic], stamp, data)


@contextlib.contextmanager
def new_bag(
    path: PathLike, topics: Mapping[str, str], types: Typestore, *, mcap: bool = True
) -> Iterator[Recorder]:
    """A bag of latched topics, which appears at `path` only if the block succeeds."""
    path = Path(path)
    _refuse_existing(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    storage = StoragePlugin.MCAP if mcap else StoragePlugin.SQLITE3
    with draft_folder(path.parent) as drafts, tempfile.TemporaryFile(dir=drafts) as spool:
        with Writer(drafts / path.name, version=8, storage_plugin=storage) as writer:
            recorder = Recorder(writer, types, spool)
            for topic, kind in topics.items():
                recorder.add_topic(topic, kind)
            yield recorder
            recorder.finish()
        _refuse_existing(path)
        writer.path.rename(path)


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise ScenarioError(f"{path}: exists already, and a bag is never overwritten")
