"""Nodes as processes of their own, with no ros2 launch, for the demo and the benchmarks."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from ..messages.typestores import rclpy_class
from .releases import local_only
from .transport import udp_only

_LATCHED_HISTORY = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_LOG_LINES = 15
_GRACE = 10.0  # seconds that a node has to end in


class StackError(RuntimeError):
    """A node ended, or what was waited for never came."""


class Stack:
    """Nodes in a namespace and DDS domain of their own. No packet leaves this machine."""

    def __init__(self, cleanup: contextlib.ExitStack) -> None:
        self._cleanup = cleanup
        self._folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        self._namespace = f"/demo_{os.getpid()}"
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(name, None)
        os.environ.update(local_only(os.environ))
        os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
        os.environ["ROS_LOG_DIR"] = str(self._folder)
        os.environ.update(udp_only(os.environ))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(rclpy.try_shutdown)
        self.node = rclpy.create_node("listener", namespace=self._namespace)
        cleanup.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def start(self, name: str, parameters: Mapping[str, Any]) -> None:
        file = self._folder / f"{name}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": dict(parameters)}}))
        command = [sys.executable, "-m", f"{__package__}.{name}", "--ros-args"]
        for rule in (
            f"__ns:={self._namespace}",
            "/tf:=tf",
            "/tf_static:=tf_static",
            "/clock:=clock",
        ):
            command += ["--remap", rule]
        with open(self._folder / f"{name}.txt", "wb") as log:
            process = subprocess.Popen([*command, "--params-file", file], stdout=log, stderr=log)
        self.processes[name] = process
        self._cleanup.callback(_end, process)

    def listen(
        self,
        topic: str,
        kind: str,
        take: Callable[[Any], None],
        *,
        latched: bool = False,
        raw: bool = False,
    ) -> None:
        qos = _LATCHED_HISTORY if latched else 100
        # rclpy reads a callback's signature, which some built-in methods lack.
        self.node.create_subscription(rclpy_class(kind), topic, lambda m: take(m), qos, raw=raw)

    def publisher(self, topic: str, kind: str, patience: float) -> Any:
        """A publisher that has found a subscriber."""
        publisher = self.node.create_publisher(rclpy_class(kind), topic, 10)
        self.wait(publisher.get_subscription_count, f"a subscriber to {topic}", patience)
        return publisher

    def wait(self, condition: Callable[[], object], what: str, patience: float) -> None:
        """Take in messages until the condition holds."""
        deadline = time.monotonic() + patience
        while not condition():
            for name, process in self.processes.items():
                if process.poll() is not None:
                    raise StackError(f"{name} ended with {process.returncode}\n{self._log(name)}")
            if time.monotonic() > deadline:
                logs = "".join(map(self._log, self.processes))
                raise StackError(f"waited {patience:g} s for {what}\n{logs}")
            self._executor.spin_once(0.02)

    def _log(self, name: str) -> str:
        lines = (self._folder / f"{name}.txt").read_text(errors="replace").splitlines(True)
        return "".join(lines[-_LOG_LINES:])


@contextlib.contextmanager
def stack() -> Iterator[Stack]:
    with contextlib.ExitStack() as cleanup:
        yield Stack(cleanup)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_GRACE)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
