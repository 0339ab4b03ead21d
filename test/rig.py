"""A navigator on a bench: made-up time, and robots that do exactly as they are told."""

import pytest
from message_builders import Builder

from bernstein_planner.messages.frames import Transform, TransformError
from bernstein_planner.messages.reports import named
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.navigation.navigator import Navigator
from bernstein_planner.settings.planner import Settings

typesys = pytest.importorskip("rosbags.typesys", reason="needs the bags extra")

TYPES = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
build = Builder(typestore_classes(TYPES))
EPOCH = 1.8e9  # a real clock leaves a double with a resolution of a quarter microsecond
ROBOT = {
    "robot.radius": 0.2,
    "robot.clearance": 0.05,
    "robot.max_speed": 0.5,
    "robot.max_turn_rate": 1.5,
    "robot.max_acceleration": 1.0,
    "robot.max_turn_acceleration": 3.0,
    "time_limit": 60.0,
}
TICK = 0.05


class Tree:
    """Frames with a pose in `map`, which tests set."""

    def __init__(self, **poses):
        self.poses = {"map": Transform.in_plane(0, 0, 0)} | poses

    def __call__(self, target, source, time):
        if not {target, source} <= self.poses.keys():
            raise TransformError("not connected")
        found = self.poses[target].inverse() @ self.poses[source]
        if time and found.time is not None and time > found.time + 1e-6:
            raise TransformError("that is in the future")
        return found


class Rig:
    def __init__(self, parameters=None, lookup=None, namespace="/", fleet=False):
        self.parameters = ROBOT | (parameters or {})
        self._settle = Settings.of_fleet if fleet else Settings.of
        self.navigator = Navigator(self._settle(self.parameters), lookup, namespace)
        self.now, self.log, self.motions, self.trails = EPOCH, [], {}, {}
        self.delay = 0.0  # how long a solve takes
        self.latency = 0.0  # how long a report takes to be sent
        self._job, self._unsent = None, []

    def send(self, topic, message):
        """Deliver a message, and return the status words that it leads to at once."""
        self.navigator.receive(topic, message, self.now)
        return self.step()

    def configure(self, parameters):
        self.parameters |= parameters
        self.navigator.configure(self._settle(self.parameters))
        return self.step()

    def step(self):
        while True:
            if self._job is None and (job := self.navigator.step(self.now)):
                job.run()
                self._job = job, self.now + self.delay
            if self._job is None or self._job[1] > self.now:
                break
            (job, _), self._job = self._job, None
            self.navigator.finish(job, self.now)
        if self._job:
            assert self.navigator.step(self.now) is None
        reports = self.navigator.reports()
        self.log += reports
        self._unsent += reports
        while self._unsent and (
            not self.latency or self._unsent[0].time + self.latency <= self.now
        ):
            self.deliver(self._unsent.pop(0))
        return words(reports)

    def deliver(self, report):
        self.navigator.note_sent([report], self.now)
        if "trajectory" in report.topics and report.motion:
            self.motions[report.vehicle] = report.motion

    def wait(self, duration, each=None):
        """Let time pass, calling `each` before every step. Returns the status words."""
        said = []
        for _ in range(round(duration / TICK)):
            self.now += TICK
            if each:
                each()
            said += self.step()
        return said

    def report_motion(self, offset=0j):
        """Odometry of robots that follow what was last published for them."""
        for name, motion in self.motions.items():
            at = motion.state_at(self.now)
            self.trails.setdefault(name, []).append(at)
            pose = at.x + offset.real, at.y + offset.imag, at.heading
            odom = build.odom(*pose, at.speed, at.turn_rate, time=self.now)
            self.navigator.receive(named(name, "odom"), odom, self.now)

    def drive(self, duration, each=None):
        return self.wait(duration, lambda: (self.report_motion(), each and each()))

    @property
    def last(self):
        return next(report for report in reversed(self.log) if "plan_status" in report.topics)

    @property
    def plan(self):
        assert self.last.ok, (self.last.status, self.last.detail)
        return self.last.motion.trajectory


def words(reports):
    return [report.status for report in reports if "plan_status" in report.topics]


def under_way(parameters=None, *markers, goal=(6, 0), seconds=2.0):
    """A robot that set off from the origin a little while ago."""
    rig = Rig(parameters)
    rig.send("obstacles", build.markers(*markers))
    rig.send("odom", build.odom(0, 0, time=rig.now))
    assert rig.send("goal_pose", build.goal(*goal)) == ["ok"]
    assert rig.drive(seconds) == []
    return rig
