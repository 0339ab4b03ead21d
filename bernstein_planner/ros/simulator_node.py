"""simulator_node: a robot in a scenario, which takes `cmd_vel` and gives odometry and scans.

With `use_sim_time` it is the source of /clock. A computer that stalls then stalls the world too,
rather than leaving the robot to run on blind.
"""

from __future__ import annotations

import contextlib
import math
import os
import sys
import time
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs import msg as rosgraph
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Empty, Float64
from visualization_msgs.msg import MarkerArray

from ..errors import ScenarioError
from ..files import load_scenario
from ..messages.typestores import rclpy_class
from ..messages.writing import Messages
from ..settings.parameters import Parameter
from ..simulation.demo_world import demo_world
from ..simulation.sensors import Sensors
from ..simulation.simulator import Hardware, Simulation
from . import plumbing, releases

# fmt: off
_HARDWARE = (
    Parameter("position_noise", Hardware.position_noise, "Noise in odometry and people (m)."),
    Parameter("heading_noise", Hardware.heading_noise, "Noise in odometry's heading (rad)."),
    Parameter("speed_noise", Hardware.speed_noise, "Noise in odometry's rates (m/s, rad/s)."),
    Parameter("range_noise", Hardware.range_noise, "Noise in the laser's ranges (m)."),
    Parameter("delay", Hardware.delay, "Time before a command has any effect (s).", 0.0, 10.0),
    Parameter("lag", Hardware.lag, "Time constant of the drive (s)."),
    Parameter("slip", Hardware.slip, "Share of speed and turn rate that is lost.", 0.0, 1.0),
    Parameter("grip", Hardware.grip, "Coefficient of friction of the tyres; 0 never slides."),
    Parameter("dead_band", Hardware.dead_band, "Speed below which the motors do nothing (m/s)."),
    Parameter("turn_dead_band", Hardware.turn_dead_band, "The same for turning (rad/s)."),
    Parameter("speed_gain", Hardware.speed_gain, "Speed made for each unit commanded."),
    Parameter("turn_gain", Hardware.turn_gain, "Turn made for each unit commanded."),
    Parameter("pull", Hardware.pull, "Unbidden turn to the left (rad/m).", -10.0, 10.0),
    Parameter("drift", Hardware.drift, "Error that odometry gains in a metre (m).", 0.0, 1.0),
    Parameter("turn_drift", Hardware.turn_drift, "Share by which odometry overstates a turn.", -1.0,
              1.0),
    Parameter("correction_distance", Hardware.correction_distance, "Distance driven before that "
              "error goes, in one jump (m).", 1e-3),
    Parameter("scan_range", Hardware.scan_range, "How far the laser sees (m).", 1e-3),
)
PARAMETERS = (
    Parameter("scenario", "", "A scenario file; empty is the demo's warehouse."),
    Parameter("send_goal", False, "Send the scenario's goal once the planner listens for one."),
    Parameter("enable_stamped_cmd_vel", False, "Take TwistStamped in place of Twist."),
    Parameter("command_steering_angle", False, "Take angular.z as a car's steering angle."),
    Parameter("lockstep", False, "With use_sim_time, hold the clock for a node that is late."),
    Parameter("odom_rate", 50.0, "Odometry messages a second.", 1.0, 1000.0),
    Parameter("scan_rate", 10.0, "Scans and obstacle messages a second.", 0.1, 1000.0),
    *_HARDWARE,
)
# fmt: on
_EPOCH = 1.0  # of simulated time; a stamp of zero would mean no stamp
_LATE = 0.05  # simulated seconds since the last command, at which lockstep holds the clock
_PLANNER_LATE = 0.3  # the same since the planner's heartbeat
_LONGEST_HOLD = 5.0  # real seconds; after this, the node is taken to have gone
_NICENESS = 15  # in lockstep, so that a busy computer slows the world before it slows the planner


class SimulatorNode(Node):
    def __init__(self) -> None:
        super().__init__("simulator_node")
        values = plumbing.declare(self, PARAMETERS, releases.overrides(self))
        world = load_scenario(values["scenario"]) if values["scenario"] else demo_world()
        hardware = Hardware(**{row.name: values[row.name] for row in _HARDWARE})
        self._steered = values["command_steering_angle"]
        if self._steered and not world.fleet[0].robot.wheelbase:
            raise ScenarioError("command_steering_angle needs a robot with a wheelbase")
        self._clock_out = None
        if self.get_parameter("use_sim_time").value:
            self._clock_out = self.create_publisher(rosgraph.Clock, "/clock", 1)
        start = _EPOCH if self._clock_out else plumbing.now(self)
        self._simulation = Simulation(world, hardware, start)
        self._period, self._lockstep = 1 / values["odom_rate"], values["lockstep"]
        if self._lockstep:
            os.nice(_NICENESS)
        self._commanded = (start, -math.inf)  # when last told to move: simulated, and real
        self._heartbeat = self._commanded
        self._sensors = Sensors(self._simulation, Messages(rclpy_class))
        self._goal_is_due, self._touched = values["send_goal"], False

        self._odom = self.create_publisher(Odometry, "odom", 10)
        self._truth = self.create_publisher(Odometry, "ground_truth", 10)
        self._scan = self.create_publisher(LaserScan, "scan", 10)
        self._obstacles = self.create_publisher(MarkerArray, "obstacles", plumbing.LATCHED)
        self._gap = self.create_publisher(Float64, "least_gap", plumbing.LATCHED)
        self._waypoints = self.create_publisher(Path, "waypoints", 1)
        self._tf = None
        with contextlib.suppress(ImportError):  # only a viewer needs it
            from tf2_ros import TransformBroadcaster

            self._tf = TransformBroadcaster(self)
        if world.map:
            self._map = self.create_publisher(OccupancyGrid, "map", plumbing.LATCHED)
            self._map.publish(self._sensors.map())
        kind = TwistStamped if values["enable_stamped_cmd_vel"] else Twist
        self.create_subscription(kind, "cmd_vel", self._on_command, 1)
        self.create_subscription(Empty, "heartbeat", self._on_heartbeat, 1)
        self.create_timer(self._period, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.create_timer(1 / values["scan_rate"], self._send_surroundings)
        self.create_timer(1.0, self._send_goal)

    def _on_command(self, message: Any) -> None:
        twist = message.twist if isinstance(message, TwistStamped) else message
        command, simulation = (twist.linear.x, twist.angular.z), self._simulation
        if not self._clock_out:
            simulation.advance(plumbing.now(self))
        self._commanded = simulation.truth.time, time.monotonic() if any(command) else -math.inf
        try:
            simulation.drive(command, steered=self._steered)
        except ScenarioError as error:
            self.get_logger().warning(f"cmd_vel: {error}", throttle_duration_sec=5)

    def _on_heartbeat(self, _: Empty) -> None:
        self._heartbeat = self._simulation.truth.time, time.monotonic()

    def _next_time(self) -> float:
        if not self._clock_out:
            return plumbing.now(self)
        now, watched = self._simulation.truth.time, (self._commanded, self._heartbeat)
        awaited = any(
            now - simulated > late and time.monotonic() - real < _LONGEST_HOLD
            for (simulated, real), late in zip(watched, (_LATE, _PLANNER_LATE), strict=True)
        )
        return now if self._lockstep and awaited else now + self._period

    def _tick(self) -> None:
        simulation = self._simulation
        simulation.advance(self._next_time())
        odom = self._sensors.odom(simulation.odometry())
        if self._clock_out:
            self._clock_out.publish(rosgraph.Clock(clock=odom.header.stamp))
        self._odom.publish(odom)
        self._truth.publish(self._sensors.odom(simulation.truth))
        if self._tf:
            self._tf.sendTransform(self._sensors.transform(odom))

    def _send_surroundings(self) -> None:
        self._obstacles.publish(self._sensors.obstacles())
        self._scan.publish(self._sensors.scan())
        self._gap.publish(Float64(data=self._simulation.least_gap))
        if self._simulation.least_gap <= 0 and not self._touched:
            self._touched = True
            self.get_logger().error("the robot has touched something")

    def _send_goal(self) -> None:
        if self._goal_is_due and self._waypoints.get_subscription_count():
            self._waypoints.publish(self._sensors.waypoints())
            self._goal_is_due = False


def main(args: Sequence[str] | None = None) -> int:
    return plumbing.run(SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
