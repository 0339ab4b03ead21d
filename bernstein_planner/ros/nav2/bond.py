"""The heartbeat by which Nav2's lifecycle manager knows that a node is alive."""

from __future__ import annotations

import threading
import uuid

from bond.msg import Status
from rclpy.node import Node

_PERIOD = 0.1  # both as in Nav2's own servers (s)
_TIMEOUT = 4.0


class Heartbeat:
    """The managed node's half of a bond. It beats on a thread, so a busy executor cannot break it.

    bondpy is not used because its shutdown destroys entities that the node still holds.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._instance = node, str(uuid.uuid4())
        self._publisher = node.create_publisher(Status, "bond", 10)
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._instance = str(uuid.uuid4())
        self._stopped.clear()
        self._thread = threading.Thread(target=self._beat, name="bond", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if self._thread is not None:
            self._stopped.set()
            self._thread.join()
            self._thread = None
            self._publish(active=False)

    def destroy(self) -> None:
        self.stop()
        self._node.destroy_publisher(self._publisher)

    def _beat(self) -> None:
        self._publish(active=True)
        while not self._stopped.wait(_PERIOD):
            self._publish(active=True)

    def _publish(self, *, active: bool) -> None:
        status = Status(id=self._node.get_name(), instance_id=self._instance, active=active)
        status.header.stamp = self._node.get_clock().now().to_msg()
        status.heartbeat_period, status.heartbeat_timeout = _PERIOD, _TIMEOUT
        self._publisher.publish(status)
