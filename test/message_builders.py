"""Input messages for tests, from the classes of rclpy or of rosbags."""

import array
import math

import numpy as np

from bernstein_planner.messages.marker_shapes import CUBE, CYLINDER, DELETE, DELETE_ALL, LINE_STRIP
from bernstein_planner.messages.writing import Messages


class Builder(Messages):
    def __init__(self, classes, *, arrays=False):
        """With `arrays`, sequences of numbers are array.array, as rclpy has them."""
        super().__init__(classes)
        self._arrays = arrays

    def _numbers(self, code, values):
        values = np.asarray(values, code).ravel()
        return array.array(code, values.tobytes()) if self._arrays else values

    def point(self, x, y, z=0.0, kind="Point"):
        return self.make(f"geometry_msgs/{kind}", x=float(x), y=float(y), z=float(z))

    def pose(self, x, y, yaw=0.0):
        """A yaw of None is the all-zero quaternion."""
        z, w = (0.0, 0.0) if yaw is None else (math.sin(yaw / 2), math.cos(yaw / 2))
        turn = self.make("geometry_msgs/Quaternion", z=z, w=w)
        return self.make("geometry_msgs/Pose", position=self.point(x, y), orientation=turn)

    def goal(self, x, y, yaw=0.0, frame="map", time=0.0):
        header = self.header(frame, time)
        return self.make("geometry_msgs/PoseStamped", header=header, pose=self.pose(x, y, yaw))

    def waypoints(self, *points, frame="map"):
        poses = [self.goal(*point, frame="") for point in points]
        return self.make("nav_msgs/Path", header=self.header(frame, 0.0), poses=poses)

    def initial_pose(self, x, y, yaw=0.0, frame="map"):
        message = self.make("geometry_msgs/PoseWithCovarianceStamped")
        message.header, message.pose.pose = self.header(frame, 0.0), self.pose(x, y, yaw)
        return message

    def odom(self, x, y, yaw=0.0, speed=0.0, turn_rate=0.0, frame="map", time=0.0):
        message = self.make("nav_msgs/Odometry", header=self.header(frame, time))
        message.pose.pose = self.pose(x, y, yaw)
        message.twist.twist.linear.x, message.twist.twist.angular.z = float(speed), float(turn_rate)
        return message

    def grid(self, cells, resolution=0.1, origin=(0, 0, 0), frame="map"):
        message = self.make("nav_msgs/OccupancyGrid", data=self._numbers("b", cells))
        message.header, info = self.header(frame, 0.0), message.info
        info.height, info.width = np.shape(cells)
        info.resolution, info.origin = float(np.float32(resolution)), self.pose(*origin)
        return message

    def marker(self, kind, number=0, pose=(0, 0, 0), size=(1, 1, 1), points=(), **options):
        header = self.header(options.pop("frame", "map"), options.pop("time", 0.0))
        return self.make(
            "visualization_msgs/Marker",
            header=header,
            id=number,
            type=kind,
            pose=self.pose(*pose),
            scale=self.point(*size, kind="Vector3"),
            points=[self.point(*point) for point in points],
            lifetime=self.stamp(round(options.pop("lifetime", 0) * 1e9), "Duration"),
            **options,
        )

    def cylinder(self, x, y, radius, number=0, **options):
        return self.marker(CYLINDER, number, (x, y), (2 * radius, 2 * radius, 1), **options)

    def box(self, x, y, length, width, yaw=0.0, number=0, **options):
        return self.marker(CUBE, number, (x, y, yaw), (length, width, 1), **options)

    def strip(self, *points, width=0.0, number=0, **options):
        return self.marker(LINE_STRIP, number, size=(width, 0, 0), points=points, **options)

    def deletion(self, number=None, **options):
        action = DELETE_ALL if number is None else DELETE
        return self.marker(0, number or 0, action=action, **options)

    def markers(self, *markers):
        return self.make("visualization_msgs/MarkerArray", markers=list(markers))

    def scan(self, ranges, first=-math.pi, step=None, frame="base_link", time=0.0, duration=0.0):
        return self.make(
            "sensor_msgs/LaserScan",
            header=self.header(frame, time),
            angle_min=float(first),
            angle_increment=float(math.tau / len(ranges) if step is None else step),
            time_increment=duration / max(len(ranges) - 1, 1),
            range_min=0.1,
            range_max=10.0,
            ranges=self._numbers("f", ranges),
        )

    def cloud(self, points, frame="base_link", time=0.0, layout="<f4"):
        """Each point is padded, and its fields are not in order, as drivers have them."""
        points, size = np.reshape(points, (-1, 3)), np.dtype(layout).itemsize
        table = np.zeros((len(points), 5), layout)
        table[:, [2, 0, 3]] = points
        fields = [
            self.make(
                "sensor_msgs/PointField", name=n, offset=size * k, datatype=6 + size // 4, count=1
            )
            for n, k in zip("xyz", (2, 0, 3), strict=True)
        ]
        return self.make(
            "sensor_msgs/PointCloud2",
            header=self.header(frame, time),
            height=1,
            width=len(points),
            fields=fields,
            is_bigendian=layout[0] == ">",
            point_step=5 * size,
            row_step=5 * size * len(points),
            data=self._numbers("B", table.view(np.uint8)),
        )

    def footprint(self, *corners):
        points = [self.point(x, y, kind="Point32") for x, y in corners]
        return self.make("geometry_msgs/Polygon", points=points)

    def link(self, parent, child, x, y, yaw=0.0, time=0.0, z=0.0):
        header = self.header(parent, time)
        message = self.make("geometry_msgs/TransformStamped", header=header, child_frame_id=child)
        message.transform.translation = self.point(x, y, z, kind="Vector3")
        message.transform.rotation = self.pose(0, 0, yaw).orientation
        return message


def room(columns=80, rows=50):
    """An empty map of 8 by 5 m at the builder's resolution."""
    return np.zeros((rows, columns), np.int8)


def ranges_to(circles, pose, beams=360):
    """What a scanner at the pose sees of circles (x, y, radius)."""
    x, y, yaw = pose
    rays = np.exp(1j * (yaw - math.pi + np.arange(beams) * math.tau / beams))
    ranges = np.full(beams, math.inf)
    for cx, cy, radius in circles:
        centre = complex(cx - x, cy - y) / rays
        hit = (abs(centre.imag) < radius) & (centre.real > 0)
        depth = np.sqrt(np.maximum(radius**2 - centre.imag**2, 0))
        ranges = np.minimum(ranges, np.where(hit, centre.real - depth, math.inf))
    return ranges


def ranges_along(origins, bearings, circles=(), walls=()):
    """To the nearest circle (centre, radius) or wall (end, end). Places are complex numbers."""
    rays, ranges = np.exp(1j * np.asarray(bearings)), np.full(len(bearings), math.inf)
    for place, radius in circles:
        centre = (place - origins) / rays
        depth = np.sqrt(np.maximum(radius**2 - centre.imag**2, 0))
        hit = (abs(centre.imag) < radius) & (centre.real > depth)
        ranges = np.minimum(ranges, np.where(hit, centre.real - depth, math.inf))
    for ends in walls:
        a, b = ((end - origins) / rays for end in ends)
        crosses = (a.imag > 0) != (b.imag > 0)
        along = a.real - a.imag * (b - a).real / np.where(crosses, (b - a).imag, 1)
        ranges = np.minimum(ranges, np.where(crosses & (along > 0), along, math.inf))
    return ranges


def positions(trajectory, count=2000):
    samples = trajectory.sample(np.linspace(0, trajectory.duration, count))
    return samples.x + 1j * samples.y
