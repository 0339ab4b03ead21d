"""The runner wired to topics and to a solving thread: all that a configured node holds."""

from __future__ import annotations

import collections
import contextlib
import functools
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Empty, String
from std_srvs.srv import Trigger

from ..errors import ScenarioError
from ..live.runner import Output, Runner
from ..messages.belief import BELIEF, BELIEF_TYPE
from ..messages.calls import CALLS, CANCEL, Call
from ..messages.frames import Lookup
from ..messages.peer_state import PEER_STATE
from ..messages.reports import CANCELLED, OUTPUTS, Report, named
from ..messages.serialised import Serialised
from ..messages.typestores import rclpy_class
from ..navigation.navigator import REQUESTS, Navigator
from ..navigation.replanning.jobs import Job
from ..safety.gate import Command
from ..settings import tuning
from ..settings.planner import Settings
from ..settings.sensors import RANGE_TYPES
from .inputs import Input
from .nav2.costmap import WholeCostmap
from .plumbing import LATCHED, Listening, Polled, now

_DIAGNOSTICS_PERIOD = 1.0
_HEARTBEAT_PERIOD = 0.2
_FIRST_WAIT = 0.5
_ATTENTION = 0.02  # after each diagnosis, for which any input wakes the node (s)
# For followers that watch liveliness, where the middleware has it, instead of the heartbeat.
_LEASED = QoSProfile(
    depth=1, durability=LATCHED.durability, liveliness_lease_duration=Duration(seconds=1)
)
_RANGE_ROLES = {kind: role for role, kind in RANGE_TYPES.items()}


class _SolvingThread:
    def __init__(self, wake: Callable[[], None]) -> None:
        self.pool, self._wake = ThreadPoolExecutor(1, thread_name_prefix="solver"), wake
        self._future: Future[None] | None = None

    def start(self, job: Job, now: float) -> None:
        self._future = self.pool.submit(job.run)
        self._future.add_done_callback(lambda _: self._wake())

    def is_done(self, now: float) -> bool:
        return self._future is None or self._future.done()


class Session:
    """Until it is `active` it takes in the world, but accepts no goal and publishes nothing."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        lookup: Lookup | None,
        nav2: bool,
        topics: Mapping[str, str],
    ) -> None:
        """`topics` has the names on the graph of those inputs that do not go by their own."""
        self._node, self._log, self.active = node, node.get_logger(), False
        self.navigator = Navigator(settings, lookup, node.get_namespace())
        self._messages = Serialised(rclpy_class, recycle=True)
        self._solver = _SolvingThread(lambda: self._solved.trigger())
        self._runner = Runner(self.navigator, self._solver, self._log_fault, self._warn)
        self._held: collections.deque[tuple[str, Any]] = collections.deque()
        self._unsent: list[Output] = []
        self._hold_until: float | None = None
        self._undo = undo = contextlib.ExitStack()

        self._attentive_until = 0.0
        # With no goal, each step's draining will do. Warnings about QoS still need a turn at times.
        self._polled = Polled(
            lambda: self.navigator.has_goal or time.monotonic() < self._attentive_until
        )

        self._publishers, self._heartbeats = {}, []
        for body in settings.bodies:
            for topic, kind in OUTPUTS.items():
                qos = _LEASED if topic == "trajectory" else LATCHED
                self._publishers[named(body.name, topic)] = self._publisher(
                    rclpy_class(kind), named(body.name, topic), qos
                )
            topic = named(body.name, BELIEF)
            self._publishers[topic] = self._publisher(rclpy_class(BELIEF_TYPE), topic, 1)
            self._heartbeats.append(self._publisher(Empty, named(body.name, "heartbeat"), 1))
        if settings.peers:
            self._publishers[PEER_STATE] = self._publisher(String, PEER_STATE, LATCHED)
        self._calls = self._publisher(String, CALLS, LATCHED) if nav2 else None
        self.navigator.on_call = self._tell_call
        self._diagnostics = self._publisher(DiagnosticArray, "/diagnostics", 10)
        self._footprint = (
            self._publisher(PolygonStamped, "published_footprint", 1) if nav2 else None
        )
        undo.callback(node.destroy_service, node.create_service(Trigger, "cancel", self._on_cancel))
        for vehicle in {"", *(body.name for body in settings.bodies)}:
            for name, is_on in (("pause", True), ("resume", False)):
                answer = functools.partial(self._on_pause, is_on, vehicle or None)
                service = node.create_service(Trigger, named(vehicle, name), answer)
                undo.callback(node.destroy_service, service)

        self._solved = node.create_guard_condition(self._guarded(self._step))
        undo.callback(node.destroy_guard_condition, self._solved)
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # these run even if /clock stands still
        timers = [
            node.create_timer(period, self._guarded(task), clock=steady)
            for period, task in (
                (tuning.CYCLE, self._step),
                (_HEARTBEAT_PERIOD, self._beat),
                (_DIAGNOSTICS_PERIOD, self._diagnose),
            )
        ]
        for timer in timers:
            undo.callback(node.destroy_timer, timer)
        self._stepper = timers[0]

        self.wake, self.guarded = self._guarded(self._step), self._guarded
        self.listening = undo.enter_context(contextlib.closing(Listening(node)))
        self._servers = self._nav2_servers(settings) if nav2 else []
        self._costmap = WholeCostmap(node, topics.get("map", "map"), self._on_news)
        undo.callback(self._costmap.destroy)
        self._world_inputs: dict[str, Input] = {}
        for topic in self.navigator.inputs:
            self._subscribe(topic, topics.get(topic, ""))

    def _publisher(self, kind: Any, topic: str, qos: QoSProfile | int) -> Any:
        publisher = self._node.create_publisher(kind, topic, qos, callback_group=self._polled)
        self._undo.callback(self._node.destroy_publisher, publisher)
        return publisher

    def _nav2_servers(self, settings: Settings) -> list[Any]:
        try:
            from .nav2 import driving, planning, stand_ins
        except ImportError:
            if settings.serve_navigation:
                raise ScenarioError("serve_navigation needs the package nav2_msgs") from None
            return []
        node, parts = self._node, (self.navigator, self)
        servers: list[Any] = [planning.PathServer(node, name, *parts) for name in planning.ACTIONS]
        if settings.serve_navigation:
            servers += [driving.DriveServer(node, name, *parts) for name in driving.ACTIONS]
            servers.append(stand_ins.StandIns(node, *parts))
        for server in servers:
            self._undo.callback(server.destroy)
        return servers

    def _subscribe(self, topic: str, name: str = "") -> None:
        """`name` is the topic's on the graph, where that differs."""
        kind, handler = self.navigator.inputs[topic], self._on_news
        role = _RANGE_ROLES.get(kind) or topic.rpartition("/")[2]
        if topic in self.navigator.settings.extra_map_topics:
            role = "extra_map"
        if role == "map_updates":
            try:
                rclpy_class(kind)
            except ImportError:
                self._log.info("map_msgs is not installed, so a costmap must be sent whole")
                return
            name = self._costmap.patch_topic
        if role in ("map", "map_updates"):
            handler = self._costmap.take
        elif role.endswith("_filter_info"):
            handler = self._on_filter
        elif role in REQUESTS:
            handler = self._on_request
        on_message = self._guarded(functools.partial(handler, topic))
        group = None if role in REQUESTS else self._polled
        source = Input(self._node, name or topic, role, rclpy_class(kind), on_message, group)
        if role in REQUESTS:
            self._undo.callback(source.destroy)
        else:
            self._world_inputs[topic] = source

    def _on_filter(self, topic: str, message: Any) -> None:
        """A filter's announcement names the topic of its mask."""
        self._on_news(topic, message)
        mask = topic.replace("filter_info", "mask")
        try:
            name = self._node.resolve_topic_name(message.filter_mask_topic)
        except Exception as error:  # each release of rclpy has its own
            self._log.error(f"{topic}: filter_mask_topic is not a topic: {error}")
            return
        if name != (old := self._world_inputs[mask]).topic:
            old.destroy()
            self._subscribe(mask, name)

    def _guarded(self, task: Callable[..., None]) -> Callable[..., None]:
        """A fault in our own code stops the robot and is reported. It does not end the node."""

        def guarded(*arguments: Any) -> None:
            with self._runner.guard(now(self._node)):
                task(*arguments)
                return
            with self._runner.guard(now(self._node)):  # the brake is first to be published
                self._publish()

        return guarded

    def _warn(self, text: str) -> None:
        self._log.warning(text)

    def _log_fault(self, text: str) -> None:
        self._log.error(text, throttle_duration_sec=1.0)

    def _on_news(self, topic: str, message: Any) -> None:
        self.navigator.receive(topic, message, now(self._node))

    def _on_request(self, topic: str, message: Any) -> None:
        if not self.active:
            self._log.warning(f"{topic} is ignored: the node is not active")
            return
        if self._hold_until is None:
            self._hold_until = time.monotonic() + _FIRST_WAIT
        self._held.append((topic, message))
        self._step()

    def _release_requests(self) -> None:
        """The first goal may overtake a map or pose that was sent before it, and waits for them."""
        if self._held and time.monotonic() < (self._hold_until or 0.0):
            has_tf = self.navigator.frames.lookup is not None
            tf_topics = [self._node.resolve_topic_name(name) for name in ("/tf", "/tf_static")]
            if any(source.is_awaited for source in self._world_inputs.values()) or (
                has_tf and any(map(self._node.count_publishers, tf_topics))
            ):
                return
        while self._held:
            self._hold_until = 0.0
            self._on_news(*self._held.popleft())

    def _on_cancel(self, _: Any, response: Any) -> Any:
        response.success = True
        response.message = "cancelled" if self.withdraw("cancel was called") else "there is no goal"
        return response

    def _on_pause(self, is_on: bool, vehicle: str | None, _: Any, response: Any) -> Any:
        with self._runner.guard(now(self._node)):
            changed = self.navigator.set_paused(is_on, now(self._node), vehicle)
            same = "it was not paused", "it was paused already"
            response.success = True
            response.message = (("resumed", "paused") if changed else same)[is_on]
        self.wake()
        return response

    def withdraw(self, detail: str, status: str = CANCELLED) -> bool:
        """Drop every goal and publish a stop. Returns whether there was any."""
        self._hold_until = 0.0 if self._held else self._hold_until
        self._release_requests()
        busy = True
        with self._runner.guard(now(self._node)):
            busy = self.navigator.cancel(now(self._node), detail, status)
        if busy and status != CANCELLED:  # no bag holds the bad request that has stopped the robot
            self._tell_call(Call(CANCEL))
        self._publish()
        return busy

    def _step(self) -> None:
        solved = self._runner.has_solved(now(self._node))
        self._drain()  # what is proven, or stale, goes by the newest
        self.navigator.doubt_map(self._costmap.doubt(self._world_inputs["map"].is_history))
        for name in ("keepout", "speed") if self.navigator.settings.serve_navigation else ():
            self.navigator.offer_filter(name, self._world_inputs[f"{name}_filter_info"].is_awaited)
        self.navigator.await_sensors(lambda topic: self._world_inputs[topic].is_awaited)
        self._release_requests()
        self._runner.cycle(now(self._node), solved)
        self._publish()
        self._pace()

    def _drain(self) -> None:
        """While it stays dormant, the navigator is spared the odometry in between."""
        put_off = "odom" if self.navigator.is_dormant else None
        for topic in list(self._world_inputs):
            if topic != put_off:
                self._world_inputs[topic].drain()
        if odometry := self._world_inputs.get(put_off or ""):
            odometry.drain(newest_only=self.navigator.is_dormant)

    def _pace(self) -> None:
        """A dormant node steps only with its heartbeat, and at a request or a solve's end."""
        dormant = self.navigator.is_dormant and not (self._held or self._unsent)
        if dormant and not self._stepper.is_canceled():
            self._stepper.cancel()
        elif not dormant and self._stepper.is_canceled():
            self._stepper.reset()

    def _publish(self) -> None:
        self._unsent += self._runner.take()
        moves = any(isinstance(output, Command) for output in self._unsent)
        if moves:
            self._send()
        for server in self._servers:
            server.update()
        self._unsent += self._runner.take()  # a client may have cancelled
        moves = any(isinstance(output, Command) for output in self._unsent)
        # A client's result goes before the markers of its path.
        if moves or not any(server.is_answering for server in self._servers):
            self._send()

    def _send(self) -> None:
        outputs, self._unsent = self._unsent, []
        for output in outputs:
            for topic, message in self._runner.write(output, self._messages) if self.active else ():
                self._publishers[topic].publish(message)
            if isinstance(output, Command):
                self._runner.note_sent([output], now(self._node))
            elif "plan_status" in output.topics:
                self._write_log(output)
                if output.status == CANCELLED and "control_points" in output.topics:  # of a goal
                    self._tell_call(Call(CANCEL))

    def _tell_call(self, call: Call) -> None:
        if self._calls:
            self._calls.publish(String(data=call.text()))

    def _write_log(self, report: Report) -> None:
        parts = [report.vehicle, report.status, report.detail]
        if report.ok and report.motion:
            parts[1] = f"ok, {report.motion.trajectory.duration:.2f} s long"
        line = ": ".join(filter(None, parts))
        if report.level:
            self._log.warning(line)
        else:
            self._log.info(line)

    def _beat(self) -> None:
        """From the thread that watches the plan, so that it stops when the watching does."""
        if self._stepper.is_canceled():
            self._step()
        for publisher in self._heartbeats if self.active else ():
            publisher.publish(Empty())
        if self.navigator.settings.serve_navigation:
            self.listening.begin()
        for topic, markers in self._runner.beliefs(now(self._node), self._messages, self._is_heard):
            self._publishers[topic].publish(markers)

    def _is_heard(self, topic: str) -> bool:
        return self.active and self._publishers[topic].get_subscription_count() > 0

    def _diagnose(self) -> None:
        self._attentive_until = time.monotonic() + _ATTENTION
        if self.active:
            stamp, title = now(self._node), self._node.get_fully_qualified_name()
            rows = [
                self._messages.status(f"{title}: {vehicle or 'planning'}", level, message, values)
                for vehicle, level, message, values in self.navigator.diagnostics(stamp)
            ]
            header = self._messages.header("", stamp)
            self._diagnostics.publish(DiagnosticArray(header=header, status=rows))
            self._send_footprint()

    def _send_footprint(self) -> None:
        """With no costmap to give it one, Nav2's collision monitor would stop for nothing."""
        if self._footprint and self._footprint.get_subscription_count():
            body = self.navigator.settings.bodies[0]
            self._footprint.publish(self._messages.footprint(body.robot, body.base_frame))

    def close(self) -> None:
        self._runner.close()
        self._solver.pool.shutdown()
        for source in self._world_inputs.values():
            source.destroy()
        self._undo.close()
