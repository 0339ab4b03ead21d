"""Real nodes as processes of their own, on a DDS domain that stays on this machine."""

import itertools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
import yaml

import bernstein_planner

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile  # noqa: E402

from bernstein_planner.ros.releases import events  # noqa: E402

PATIENCE = 600.0  # seconds; a node's first start compiles the planner
_graphs = itertools.count()


def needs(module):
    return pytest.importorskip(module, reason=f"{module} comes only with a ROS install")


def qos(latched):
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=100, durability=durability)


class Process:
    def __init__(self, command, environment, log):
        self._log, self.stopped = log, False
        with log.open("wb") as stream:
            # A group of its own, but no session: Linux heeds priorities only within a session.
            self.popen = subprocess.Popen(
                command, env=environment, stdout=stream, stderr=stream, preexec_fn=os.setpgrp
            )

    def output(self):
        return self._log.read_text(errors="replace")

    def exit_code(self):
        """Wait for the process to end by itself."""
        self.stopped = True
        return self.popen.wait(PATIENCE)

    def stop(self):
        """Press Ctrl-C, and return the exit code."""
        self.stopped = True
        if self.popen.poll() is None:
            os.killpg(self.popen.pid, signal.SIGINT)
        try:
            return self.popen.wait(30)
        except subprocess.TimeoutExpired:
            os.killpg(self.popen.pid, signal.SIGKILL)
            return self.popen.wait()


class Graph:
    """A test's own node, and the processes that it starts. Names are relative to `namespace`."""

    def __init__(self):
        self.namespace = f"/test_{os.getpid()}_{next(_graphs)}"
        self.domain = 1 + os.getpid() % 100
        self.processes, self._publishers = [], {}
        self._folder = tempfile.TemporaryDirectory()
        self.folder = Path(self._folder.name)
        self.context = rclpy.Context()
        self.context.init(args=[], domain_id=self.domain, initialize_logging=False)
        self.node = rclpy.create_node(
            "test", namespace=self.namespace, context=self.context, enable_rosout=False
        )
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.stop()
            print(process.output())  # pytest shows it if the test fails
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()
        self._folder.cleanup()

    def spawn(self, *command):
        """Run any command on this graph's domain."""
        root = str(Path(bernstein_planner.__file__).parents[1])
        environment = os.environ | {
            "ROS_DOMAIN_ID": str(self.domain),
            "ROS_LOG_DIR": str(self.folder),
            "PYTHONPATH": os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")])),
        }
        log = self.folder / f"{len(self.processes)}.txt"
        self.processes.append(Process(list(map(str, command)), environment, log))
        return self.processes[-1]

    def start(self, executable, parameters=None, namespace="", remap=None):
        """Run one of the package's nodes. TF is remapped into the graph's namespace."""
        rules = {"__ns": f"{self.namespace}/{namespace}".rstrip("/"), **(remap or {})}
        rules |= {name: self.namespace + name for name in ("/tf", "/tf_static")}
        arguments = [word for rule in rules.items() for word in ("-r", ":=".join(rule))]
        if parameters:
            file = self.folder / f"{len(self.processes)}.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            arguments += ["--params-file", file]
        module = f"bernstein_planner.ros.{executable}"
        return self.spawn(sys.executable, "-m", module, "--ros-args", *arguments)

    def launch(self, name, *arguments):
        needs("launch_ros")
        packages = needs("ament_index_python.packages").get_packages_with_prefixes
        if not (shutil.which("ros2") and "bernstein_planner" in packages()):
            pytest.skip("needs `ros2 launch`, and the package built with colcon")
        command = "ros2", "launch", "bernstein_planner", f"{name}.launch.py"
        return self.spawn(*command, f"namespace:={self.namespace}", *arguments)

    def wait(self, condition, timeout=PATIENCE):
        """Spin until the condition is true, and return its value."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            for process in self.processes:
                assert process.stopped or process.popen.poll() is None, process.output()
            assert time.monotonic() < deadline, "the condition never came true"
            self.executor.spin_once(0.02)
        return value

    def listen(self, topic, kind, latched=True):
        """A list that grows as messages arrive during `wait`."""
        received = []
        self.node.create_subscription(kind, topic, lambda m: received.append(m), qos(latched))
        return received

    def publisher(self, topic, kind, latched=False):
        """A publisher that has found a subscriber."""
        if (topic, latched) not in self._publishers:
            quiet = events.PublisherEventCallbacks(use_default_callbacks=False)
            self._publishers[topic, latched] = self.node.create_publisher(
                kind, topic, qos(latched), event_callbacks=quiet
            )
        publisher = self._publishers[topic, latched]
        self.wait(publisher.get_subscription_count)
        return publisher

    def send(self, topic, message, latched=False):
        self.publisher(topic, type(message), latched).publish(message)

    def call(self, service, kind, request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        future = client.call_async(request)
        self.wait(future.done)
        self.node.destroy_client(client)
        return future.result()
