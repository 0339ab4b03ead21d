"""What the tests of the planning nodes share."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from message_builders import Builder
from nav_msgs.msg import Path
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from bernstein_planner.live import read_control_points
from bernstein_planner.messages.reports import OUTPUTS, named
from bernstein_planner.messages.typestores import rclpy_class
from bernstein_planner.motion.timed_trajectory import TimedTrajectory

build = Builder(rclpy_class, arrays=True)
ROBOT = {
    "robot.radius": 0.2,
    "robot.clearance": 0.05,
    "robot.max_speed": 1,
    "robot.max_turn_rate": 2,
    "robot.max_acceleration": 2,
    "robot.max_turn_acceleration": 4,
    "time_limit": 60,
    "command_delay": 0,
    "stop_in_sight": False,
}


class Outputs:
    """All that is published for one robot."""

    def __init__(self, graph, name="", topics=tuple(OUTPUTS)):
        self._graph, self._name, self._read = graph, name, 0
        self.heard = {t: graph.listen(named(name, t), rclpy_class(OUTPUTS[t])) for t in topics}

    def connect(self):
        """Wait until the node's publishers are known. They keep only their last message."""
        subscriptions = list(self._graph.node.subscriptions)
        ours = [s for s in subscriptions if s.msg_type in (Path, DiagnosticStatus)]
        self._graph.wait(lambda: all(self._graph.node.count_publishers(s.topic_name) for s in ours))
        return self

    @property
    def words(self):
        return [status.message for status in self.heard["plan_status"]]

    def next_status(self):
        """The word and values of the first status that has not been asked for yet."""
        self._graph.wait(lambda: len(self.words) > self._read)
        status, self._read = self.heard["plan_status"][self._read], self._read + 1
        return status.message, {pair.key: pair.value for pair in status.values}

    def last(self, topic, condition=lambda _: True):
        heard = self.heard[topic]
        self._graph.wait(lambda: heard and condition(heard[-1]))
        return heard[-1]

    def motion_to(self, place):
        """The published curve, once it ends at that place."""

        def ends_there(path):
            return path.poses and abs(places(path)[-1] - place) < 1e-6

        return TimedTrajectory(*read_control_points(self.last("control_points", ends_there)))


def places(path):
    return np.array([complex(p.pose.position.x, p.pose.position.y) for p in path.poses])


def set_parameter(graph, name, value, node="planner_node"):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return graph.call(f"{node}/set_parameters", SetParameters, request).results[0]


def least_distance(motions):
    """Between the centres of any two, from the first start to the last arrival."""
    times = np.linspace(min(m.start for m in motions), max(m.end for m in motions), 5000)
    samples = [motion.trajectory.sample(times - motion.start) for motion in motions]
    paths = np.array([each.x + 1j * each.y for each in samples])
    first, second = np.triu_indices(len(paths), 1)
    return abs(paths[first] - paths[second]).min()
