"""An ordinary file reads as the clean one does. An ambiguous one is refused with its cause."""

import codecs
import json
import shutil
import unicodedata
from pathlib import Path

import pytest
import yaml

from bernstein_planner import ScenarioError, load_result, load_scenario
from bernstein_planner.files import InputWarning
from bernstein_planner.model import Circle, Polygon, Robot, State

pytestmark = pytest.mark.filterwarnings("error")

FORMAT_1 = Path(__file__).parent / "format_1"
CLEAN = """\
robot:
  footprint: [[0.3, 0.2], [-0.3, 0.2], [0, -0.2]]
  max_speed: 0.5
  max_turn_rate: 2
  clearance: 0.001
start: {x: 0, y: -1, heading: 0.5}
goal: {x: 5, y: 2}
allow_unknown: true
obstacles:
  - center: [2, 0]
    radius: 0.5
  - {polygon: [[3, 1], [4, 1], [4, 2]], velocity: [0, 0.3]}
"""
AS_JSON = json.dumps(yaml.safe_load(CLEAN), indent="\t")
COMMENT = "# Größe, café\n"


def changed(old, new, text=CLEAN):
    assert old in text
    return text.replace(old, new)


def saved(folder, content, name="scene.yaml"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


ORDINARY = {
    "clean": CLEAN,
    "json": AS_JSON,
    "json with a comment and a last comma": COMMENT + changed("0.001", "0.001,", AS_JSON),
    "json with a // comment": changed("{\n", "{\n  // a note: 1\n", AS_JSON),
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "json with a mark": codecs.BOM_UTF8 + AS_JSON.encode(),
    "utf-16": (COMMENT + CLEAN).encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + AS_JSON.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252 comment": (COMMENT + "# 5 €…\n" + CLEAN).encode("cp1252"),
    "shift-jis comment": ("# 倉庫の表\n" + CLEAN).encode("shift_jis"),
    "crlf": changed("\n", "\r\n"),
    "cr": changed("\n", "\r"),
    "tabs for indents": changed("  ", "\t"),
    "tab then spaces": changed("\n  ", "\n\t"),
    "tabs after colons": changed(": ", ":\t"),
    "no-break spaces": changed(": ", ":\xa0"),
    "exponent": changed("0.001", "1e-3"),
    "bare point": changed("0.5", "+.5"),
    "leading zero": changed("x: 5", "x: 05"),
    "minus sign": changed("y: -1", "y: \N{MINUS SIGN}1"),
    "quoted numbers": changed("0.5", "' 0.5'"),
    "key case": CLEAN.upper(),
    "yes": changed("true", "Yes"),
    "one": changed("true", "1"),
    "nav2 footprint": changed(
        "[[0.3, 0.2], [-0.3, 0.2], [0, -0.2]]", '"[ [.3,.2],[-.3,.2], [0,-.2] ]"'
    ),
    "closed polygon": changed("[4, 2]]", "[4, 2], [3, 1]]"),
    "poses as lists": changed("{x: 0, y: -1, heading: 0.5}", "[0,-1,0.5]").replace(
        "{x: 5, y: 2}", "[5,2]"
    ),
    "point as mapping": changed("[2, 0]", "{x: 2, y: 0}"),
    "empty keys": changed("y: 2}", "y: 2, heading: null}") + "waypoints:\nmap: ~\n",
    "document marks": f"%YAML 1.1\n---\n{CLEAN}...\n---\n",
    "merge": changed("goal: {x: 5,", "goal: {<<: {x: 5, y: 9},"),
    "alias": changed("rate: 2", "rate: &two 2").replace("y: 2", "y: *two"),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_as_the_clean_one(tmp_path, name):
    scenario = load_scenario(saved(tmp_path, ORDINARY[name]))
    footprint = ((0.3, 0.2), (-0.3, 0.2), (0, -0.2))
    assert scenario.robot == Robot(
        footprint=footprint, max_speed=0.5, max_turn_rate=2, clearance=1e-3
    )
    assert (scenario.start, scenario.goal) == (State(0, -1, 0.5), State(5, 2))
    assert scenario.obstacles == (Circle((2, 0), 0.5), Polygon(((3, 1), (4, 1), (4, 2)), (0, 0.3)))
    assert scenario.allow_unknown is True


FLEET = "robot: {radius: 1, max_speed: 1, max_turn_rate: 1}\nvehicles:\n"
VEHICLE = "  - {name: %s, start: [0, 0], goal: [9, 9]}\n"
REFUSED = [
    (changed("speed: 0.5", "speed: 0,5"), "robot.max_speed: '0,5' has a decimal comma"),
    (changed("heading: 0.5", "heading: 0,5"), "line 6: ',5' looks like a decimal comma"),
    (changed("{x: 5, y: 2}", "[5,5, 2]"), "goal: may have a decimal comma"),
    (changed("[2, 0]", "[2,5, 0]"), r"obstacles\[0\].center: .* decimal comma"),
    (changed("0.001", "0,001", AS_JSON), "line 19: ',001' looks like a decimal comma"),
    (CLEAN + "goal: [1, 1]\n", "line 13: the key 'goal' is repeated"),
    (CLEAN + "Goal: [1, 1]\n", "'goal' is repeated, in another case"),
    (changed('"x": 5,', '"x": 5, "x": 6,', AS_JSON), r"line \d+: the key 'x' is repeated"),
    (changed("clearance", "clearence"), "robot: unknown key 'clearence'; did you mean 'clearance'"),
    (changed("obstacles", "obstacle"), "did you mean 'obstacles'"),
    (changed("center", "centre"), r"obstacles\[0\]: .* did you mean 'center'"),
    (changed("heading", "yaw"), "start: unknown key 'yaw'; did you mean 'heading'"),
    (changed("max_speed", "maxSpeed"), "did you mean 'max_speed'"),
    (CLEAN + "zzz:\n", "unknown key 'zzz'; the keys here are robot, start"),
    (changed("x: 5", "x:5"), "goal: .* put a space after the colon"),
    (changed("[4, 2]]", "[3, 2], [4, 2]]"), r"obstacles\[1\]: polygon crosses"),
    (changed("[0, -0.2]", "[0.3, -0.2], [-0.3, -0.2]"), "robot: footprint crosses"),
    (changed("speed: 0.5", "speed: 0.5 m/s"), "robot.max_speed: must be a finite number"),
    (changed("speed: 0.5", "speed: .inf"), "robot.max_speed: must be a finite number"),
    (changed("0.001", "NaN", AS_JSON), "robot.clearance: must be a finite number"),
    (changed("0.001", "1" * 400, AS_JSON), "robot.clearance: must be a finite number"),
    (changed("0.001", "true", AS_JSON), "robot.clearance: must be a number, not True"),
    (changed("speed: 0.5", "speed: -1"), "robot: max_speed must be above 0"),
    (changed("  max_speed: 0.5\n", ""), "robot: max_speed must be given"),
    (changed("  clearance", "  radius"), "robot: give either radius or footprint"),
    (changed("    radius: 0.5\n", ""), r"obstacles\[0\]: radius must be given"),
    (changed("{polygon", "{wall"), "velocity does not go with wall"),
    (changed("{polygon", "{center: [0, 0], polygon"), "exactly one of center, polygon"),
    (changed(" 0.001", ""), "robot.clearance: must be a finite number, but is left blank"),
    (CLEAN + "map:\n", "map: must name a file"),
    (f"```yaml\n{CLEAN}```", "line 1: not valid YAML or JSON: .* at '```yaml'"),
    (changed("true", "maybe"), "allow_unknown: must be true or false"),
    (changed("goal: {x: 5, y: 2}\n", ""), "goal must be given"),
    (changed("y: 2}", "y: 2"), r"line 8: not valid YAML or JSON: .* from line 7"),
    (changed("true", "\x07"), "line 8: has a character that YAML does not allow"),
    (changed("true", "!flag true"), "line 8: the tag '!flag' is not supported"),
    (changed("true", "*nothing"), "line 8: the alias"),
    (CLEAN + "bounds: &loop [*loop]\n", "line 13: the alias"),
    (CLEAN + "---\nobstacles: []\n", "line 13: a second document"),
    (CLEAN + "waypoints: [[1, 1, 0]]\n", r"waypoints\[0\]: must be \[x, y\]"),
    (CLEAN + "format: 2\nlasers: 1\n", "has format 2, but this release reads only 1"),
    (CLEAN + "map: gone.yaml\n", "map: .*gone.yaml: cannot be read: No such file"),
    ((CLEAN + "map: dépôt.yaml\n").encode("cp1252"), "map: .* save the file as UTF-8"),
    (CLEAN + "vehicles:\n" + VEHICLE % "a", "with vehicles, start, goal"),
    (FLEET + VEHICLE % "a" * 2, "two vehicles are named 'a'"),
    (FLEET + "  []", "vehicles: needs at least one vehicle"),
    (FLEET + VEHICLE % "a, robot: {max_speed: 0}", r"vehicles\[0\].robot: max_speed must be above"),
    ("a:\n  b:\n\tc: 1\n", "line 3: the meaning depends on a tab's width"),
    ("# nothing\n", "is empty"),
    ("[1, 2]", "must be a mapping"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not a YAML or JSON text file"),
]


@pytest.mark.parametrize("content, cause", REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_doubtful_file_is_refused_with_the_file_the_place_and_the_cause(tmp_path, content, cause):
    path = saved(tmp_path, content)
    with pytest.raises(ScenarioError, match=cause) as refusal:
        load_scenario(path)
    assert str(refusal.value).startswith(f"{path}: ")
    assert str(refusal.value).count(str(path)) == 1


def test_a_heading_that_looks_like_degrees_is_kept_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match=r"start.heading: 90 looks like degrees.* 1\.5708"):
        assert load_scenario(saved(tmp_path, changed("ing: 0.5", "ing: 90"))).start.heading == 90
    assert load_scenario(saved(tmp_path, changed("ing: 0.5", "ing: 7.85"))).start.heading == 7.85


def test_names_stay_as_they_are_written(tmp_path):
    names = ["no", "007", "1e3", "Zoë"]
    scenario = load_scenario(saved(tmp_path, FLEET + "".join(VEHICLE % name for name in names)))
    assert [vehicle.name for vehicle in scenario.vehicles] == names


def test_a_vehicle_s_radius_replaces_a_shared_footprint(tmp_path):
    text = CLEAN[: CLEAN.index("start")] + "vehicles:\n" + VEHICLE % "a, robot: {radius: 0.1}"
    (vehicle,) = load_scenario(saved(tmp_path, text)).vehicles
    assert vehicle.robot == Robot(radius=0.1, max_speed=0.5, max_turn_rate=2, clearance=0.001)


@pytest.mark.parametrize(
    "spelling", ["dépôt nord/room.yaml", "dépôt nord\\room.yaml", "~/dépôt nord/room.yaml"]
)
@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_paths_may_have_spaces_accents_and_backslashes(tmp_path, monkeypatch, spelling, form):
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copytree(FORMAT_1, tmp_path / unicodedata.normalize(form, "dépôt nord"))
    scenario = load_scenario(saved(tmp_path, f"{CLEAN}map: {spelling}\n", "scène 1.yaml"))
    assert scenario.map.cells.shape == (5, 7)


def test_a_trajectory_is_picked_from_a_result_by_name(tmp_path):
    result = json.loads((FORMAT_1 / "result.json").read_text())
    first = result["trajectories"][0]
    result["trajectories"].append({"name": "b", "segments": first["segments"][:1]})
    saved(tmp_path, json.dumps(result), "two.json")
    entry = CLEAN + "  - {trajectory: two.json, radius: 1%s}\n"
    assert (
        load_scenario(saved(tmp_path, entry % ", vehicle: b")).obstacles[2].trajectory.duration == 2
    )
    with pytest.raises(ScenarioError, match=r"vehicle must name one .* 'robot', 'b'"):
        load_scenario(saved(tmp_path, entry % ""))


RESULT = (FORMAT_1 / "result.json").read_text()


@pytest.mark.parametrize(
    "content",
    [
        RESULT.encode("utf-16"),
        changed("2.0,", '"2",', RESULT),
        changed('"status": "ok"', '"Status": "OK", "solver": {"name": "theirs"}', RESULT),
        yaml.safe_dump(json.loads(RESULT)),
    ],
    ids=["utf-16", "quoted", "case and foreign keys", "yaml"],
)
def test_an_ordinary_result_reads_as_the_clean_one(tmp_path, content):
    assert load_result(saved(tmp_path, content)).to_dict() == json.loads(RESULT)


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ('"format": 1', '"format": 2', "has format 2"),
        ('"ok"', '"fine"', "status: must be ok, start_occupied"),
        ('"ok"', '"no_path"', "trajectories: .* no_path"),
        ('"trajectories"', '"trajectory"', "did you mean 'trajectories'"),
        ('"duration": 2.0', '"duration": 0', r"segments\[0\]: duration must be above 0"),
        ('"y": [0.0]', '"y": []', r"segments\[0\].y: needs at least one coefficient"),
        ('"y": [0.0]', '"y": [NaN]', r"segments\[0\].y\[0\]: must be a finite number"),
        ('"y": [0.0]', '"y": [0,5, 1,5]', r"segments\[0\].y: may have a decimal comma"),
        ('"drift": 2e-5}}]}', '"dri', "not valid YAML or JSON: .* from line 6"),
    ],
)
def test_a_doubtful_result_is_refused(tmp_path, old, new, cause):
    with pytest.raises(ScenarioError, match=cause):
        load_result(saved(tmp_path, changed(old, new, RESULT)))
