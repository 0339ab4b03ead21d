"""The runner on a bench: made-up time, and robots that do exactly as they are told.

Every trajectory that it publishes goes before the judge.
"""

import pytest
from judge import Judge
from message_builders import Builder

from bernstein_planner.live.runner import InlineSolver, Runner
from bernstein_planner.messages.frames import Transform, TransformError
from bernstein_planner.messages.reports import named
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.motion.braking import braking
from bernstein_planner.navigation.navigator import Navigator
from bernstein_planner.safety.gate import Command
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
    # The bench's robots act at once, never slide, and need no sensor.
    "command_delay": 0.0,
    "grip": 0.0,
    "stop_in_sight": False,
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
        self.solver, self.faults = InlineSolver(0.0), []
        self.runner = Runner(self.navigator, self.solver, self.faults.append)
        self.now, self.log, self.commands, self.motions, self.trails = EPOCH, [], [], {}, {}
        self.delay = 0.0  # how long a solve takes
        self.latency = 0.0  # how long an output takes to be sent
        self.expects_faults, self._unsent = False, []
        self.judge, receive = (
            Judge(self.parameters, has_tf=lookup is not None),
            self.navigator.receive,
        )

        def overheard(topic, message, now):
            self.judge.hear(topic, message, now)
            receive(topic, message, now)

        self.navigator.receive = overheard
        if "required_inputs" not in self.parameters:
            receive("obstacles", build.markers(), 0.0)  # the room is known to be empty

    def send(self, topic, message):
        """Deliver a message, and return the status words that it leads to at once."""
        self.navigator.receive(topic, message, self.now)
        return self.step()

    def configure(self, parameters):
        self.parameters |= parameters
        self.navigator.configure(self._settle(self.parameters))
        return self.step()

    def step(self):
        self.solver.solve_time = self.delay
        self.runner.cycle(self.now)
        assert self.expects_faults or not self.faults, self.faults[0]
        outputs = self.runner.take()
        commands = [each for each in outputs if isinstance(each, Command)]
        self.log += (reports := outputs[len(commands) :])
        self.commands += commands
        statuses = [(r.vehicle, r.status, r.detail) for r in reports if "plan_status" in r.topics]
        self.judge.judge([(c.vehicle, self.message(c)) for c in commands], statuses, self.now)
        self._unsent += commands
        while self._unsent and (
            not self.latency or self._unsent[0].time + self.latency <= self.now
        ):
            self.deliver(self._unsent.pop(0))
        return words(reports)

    def deliver(self, command):
        self.runner.note_sent([command], self.now)
        name, old = command.vehicle, self.motions.get(command.vehicle)
        if command.motion:
            self.motions[name] = command.motion
        elif old:  # an emergency brake
            (body,) = (each for each in self.navigator.settings.bodies if each.name == name)
            self.motions[name] = braking(body.robot, old.state_at(self.now), self.now)

    def message(self, command):
        """The `trajectory` that is published for it."""
        return next(self.runner.write(command, build))[1]

    @property
    def robot(self):
        return self.navigator._robots[0]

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
