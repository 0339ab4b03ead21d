"""Whatever a file holds, a reader returns or raises ScenarioError. FUZZ_ROUNDS runs it longer."""

import copy
import json
import os
import random
import shutil
from pathlib import Path

import pytest
import yaml
from PIL import Image

from bernstein_planner import ScenarioError, load_map, load_result, load_scenario

pytestmark = pytest.mark.filterwarnings("error", "ignore::bernstein_planner.files.InputWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "400"))
PARAMETERS = """\
global_costmap: {global_costmap: {ros__parameters: {footprint: "[[1, 0], [0, 1], [0, -1]]"}}}
controller_server:
  ros__parameters: {controller_plugins: [A], A: {vx_max: 1, motion_model: m, plugin: p}}
velocity_smoother: {ros__parameters: {max_velocity: [1, 0, 1], min_velocity: [-1, 0, -1]}}
"""
TOKENS = [
    *(bytes([byte]) for byte in b"\0\t\n\r ,:-[]{}#&*!|>'\"%?\\.e\x85\xff"),
    *b"&a *a <<: --- !!binary !!set null 1e999 -0 \\ud800 \\U99999999 \\0".split(),
    *"\ufeff,\x85,\u2028".encode().split(b","),
]
VALUES = [
    None, True, 0, -1, 5e-324, 1e8, 1e308, 10**400, float("nan"), float("inf"),
    "", ".", "a\0b", "\ud800", "²", "x" * 5000, "[[0, 0]", "result.json", "lone.yaml",
    [], [[]], [None, None], [0, 0], [[0, 0]] * 3, [[0, 0], [1, 1], [2, 2]],
    [[0, 0], [1e-300, 0], [0, 1e-300]], {}, {"x": 1, "y": 1}, {"": 1},
]  # fmt: skip


def spoil_bytes(rng, content):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(content) + 1), rng.randrange(len(content) + 1)
        new = rng.choice([b"", rng.choice(TOKENS), rng.randbytes(1), content[other : other + 20]])
        content[at : at + rng.choice([0, 0, 1, 1, 8, 10**4])] = new
    return bytes(content)


def slots(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], (dict, list)):
            yield from slots(node[key])


def spoil_values(rng, document):
    document = copy.deepcopy(document)
    for _ in range(rng.choice([1, 1, 2])):
        if found := list(slots(document)):
            (node, key), (donor, other) = rng.choice(found), rng.choice(found)
            node[key] = copy.deepcopy(rng.choice([*VALUES, *[donor[other]] * 10]))
            if rng.random() < 0.15:
                del node[key]
    return json.dumps(document).encode()


READERS = {
    "lone.yaml": lambda path: load_scenario(path).terrain,
    "fleet.json": lambda path: load_scenario(path).terrain,
    "result.json": lambda path: json.dumps(load_result(path).to_dict(), allow_nan=False),
    "room.yaml": load_map,
    "params.yaml": lambda path: load_scenario(path.with_name("bare.yaml"), robot=path),
    "room.pgm": lambda path: load_map(path.with_name("room.yaml")),
    "room.png": lambda path: load_map(path.with_name("png.yaml")),
}


@pytest.mark.parametrize("name", READERS)
def test_a_spoiled_file_is_read_or_refused_by_name(tmp_path, name):
    shutil.copytree(Path(__file__).parent / "format_1", tmp_path, dirs_exist_ok=True)
    (tmp_path / "params.yaml").write_text(PARAMETERS)
    (tmp_path / "bare.yaml").write_text("start: [0, 0]\ngoal: [1, 1]\n")
    (tmp_path / "png.yaml").write_text((tmp_path / "room.yaml").read_text().replace("pgm", "png"))
    with Image.open(tmp_path / "room.pgm") as image:
        image.convert("RGBA").save(tmp_path / "room.png")
    path, rng, refused = tmp_path / name, random.Random(name), 0
    clean = path.read_bytes()
    document = yaml.safe_load(clean) if path.suffix in (".yaml", ".json") else None
    for turn in range(ROUNDS):
        path.write_bytes(
            spoil_values(rng, document) if document and turn % 2 else spoil_bytes(rng, clean)
        )
        try:
            READERS[name](path)
        except ScenarioError as error:
            refused += 1
            assert str(error).startswith(str(tmp_path))
            assert str(error).isprintable() and len(str(error)) < 1000
    assert 0 < refused < ROUNDS
