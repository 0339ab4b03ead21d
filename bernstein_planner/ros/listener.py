"""A live robot's topics and messages, for `doctor`. It only listens, and so moves nothing."""

from __future__ import annotations

import contextlib
import functools
import os
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..doctor.recording import Recording
from ..doctor.robot_setup import Setup
from ..doctor.topics import Endpoint, Graph, sources
from ..errors import ScenarioError
from ..messages.typestores import rclpy_class
from .plumbing import drain
from .releases import events
from .transport import udp_only

_NAME = "bernstein_doctor"
_QUIET, _DISCOVERY = 1.5, 8.0  # s: for which the graph must not change; at most, in all
_DEPTH = 100
_TURN = 0.02  # s


def listen(
    setup: Setup, duration: float, progress: Callable[[int, int], None]
) -> tuple[Recording, Graph]:
    """Ctrl-C ends the listening early."""
    os.environ.update(udp_only(os.environ))
    context = rclpy.Context()
    context.init(args=[], initialize_logging=False)
    with contextlib.ExitStack() as undo:
        undo.callback(context.try_shutdown)
        node = rclpy.create_node(
            _NAME, context=context, enable_rosout=False, start_parameter_services=False
        )
        undo.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        undo.callback(executor.shutdown)
        executor.add_node(node)
        graph = _discovered(node, setup)
        recording = Recording(setup, {})
        subscriptions, began = [], time.monotonic()
        with contextlib.suppress(KeyboardInterrupt):
            for second in range(total := max(round(duration), 1)):
                # A joystick, or the tracker, may be started once the user sees that we listen.
                graph = _graph(node)
                for name, topic in sources(setup, graph).items():
                    is_taken = topic in recording.topics.values()
                    if not (is_taken or name in recording.topics or (second and name == "/clock")):
                        recording.topics[name] = topic
                        subscriptions += _subscribe(node, recording, name, graph)
                while time.monotonic() < began + duration * (second + 1) / total:
                    executor.spin_once(_TURN)
                    for subscription in subscriptions:
                        drain(subscription)
                progress(second + 1, total)
        return recording, graph


def _discovered(node: Node, setup: Setup) -> Graph:
    """Wait until all that is required has been found, and nothing more turns up."""
    began = changed = time.monotonic()
    graph, required = _graph(node), {name for name, need in setup.needs.items() if need.is_required}
    while (now := time.monotonic()) < began + _DISCOVERY:
        if now > changed + _QUIET and required <= sources(setup, graph).keys():
            break
        time.sleep(5 * _TURN)
        if (new := _graph(node)) != graph:
            graph, changed = new, now
    return graph


def _graph(node: Node) -> Graph:
    def endpoints(ask: Callable[[str], list[Any]]) -> dict[str, list[Endpoint]]:
        found = {
            topic: sorted(_endpoint(each) for each in ask(topic) if each.node_name != _NAME)
            for topic, _ in node.get_topic_names_and_types()
        }
        return {topic: each for topic, each in found.items() if each}

    asks = node.get_publishers_info_by_topic, node.get_subscriptions_info_by_topic
    return Graph(*map(endpoints, asks))


def _endpoint(info: Any) -> Endpoint:
    qos = info.qos_profile
    is_reliable = qos.reliability != ReliabilityPolicy.BEST_EFFORT
    return Endpoint(
        info.topic_type, is_reliable, qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
    )


def _subscribe(node: Node, recording: Recording, name: str, graph: Graph) -> list[Any]:
    """With a QoS that hears every publisher, whether or not the planner's would."""
    topic, types = recording.topics[name], recording.setup.needs[name].types
    offers = [each for each in graph.publishers[topic] if each.type in types or name == "cmd_vel"]
    # The tracker sends the type that its subscribers take, so the base's is taken here too.
    takers = (graph.subscribers or {}).get(topic, ()) if name == "cmd_vel" else ()
    title = [*takers, *offers][0].type
    try:
        kind = rclpy_class(title)
    except ImportError:
        package = title.partition("/")[0]
        raise ScenarioError(f"{topic} cannot be read without {package}: source ROS 2") from None
    # A stream is never asked to send again, which would slow its publisher down.
    profiles = {(False, False)}
    if name not in ("odom", "tf", "cmd_vel", "/clock", *recording.sensors):
        profiles = {(bool(each.is_reliable), bool(each.is_latched)) for each in offers}
    return [
        node.create_subscription(
            kind,
            topic,
            functools.partial(_take, recording, name),
            QoSProfile(
                depth=_DEPTH,
                reliability=(ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE)[reliable],
                durability=(DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL)[latched],
            ),
            event_callbacks=events.SubscriptionEventCallbacks(use_default_callbacks=False),
        )
        for reliable, latched in profiles
    ]


def _take(recording: Recording, name: str, message: Any) -> None:
    recording.take(name, message, time.time())
