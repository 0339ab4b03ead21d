"""`cmd_vel`, as Twist or TwistStamped. A base that wants the other is silently deaf."""

from __future__ import annotations

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node

_KINDS = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}
_LOOK_PERIOD = 0.5  # s
_PATIENCE = 4  # looks, while commands go unheard, before that is worth a warning


class CmdVel:
    """With `stamped` None, it changes to whichever type all the subscribers take."""

    def __init__(self, node: Node, frame: str, *, stamped: bool | None) -> None:
        self._node, self._frame, self._may_change = node, frame, stamped is None
        self._publisher = node.create_publisher(TwistStamped if stamped else Twist, "cmd_vel", 1)
        self._sent, self._unheard, self._warning = False, 0, ""
        node.create_timer(_LOOK_PERIOD, self._look, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def send(self, speed: float, turn: float) -> None:
        message = TwistStamped()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = self._frame
        message.twist.linear.x, message.twist.angular.z = float(speed), float(turn)
        self._publisher.publish(message.twist if self._publisher.msg_type is Twist else message)
        self._sent = True

    def flush(self) -> None:
        self._publisher.wait_for_all_acked(Duration(seconds=1))

    def _look(self) -> None:
        node, topic, ours = self._node, self._publisher.topic_name, self._publisher.msg_type
        listeners = node.get_subscriptions_info_by_topic(topic)
        kinds = {_KINDS.get(each.topic_type) for each in listeners}
        other = TwistStamped if ours is Twist else Twist
        self._unheard = 0 if listeners else self._unheard + self._sent
        self._sent, warning = False, ""
        if self._may_change and other in kinds and ours not in kinds:
            node.destroy_publisher(self._publisher)
            self._publisher = node.create_publisher(other, "cmd_vel", 1)
            node.get_logger().info(f"{topic} is now {other.__name__}, which its subscribers take")
        elif deaf := [each for each in listeners if _KINDS.get(each.topic_type) is not ours]:
            warning = (
                f"{deaf[0].node_name} takes {deaf[0].topic_type.rpartition('/')[2]}, so does not "
                f"hear the {ours.__name__} on {topic}; for a base, set enable_stamped_cmd_vel"
            )
        elif self._unheard >= _PATIENCE:
            warning = f"nothing subscribes to {topic}; remap cmd_vel to the base's topic"
        if warning and warning != self._warning:
            node.get_logger().warning(warning)
        self._warning = warning
