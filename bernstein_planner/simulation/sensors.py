"""A simulation's readings as messages, built from whichever classes are handed in."""

from __future__ import annotations

import array
from typing import Any

import numpy as np

from ..curves.basis import Array
from ..messages.marker_shapes import ADD, CYLINDER
from ..messages.writing import Messages
from ..model import State
from .simulator import BaseState, Simulation

FRAME, BASE_FRAME = "map", "base_link"
_HEIGHT = 1.7  # of a person


class Sensors:
    def __init__(self, simulation: Simulation, messages: Messages) -> None:
        self._simulation, self._messages = simulation, messages

    def _header(self, frame: str = FRAME) -> Any:
        return self._messages.header(frame, self._simulation.truth.time)

    def odom(self, state: BaseState) -> Any:
        message = self._messages.make("nav_msgs/Odometry", header=self._header())
        message.child_frame_id = BASE_FRAME
        message.pose.pose = self._messages.pose(state.position, state.heading)
        message.twist.twist.linear.x = state.speed
        message.twist.twist.angular.z = state.turn_rate
        return message

    def transform(self, odom: Any) -> Any:
        stamped = self._messages.make("geometry_msgs/TransformStamped", header=odom.header)
        stamped.child_frame_id = odom.child_frame_id
        pose, rigid = odom.pose.pose, stamped.transform
        rigid.translation.x, rigid.translation.y = pose.position.x, pose.position.y
        rigid.rotation = pose.orientation
        return stamped

    def scan(self, ranges: Array | None = None, turned: float = 0.0) -> Any:
        """The simulation's own ranges, or another simulator's, whose beams may be `turned`."""
        angles, hardware = self._simulation.angles + turned, self._simulation.hardware
        ranges = self._simulation.scan() if ranges is None else ranges
        message = self._messages.make(
            "sensor_msgs/LaserScan",
            header=self._header(BASE_FRAME),
            angle_min=float(angles[0]),
            angle_max=float(angles[-1]),
            angle_increment=self._simulation.beam_step,
            range_max=hardware.scan_range,
        )
        message.ranges = _like(message.ranges, ranges.astype(np.float32))
        return message

    def map(self) -> Any:
        grid = self._simulation.scenario.map
        assert grid is not None
        message = self._messages.make("nav_msgs/OccupancyGrid", header=self._header())
        message.info.resolution = grid.resolution
        message.info.height, message.info.width = grid.cells.shape
        message.info.origin = self._messages.pose(grid.corner, grid.origin[2])
        message.data = _like(message.data, grid.cells.ravel())
        return message

    def obstacles(self) -> Any:
        make, markers = self._messages.make, []
        for number, person in enumerate(self._simulation.people()):
            width = 2 * person.radius
            marker = make(
                "visualization_msgs/Marker",
                header=self._header(),
                ns="people",
                id=number,
                type=CYLINDER,
                action=ADD,
                pose=self._messages.pose(complex(*person.center), 0.0),
                scale=make("geometry_msgs/Vector3", x=width, y=width, z=_HEIGHT),
                color=make("std_msgs/ColorRGBA", r=0.82, g=0.29, b=0.36, a=1.0),
            )
            marker.pose.position.z = _HEIGHT / 2
            markers.append(marker)
        return make("visualization_msgs/MarkerArray", markers=markers)

    def waypoints(self) -> Any:
        """The scenario's request: its via points, and last its goal."""
        vehicle = self._simulation.scenario.fleet[0]
        route = [*(State(*point) for point in vehicle.waypoints), vehicle.goal]
        poses = [self._messages.goal(state, FRAME, self._simulation.truth.time) for state in route]
        return self._messages.make("nav_msgs/Path", header=self._header(), poses=poses)


def _like(blank: Any, values: Array) -> Any:
    """rclpy holds a sequence of numbers in an array.array, and rosbags in a NumPy array."""
    return array.array(blank.typecode, values.tobytes()) if hasattr(blank, "typecode") else values
