"""Transforms from tf2_ros, where it is installed."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.time import Time

from ..messages.frames import Lookup, Transform, TransformError
from ..messages.reading import time_of
from ..messages.tf_bytes import PLAIN_CDR, links_in
from ..messages.typestores import rclpy_class
from .plumbing import LATCHED, Polled, drain

_BACKLOG = 100  # as in tf2_ros


class _Listener:
    def __init__(self, node: Node) -> None:
        import tf2_ros

        self._failure = tf2_ros.TransformException
        self._buffer = tf2_ros.Buffer()
        self._kind, self._link = rclpy_class("tf2_msgs/msg/TFMessage"), TransformStamped()
        latched = QoSProfile(depth=_BACKLOG, durability=LATCHED.durability)
        self._fixed: dict[str, Any] = {}  # the static links, by child frame
        self._subscriptions = [
            node.create_subscription(
                self._kind,
                topic,
                functools.partial(self._take, keep),
                qos,
                raw=True,
                callback_group=group,
            )
            for topic, keep, qos, group in (
                ("/tf_static", self._keep_fixed, latched, None),
                ("/tf", self._buffer.set_transform, QoSProfile(depth=_BACKLOG), Polled()),
            )
        ]
        # After a backward jump the buffer would refuse all that is older than its contents.
        back = JumpThreshold(min_forward=None, min_backward=Duration(nanoseconds=-1))
        self._jump = node.get_clock().create_jump_callback(back, post_callback=self._forget_motion)

    def _keep_fixed(self, link: Any, authority: str) -> None:
        self._fixed[link.child_frame_id] = copy.deepcopy(link)
        self._buffer.set_transform_static(link, authority)

    def _forget_motion(self, _: Any) -> None:
        """Static links are sent only once, and a cleared buffer need not keep them."""
        self._buffer.clear()
        for link in self._fixed.values():
            self._buffer.set_transform_static(link, "tf")

    def _take(self, keep: Callable[[Any, str], None], data: bytes) -> None:
        if not data.startswith(PLAIN_CDR):
            for link in deserialize_message(data, self._kind).transforms:
                keep(link, "tf")
            return
        link = self._link  # the buffer copies it
        header, shift, turn = link.header, link.transform.translation, link.transform.rotation
        for stamp, header.frame_id, link.child_frame_id, pose in links_in(data):
            header.stamp.sec, header.stamp.nanosec = stamp
            shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w = pose
            keep(link, "tf")

    def __call__(self, target: str, source: str, time: float | None) -> Transform:
        for subscription in self._subscriptions:
            drain(subscription)
        at = Time(nanoseconds=max(round((time or 0.0) * 1e9), 0))
        try:
            found = self._buffer.lookup_transform(target, source, at)
        except self._failure as error:
            raise TransformError(str(error)) from None
        rigid = found.transform
        return Transform.of(rigid.translation, rigid.rotation, time_of(found.header))


def lookup_for(node: Node) -> Lookup | None:
    """Listen to TF on the node's behalf. None if tf2_ros is not installed."""
    try:
        return _Listener(node)
    except ImportError:
        return None
