"""Transforms from tf2_ros, where it is installed."""

from __future__ import annotations

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.time import Time

from ..messages.frames import Lookup, Transform, TransformError
from ..messages.reading import time_of
from .plumbing import Polled, drain


class _Listener:
    def __init__(self, node: Node) -> None:
        import tf2_ros

        self._failure = tf2_ros.TransformException
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, node)
        self._listener.tf_sub.callback_group = Polled()
        # After a backward jump the buffer would refuse all that is older than its contents.
        back = JumpThreshold(min_forward=None, min_backward=Duration(nanoseconds=-1))
        self._jump = node.get_clock().create_jump_callback(
            back, post_callback=lambda _: self._buffer.clear()
        )

    def __call__(self, target: str, source: str, time: float | None) -> Transform:
        drain(self._listener.tf_static_sub)
        drain(self._listener.tf_sub)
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
