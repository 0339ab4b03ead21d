"""What a node meets before its first goal: signals, a lifecycle manager and dumped parameters."""

import os
import signal
import subprocess
import sys

import yaml
from harness import Graph

# isort: split
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters

from bernstein_planner.settings.planner import PARAMETERS


def test_ctrl_c_during_the_imports_ends_a_node_quietly():
    command = [sys.executable, "-X", "importtime", "-m", "bernstein_planner.ros.planner_node"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as node:
        next(line for line in node.stderr if "numpy" in line)
        node.send_signal(signal.SIGINT)
        assert "Traceback" not in node.stderr.read()
    assert node.returncode == 0


def test_a_node_starts_from_its_dump_and_outlives_invalid_transitions():
    dump = {row.name: row.default for row in PARAMETERS} | {"autostart": False}
    dump = {name: [""] if value == () else value for name, value in dump.items()}
    assert "robot.min_turn_rate: null" in yaml.safe_dump(dump)
    with Graph() as graph:
        graph.start("planner_node", dump)
        for transition in ({"id": Transition.TRANSITION_ACTIVATE}, {"id": 77}, {"label": "fly"}):
            request = ChangeState.Request(transition=Transition(**transition))
            assert not graph.call("planner_node/change_state", ChangeState, request).success
        state = graph.call("planner_node/get_state", GetState, GetState.Request()).current_state
        assert state.id == State.PRIMARY_STATE_UNCONFIGURED


def test_a_sensor_s_own_parameters_are_declared_and_summed_up():
    own = {"points_topics": ["/front/depth"], "sensors": {"front/depth": {"max_range": 4}}}
    with Graph() as graph:
        process = graph.start("planner_node", own | {"autostart": False})
        request = GetParameters.Request(names=["sensors.front/depth.max_range"])
        graph.wait(lambda: "/front/depth: points, ranges 0 to 4 m" in process.output())
        answer = graph.call("planner_node/get_parameters", GetParameters, request)
        assert answer.values[0].double_value == 4
