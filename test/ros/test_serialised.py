"""The bytes that the nodes publish are the messages that they stand for, as rclpy reads them."""

import numpy as np
import pytest
from harness import rclpy  # noqa: F401

# isort: split
from rclpy.serialization import deserialize_message, serialize_message

from bernstein_planner.messages.reports import Report
from bernstein_planner.messages.serialised import Serialised
from bernstein_planner.messages.typestores import rclpy_class
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import Robot, State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory, driven


def numbers_and_names(value):
    if hasattr(value, "get_fields_and_field_types"):
        value = [getattr(value, name) for name in value.get_fields_and_field_types()]
    if isinstance(value, list):
        return [leaf for each in value for leaf in numbers_and_names(each)]
    return [round(value, 12) if isinstance(value, float) else value]


@pytest.mark.parametrize("length", range(9))  # so that names end at every alignment
def test_plan_and_trajectory_read_back_whole(length):
    frame, base = "é" + "m" * length, "b" * (3 * length % 8)
    rates = np.random.default_rng(length).uniform(-1, 1, (4, 2)).tolist()
    motion = TimedTrajectory(1.8e9 + 0.25, driven(State(1, -2, 3), 0.45, rates))
    robot = Robot(radius=0.2, max_speed=1, max_turn_rate=1)
    fields = {
        "time": 5.0,
        "vehicle": "",
        "status": "ok",
        "detail": "",
        "topics": (),
        "frame": frame,
    }
    fields |= {"planning_time": 0.0, "robot": robot, "path_spacing": 0.1, "has_peers": False}
    for each in (motion, None):
        usual, raw = (
            [kind.plan(Report(motion=each, **fields)), kind.trajectory(each, header, base)]
            for kind in (Messages(rclpy_class), Serialised(rclpy_class))
            for header in [kind.header(frame, motion.start)]
        )
        for message, data in zip(usual, raw, strict=True):
            data = data if isinstance(data, bytes) else serialize_message(data)
            read = numbers_and_names(deserialize_message(data, type(message)))
            assert read == numbers_and_names(message)
        assert all(isinstance(data, bytes) for data in raw) or each is None
