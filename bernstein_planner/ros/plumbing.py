"""What every node needs: a main loop, checked parameters and QoS."""

from __future__ import annotations

import contextlib
import gc
import inspect
import math
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import rclpy
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from ..errors import InputWarning, ScenarioError
from ..live.parameters import declared, nav2_topics, table_for, with_nav2
from ..settings.parameters import Parameter, checked
from . import end_at_a_signal
from .releases import overrides, take_all
from .transport import udp_only

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_SIGNAL_DELAY = 0.25  # the longest that a signal waits to be noticed
# The solver hands back the GIL at each compiled loop. Beside a busy executor, Python's usual 5 ms
# to get it again makes a solve ten times as long.
_SWITCH_INTERVAL = 5e-4
_TURN = 0.02  # enough for the executor to take what one wait has found (s)


def now(node: Node) -> float:
    return node.get_clock().now().nanoseconds / 1e9


class Polled(ReentrantCallbackGroup):
    """For subscriptions that are drained, and wake the executor only while `urgent()` is true.

    Each waking costs rclpy far more than taking a message does.
    """

    def __init__(self, urgent: Callable[[], bool] = lambda: False) -> None:
        super().__init__()
        self._urgent = urgent

    def can_execute(self, entity: Any) -> bool:  # type: ignore[override]
        return self._urgent()


class Listening:
    """One turn of the executor for servers that are seldom called, and would slow every turn."""

    def __init__(self, node: Node) -> None:
        self._node, self._until = node, 0.0
        self._waited = node.create_guard_condition(self._end)

    def begin(self) -> None:
        self._until = math.inf
        self._waited.trigger()

    def _end(self) -> None:
        self._until = time.monotonic() + _TURN

    def is_on(self) -> bool:
        return time.monotonic() < self._until

    def close(self) -> None:
        self._node.destroy_guard_condition(self._waited)


def drain(subscription: Any, *, newest_only: bool = False) -> None:
    """Deliver all that has arrived. The executor would take one message a turn, and fall behind."""
    arrived = take_all(subscription)
    for message in arrived[-1:] if newest_only else arrived:
        subscription.callback(message)


def topic_names(node: Node, is_planner: bool) -> dict[str, str]:
    """What the node's Nav2 file calls its inputs, but for those that the user has remapped."""
    return {
        ours: theirs
        for ours, theirs in nav2_topics(overrides(node), is_planner).items()
        if node.resolve_topic_name(ours) == node.resolve_topic_name(ours, only_expand=True)
    }


@contextlib.contextmanager
def logged_warnings(node: Node) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield
    for warning in caught:
        node.get_logger().warning(str(warning.message))


def given_to(node: Node, is_planner: bool) -> dict[str, Any]:
    """The values that the node was started with, on top of those of its Nav2 file."""
    with logged_warnings(node):
        return with_nav2(overrides(node), is_planner)


def declare(
    node: Node,
    table: Sequence[Parameter],
    given: Mapping[str, Any],
    on_change: Callable[[dict[str, Any]], None] | None = None,
) -> dict[str, Any]:
    """Declare the parameters and return their checked values.

    `on_change` is given all the values whenever some are set, and refuses them by raising
    ScenarioError. Without it, every parameter is read-only.
    """
    table, values = table_for(table, given), declared(table, given)
    names = {row.name for row in table}
    for row in table:
        # Typing is dynamic so that 2 does for 2.0. `checked` holds values to their types.
        descriptor = ParameterDescriptor(
            description=row.description,
            dynamic_typing=True,
            read_only=row.fixed or on_change is None,
        )
        if row.is_number:
            span = FloatingPointRange(from_value=float(row.low), to_value=float(row.high))
            descriptor.floating_point_range = [span]
        value = values[row.name]
        shown = list(value or [""]) if isinstance(value, tuple) else value
        node.declare_parameter(row.name, shown, descriptor, ignore_override=True)

    def change(parameters: Sequence[Any]) -> SetParametersResult:
        ours = {given.name: given.value for given in parameters if given.name in names}
        try:
            if ours and on_change:
                proposed = checked(table, values | ours)
                on_change(proposed)
                values.update(proposed)
        except ScenarioError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)
    return dict(values)


def forestall_pauses() -> None:
    """Spare a running node two sweeps of all that it has loaded. Call it once loading is done.

    Each takes a second on a busy computer, and a base holds its last command meanwhile.
    """
    # rclpy asks this of whoever logs, and the first answer indexes every module. A tracker first
    # logs just as it has to brake.
    inspect.getframeinfo(sys._getframe())
    gc.freeze()


def run(make_node: Callable[[], Node], args: Sequence[str] | None = None) -> int:
    """Spin a node until Ctrl-C or SIGTERM, and return the exit code: 2 for a bad parameter.

    A signal never interrupts a callback, and the node can still publish in `destroy_node`.
    """
    stops: list[int] = []

    def on_signals(handler: Any) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, handler)

    node = None
    sys.setswitchinterval(_SWITCH_INTERVAL)
    try:
        end_at_a_signal()
        os.environ.update(udp_only(os.environ))
        rclpy.init(
            args=None if args is None else list(args),
            signal_handler_options=SignalHandlerOptions.NO,
        )
        node = make_node()
        forestall_pauses()
        on_signals(lambda number, _: stops.append(number))
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stops:
            executor.spin_once(_SIGNAL_DELAY)
    except ScenarioError as error:
        if not stops:
            print(f"error: {error}", file=sys.stderr)
            return 2
    finally:
        on_signals(signal.SIG_IGN)  # `ros2 launch` passes on a Ctrl-C that has already come
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0
