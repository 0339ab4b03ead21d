"""Several robots on one floor, under one navigator or as peers."""

import math

import numpy as np
from message_builders import ranges_to
from rig import TICK, Rig, build, words

from bernstein_planner.messages.reports import named

SPEEDY = {"robot.radius": 0.25, "robot.max_speed": 1.0}  # two cannot pass in a lane
AISLE = ["###.###", ".......", "#######"]  # one lane, with a bay
HALL = [*AISLE, "#######", *["......."] * 9]  # and apart from that, room for a crowd


class Floor:
    """Robots under one navigator or as peers, that follow what is published unless held."""

    def __init__(
        self, places, rows=None, *, peers=False, loss=0.0, delay=0.1, seed=0, **parameters
    ):
        """`delay` is that of peers' messages, or the range from which each is drawn."""
        parameters = SPEEDY | parameters
        if "robot.footprint" in parameters:
            parameters["robot.radius"] = 0.0
        if peers:
            parameters |= {"peers": list(places)}
            self.rigs = {name: Rig(parameters, namespace=f"/{name}") for name in places}
        else:
            parameters = {"vehicles": list(places), "separation.distance": 0.1} | parameters
            self.rigs = dict.fromkeys(places, Rig(parameters, fleet=True))
        self.own = {name: "" if peers else name for name in places}
        self.poses = {name: (*pose, 0.0, 0.0) for name, pose in places.items()}
        self.held, self.least, self._read, self._sent = set(), math.inf, {}, []
        self.cut, self.unreached = set(), {}  # from the network, and the last that reached each
        self.braking = math.inf  # of a robot that is held (m/s²)
        self._network, self._dice = (loss, delay) if peers else None, np.random.default_rng(seed)
        for rig in set(self.rigs.values()) if rows else ():
            cells = np.array([[mark == "#" for mark in row] for row in rows])
            rig.send("map", build.grid(100 * cells, 1.0))
        self.run(1.5 if loss else 0.6)

    def send_to(self, **goals):
        for name, goal in goals.items():
            self.rigs[name].send(named(self.own[name], "goal_pose"), build.goal(*goal, None))

    def silence(self, name, *, dies=False):
        """Cut it off. Unless it dies, it drives on as far as it has been told to."""
        self.cut.add(name)
        self.held |= {name} if dies else set()
        if not self._network:
            self.unreached[name] = self.rigs[name].motions.get(name)

    def restore(self, name):
        self.cut.remove(name)
        self.held.discard(name)
        self.unreached.pop(name, None)

    def tell(self, listener, about, role, message):
        """As an operator does."""
        self.rigs[listener].send(f"{'/' if self._network else ''}{about}/{role}", message)

    def said(self, name):
        return words(r for r in self.rigs[name].log if r.vehicle == self.own[name])

    def run(self, duration, until=lambda: False):
        for _ in range(round(duration / (2 * TICK))):
            for rig in dict.fromkeys(self.rigs.values()):
                rig.now += 2 * TICK
                for name in (name for name in self.rigs if self.rigs[name] is rig):
                    self._move(name, rig)
                rig.step()
            if self._network:
                self._pass_messages(*self._network)
            places = np.array([complex(*pose[:2]) for pose in self.poses.values()])
            apart = abs(places - places[:, None])[np.triu_indices(len(places), 1)]
            self.least = min(self.least, apart.min())
            if until():
                return

    def _move(self, name, rig):
        if name in self.held:
            x, y, heading, speed, _ = self.poses[name]
            speed = max(speed - self.braking * 2 * TICK, 0.0)
            x, y = (
                x + 2 * TICK * speed * math.cos(heading),
                y + 2 * TICK * speed * math.sin(heading),
            )
            self.poses[name] = x, y, heading, speed, 0.0
        elif motion := self.unreached.get(name, rig.motions.get(self.own[name])):
            self.poses[name] = tuple(vars(motion.state_at(rig.now)).values())
        odom = build.odom(*self.poses[name], time=rig.now)
        odom.child_frame_id = named(self.own[name], "base_link")
        if self._network or name not in self.cut:
            rig.navigator.receive(named(self.own[name], "odom"), odom, rig.now)
        if rig.parameters.get("stop_in_sight"):
            frame, (x, y, heading, *_) = f"{name}/base_link", self.poses[name]
            bodies = [(*pose[:2], 0.25) for other, pose in self.poses.items() if other != name]
            ranges = ranges_to(bodies, (x, y, heading), 120)
            scan = build.scan(ranges, frame=frame, time=rig.now)
            rig.navigator.receive(named(self.own[name], "scan"), scan, rig.now)

    def _pass_messages(self, loss, delay):
        for name, rig in self.rigs.items():
            news, self._read[name] = rig.log[self._read.get(name, 0) :], len(rig.log)
            for report in (report for report in news if "peer_state" in report.topics):
                if self._dice.random() >= loss:
                    due = rig.now + self._dice.uniform(*np.broadcast_to(delay, 2))
                    self._sent.append((due, name, build.peer_state(report)))
        while self._sent and self._sent[0][0] <= rig.now:
            _, sender, state = self._sent.pop(0)
            for name in sorted(self.rigs.keys() - {sender}):
                if not {name, sender} & self.cut:
                    self.rigs[name].navigator.receive(f"/{sender}/peer_state", state, rig.now)

    def finish(self, *names, within=60):
        """Run until these have arrived, and check that nobody has touched."""

        def arrived():
            return all(self.said(name)[-1:] == ["arrived"] for name in names)

        self.run(within, arrived)
        assert arrived(), {name: self.said(name) for name in names}
        assert self.least > 0.5


def swap_with_a_hold(seed):
    """Two peers swap ends of the aisle, with drawn delays, solve times and a hold."""
    dice = np.random.default_rng(seed)
    ends, delay = {"a": (0.5, 1.5, 0), "b": (6.5, 1.5, math.pi)}, (0, dice.uniform(0, 0.3))
    floor = Floor(ends, AISLE, peers=True, delay=delay, seed=seed, **{"robot.clearance": 0.15})
    for rig in floor.rigs.values():
        rig.delay = dice.uniform(0, 0.8)
    floor.send_to(a=(6.5, 1.5), b=(0.5, 1.5))
    where = dice.uniform(3.5, 6)
    floor.run(40, lambda: floor.poses["b"][0] < where)
    floor.held = {"b"}
    floor.run(dice.uniform(1, 5))
    floor.held = set()
    return floor


def three_in_an_aisle(seed):
    """Two in file and one that faces them, with drawn delays, losses, solve times and holds."""
    dice = np.random.default_rng(seed)
    names = [str(name) for name in dice.permutation(list("abc"))]
    starts = dict(zip(names, [(0.5, 1.5, 0), (1.5, 1.5, 0), (6.5, 1.5, math.pi)], strict=True))
    network = {"delay": (0, dice.uniform(0, 0.3)), "loss": dice.uniform(0, 0.3), "seed": seed}
    floor = Floor(starts, AISLE, peers=True, **network, **{"robot.clearance": 0.1})
    for rig in floor.rigs.values():
        rig.delay = dice.uniform(0, 0.8)
    for name, goal in zip(names, [(5.5, 1.5), (6.5, 1.5), (0.5, 1.5)], strict=True):
        floor.send_to(**{name: goal})
        floor.run(dice.uniform(0, 1))
    floor.run(dice.uniform(3, 12))
    floor.held = {names[dice.integers(3)]}
    floor.run(dice.uniform(1, 8))
    floor.held = set()
    return floor
