"""Past a limit, input gets a quick refusal. Output is written whole or not at all."""

import json
import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import yaml

from bernstein_planner import ScenarioError, Zone, load_scenario
from bernstein_planner.files.disk import write_text, written_whole
from bernstein_planner.model import (
    Circle,
    Grid,
    MovingBody,
    Points,
    Polygon,
    Robot,
    Scenario,
    Segment,
    State,
    Trajectory,
    Vehicle,
    size_limits,
)  # fmt: skip

ROBOT = Robot(radius=0.1, max_speed=1, max_turn_rate=1)
ENDS = State(0, 0), State(1, 0)
STILL = Segment(1.0, *[np.zeros(1)] * 4)


def ring(count):
    angles = np.arange(count) * 2 * np.pi / count
    return np.c_[np.cos(angles), np.sin(angles)].round(9).tolist()


def among(obstacles):
    return Scenario(robot=ROBOT, start=ENDS[0], goal=ENDS[1], obstacles=obstacles)


def moving_vertices(count):
    sizes = [200] * (count // 200 - 1) + [200 + count % 200]
    return among([Polygon(ring(size), velocity=(1, 0)) for size in sizes])


SIZED = {
    "MAX_OBSTACLES": lambda n: among([Circle((5, 5), 1)] * n),
    "MAX_POINTS": lambda n: among([Points(np.zeros((n - 1, 2))), Points([(0, 0)])]),
    "MAX_POLYGON_VERTICES": lambda n: Polygon(ring(n)),
    "MAX_BODY_VERTICES": lambda n: Robot(footprint=ring(n), max_speed=1, max_turn_rate=1),
    "MAX_MOVING_VERTICES": moving_vertices,
    "MAX_VEHICLES": lambda n: Scenario(vehicles=[Vehicle(f"v{i}", ROBOT, *ENDS) for i in range(n)]),
    "MAX_ZONES": lambda n: Scenario(
        robot=ROBOT, start=ENDS[0], goal=ENDS[1], zones=[Zone(((0, 0), (1, 0), (1, 1)), 1)] * n
    ),
    "MAX_WAYPOINTS": lambda n: Vehicle("v", ROBOT, *ENDS, [(0, 0)] * n),
    "MAX_SEGMENTS": lambda n: Trajectory([STILL] * n),
    "MAX_DEGREE": lambda n: MovingBody(Trajectory([STILL._replace(x=np.zeros(n + 1))])),
    "MAX_NAME_LENGTH": lambda n: Vehicle("v" * n, ROBOT, *ENDS),
}


@pytest.mark.parametrize("name", SIZED)
def test_the_model_takes_its_limit_and_no_more(name):
    SIZED[name](getattr(size_limits, name))
    with pytest.raises(ScenarioError, match=r"too many .* the limit is"):
        SIZED[name](getattr(size_limits, name) + 1)


def test_a_grid_is_refused_before_it_is_copied_and_a_moving_polygon_is_a_body():
    with pytest.raises(ScenarioError, match="too many map cells"):
        Grid(np.broadcast_to(np.int8(0), (10**6, 10**6)), 0.05)
    with pytest.raises(ScenarioError, match="the limit is 256"):
        Polygon(ring(257), growth=0.1)


def png_header(side):
    def chunk(kind, body):
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(bytes(side)))


def oversized_files(folder):
    """Writes scenarios that pass a limit, and gives the words of each one's refusal."""
    head = "robot: {radius: 1, max_speed: 1, max_turn_rate: 1}\n"
    lone = head + "start: [0, 0]\ngoal: [1, 1]\n"
    doubling = "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(25))
    merging = "".join(f"a{i + 1}: &a{i + 1} {{<<: [*a{i}, *a{i}, *a{i}]}}\n" for i in range(14))
    chain = "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(5000))
    texts = {
        "aliases": ("a0: &a0 [0, 0]\n" + doubling, "counting aliases"),
        "merges": ("a0: &a0 {x: 0}\n" + merging, "counting aliases"),
        "long_alias": (f"a: &a {'x' * 10**6}\nb: [{'*a, ' * 10**4}]", "counting aliases"),
        "alias_chain": ("a0: &a0 [0]\n" + chain, "nesting is deeper"),
        "brackets": ("[" * 10**5, "nesting"),
        "json_brackets": ('{"a":' * 10**5 + "0" + "}" * 10**5, "nesting is deeper"),
        "json_depth": ('{"a":' * 40 + "0" + "}" * 40, "nesting is deeper"),
        "values": ('{"obstacles": [' + "[]," * 10**7 + "[]]}", "too many values"),
        "obstacles": (
            json.dumps(
                {
                    "robot": {"radius": 1, "max_speed": 1, "max_turn_rate": 1},
                    "start": [0, 0],
                    "goal": [1, 1],
                    "obstacles": [{}] * 100_001,
                }
            ),
            "too many obstacles",
        ),
        "vehicles": (head + f"vehicles: [{'{}, ' * 1001}]", "too many vehicles"),
        "waypoints": (lone + f"waypoints: {[[0, 0]] * 100_001}", "waypoints: too many points"),
        "vertices": (lone + f"obstacles: [{{polygon: {ring(10_001)}}}]", "too many points"),
        "footprint": (
            lone.replace("radius: 1", f"footprint: '{ring(10**4)}'"),
            "too many characters",
        ),
        "keys": (lone + "".join(f"k{i}: 1\n" for i in range(2000)), "too many unknown keys"),
    }
    images = {
        "wide.png": png_header(12_000),
        "vast.png": png_header(10**6),
        "vast.pgm": b"P5 99999 99999 255\n",
    }
    description = (
        "resolution: 1\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 1\nfree_thresh: 0\n"
    )
    for name, content in images.items():
        (folder / name).write_bytes(content)
        (folder / f"{name}.map").write_text(f"image: {name}\n{description}")
        texts[f"{name}.scene"] = f"{lone}map: {name}.map", "too many map cells"
    for name, (text, _) in texts.items():
        (folder / name).write_text(text)
    with open(folder / "bytes", "wb") as sparse:
        sparse.truncate(8 * 2**30)
    causes = {str(folder / name): cause for name, (_, cause) in texts.items()}
    return causes | dict.fromkeys([str(folder / "bytes"), "/dev/zero"], "limit of 64 MiB")


# The caps leave a refusal room many times over, but stop any attempt to expand these files.
UNDER_CAPS = """
import json, resource, sys
import PIL.Image
from bernstein_planner import ScenarioError, load_scenario
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 300 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        load_scenario(path)
    except ScenarioError as error:
        print(json.dumps([path, str(error)]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="sets Linux's resource limits")
def test_oversized_files_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    causes = oversized_files(tmp_path)
    run = subprocess.run(
        [sys.executable, "-c", UNDER_CAPS, *causes], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    refusals = dict(map(json.loads, run.stdout.splitlines()))
    assert {
        path: refusals.get(path) for path in causes if causes[path] not in refusals.get(path, "")
    } == {}


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text()
    for name, value in vars(size_limits).items():
        if name.startswith("MAX_"):
            shown = f"{value // 2**20} MiB" if name.endswith("BYTES") else f"{value:,}"
            assert f"| {shown} | `{name}` |" in manual


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "plan.json"
    path.write_text("old")
    with pytest.raises(type(failure)), written_whole(path) as stream:
        stream.write(b"half of the new")
        raise failure
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["plan.json"])


def test_a_write_keeps_a_link_and_the_file_s_mode(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert ((tmp_path / "real").read_text(), (tmp_path / "real").stat().st_mode & 0o777) == (
        "new",
        0o600,
    )


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_text(tmp_path / "pipe", "through")
    assert os.read(reader, 100) == b"through"
    os.close(reader)


@pytest.mark.parametrize("spelling", [list, lambda point: dict(zip("xy", point, strict=True))])
@pytest.mark.parametrize("write", [json.dumps, yaml.safe_dump])
def test_the_limits_on_a_file_leave_room_for_the_most_points(
    tmp_path, monkeypatch, spelling, write
):
    """At a thousandth of each limit."""
    for name in ("MAX_POINTS", "MAX_VALUES", "MAX_FILE_BYTES"):
        monkeypatch.setattr(size_limits, name, getattr(size_limits, name) // 1000)
    points = np.random.default_rng(0).uniform(-1e3, 1e3, (size_limits.MAX_POINTS, 2)).tolist()
    robot = {"radius": 1, "max_speed": 1, "max_turn_rate": 1}
    obstacles = [{"points": list(map(spelling, points))}]
    text = write({"robot": robot, "start": [0, 0], "goal": [1, 1], "obstacles": obstacles})
    (tmp_path / "full").write_text(text)
    assert load_scenario(tmp_path / "full").obstacles[0].points.tolist() == points
