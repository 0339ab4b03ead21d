"""rosbags' reader, made to pass over the message definitions that a bag holds.

Replay has its own. rosbags refuses a whole bag for one definition whose encoding it does not know,
and Jazzy writes the encoding `unknown` for the feedback of actions.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Collection, Generator
from pathlib import Path
from types import MappingProxyType
from typing import Any

from rosbags import interfaces
from rosbags.rosbag2 import reader
from rosbags.rosbag2.metadata import ReaderMetadata, parse_qos
from rosbags.rosbag2.storage_mcap import McapReader, Schema

_NO_DEFINITION = interfaces.MessageDefinition(interfaces.MessageDefinitionFormat.NONE, "")


class _NamesOnly(dict[int, Schema]):
    def __setitem__(self, key: int, schema: Schema) -> None:
        super().__setitem__(key, Schema(schema.id, schema.name, "", ""))


class _Mcap(McapReader):
    def __init__(self, path: Any) -> None:
        super().__init__(path)
        self.schemas = _NamesOnly()


class _Sqlite:
    def __init__(self, path: Any) -> None:
        self._address = f"{Path(path).resolve().as_uri()}?immutable=1"

    def open(self) -> None:
        self._database = sqlite3.connect(self._address, uri=True)
        try:
            self._read_index()
        except BaseException:
            self.close()
            raise

    def _read_index(self) -> None:
        ask = self._database.execute
        counts = dict(ask("SELECT topic_id, COUNT(*) FROM messages GROUP BY topic_id").fetchall())
        topics = ask("SELECT * FROM topics ORDER BY id")
        rows = [dict(zip((c[0] for c in topics.description), row, strict=True)) for row in topics]
        self.connections = [self._connection(row, counts.get(row["id"], 0)) for row in rows]
        span = ask("SELECT MIN(timestamp), MAX(timestamp) + 1 FROM messages").fetchone()
        start, end = (each or 0 for each in span)
        total = sum(counts.values())
        self.metadata = ReaderMetadata(end - start, start, end, total, None, None, None, None)

    def _connection(self, row: dict[str, Any], count: int) -> interfaces.Connection:
        qos = parse_qos(row.get("offered_qos_profiles", []))
        extra = interfaces.ConnectionExtRosbag2(row["serialization_format"], qos)
        names = row["id"], row["name"], row["type"]
        return interfaces.Connection(*names, _NO_DEFINITION, "", count, extra, self)

    def messages(
        self, connections: Collection[interfaces.Connection], *_: object
    ) -> Generator[tuple[interfaces.Connection, int, bytes], None, None]:
        """All of their messages: `Bag` asks for no span of time."""
        chosen = {each.id: each for each in connections}
        marks = ", ".join("?" * len(chosen))
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({marks})"
        for topic, stamp, data in self._database.execute(f"{query} ORDER BY timestamp", [*chosen]):
            yield chosen[topic], stamp, data

    def close(self) -> None:
        self._database.close()


class _Folder(reader.DirectoryReader):
    STORAGE_PLUGINS: Any = MappingProxyType({"mcap": _Mcap, "sqlite3": _Sqlite})


class Reader(reader.Reader):
    STORAGE_PLUGINS: Any = MappingProxyType({"dir": _Folder, ".mcap": _Mcap, ".db3": _Sqlite})
