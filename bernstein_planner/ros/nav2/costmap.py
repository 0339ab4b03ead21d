"""The whole of a costmap that is sent once and then only patched."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from rclpy.node import Node

from ...messages.typestores import rclpy_class

_PATIENCE = 5.0  # for the costmap's answer, before it is asked again (s)
# From Nav2's costs to the values of its OccupancyGrid.
_OCCUPANCY = np.array([0, *(1 + 97 * np.arange(252) // 251), 99, 100, -1], np.int8)


class WholeCostmap:
    """A latched grid is as old as its first sending, and patches since then are lost to a newcomer.

    Such a grid is in doubt if its topic has a publisher of patches, until a fresh one comes or
    Nav2's service has given the whole.
    """

    def __init__(self, node: Node, topic: str, deliver: Callable[[str, Any], None]) -> None:
        self._node, self._deliver = node, deliver
        self._topic = node.resolve_topic_name(topic)
        self.patch_topic = node.resolve_topic_name("map_updates")
        if self.patch_topic == node.resolve_topic_name("map_updates", only_expand=True):
            self.patch_topic = f"{self._topic}_updates"  # follow a remapped map
        self._client: Any = None
        self._request: Any = None
        self._asked, self._whole = 0.0, False
        self._patches: list[Any] = []  # since the request, and so perhaps newer than its answer

    def take(self, topic: str, message: Any) -> None:
        if topic == "map":
            self._whole = False
            self._forget_request()
        elif self._request:
            self._patches.append(message)
        self._deliver(topic, message)

    def doubt(self, is_latched: bool) -> str:
        """Why the newest grid cannot be trusted, if so. Each call also works to mend that."""
        if self._whole or not is_latched or not self._node.count_publishers(self.patch_topic):
            return ""
        with contextlib.suppress(ImportError):  # then only a fresh grid will do
            self._fetch()
        if self._whole:
            return ""
        return (
            f"it was sent before this node started, and {self.patch_topic} may have changed it "
            "since; waiting for the whole of it (see always_send_full_costmap)"
        )

    def _fetch(self) -> None:
        kind = rclpy_class("nav2_msgs/srv/GetCostmap")
        rclpy_class("map_msgs/msg/OccupancyGridUpdate")  # or it would go out of date again
        if self._client is None:
            home, _, name = self._topic.rpartition("/")
            self._client = self._node.create_client(kind, f"{home}/get_{name}")
        if self._request and self._request.done():
            self._deliver("map", _grid_of(self._request.result().map))
            for patch in self._patches:
                self._deliver("map_updates", patch)
            self._whole = True
            self._forget_request()
        elif self._request and time.monotonic() - self._asked > _PATIENCE:
            self._forget_request()
        elif not self._request and self._client.service_is_ready():
            self._request, self._asked = self._client.call_async(kind.Request()), time.monotonic()

    def _forget_request(self) -> None:
        if self._request:
            self._request.cancel()
        self._request, self._patches = None, []

    def destroy(self) -> None:
        if self._client:
            self._node.destroy_client(self._client)


def _grid_of(costmap: Any) -> Any:
    about = costmap.metadata
    info = SimpleNamespace(
        width=about.size_x, height=about.size_y, resolution=about.resolution, origin=about.origin
    )
    cells = _OCCUPANCY[np.asarray(costmap.data, np.uint8)]
    return SimpleNamespace(header=costmap.header, info=info, data=cells)
