"""Nav2's docking, with no middleware: the team's docks, detections, the battery and time limits."""

import math

import pytest
from rig import build
from scipy.spatial.transform import Rotation
from test_docking import BOX, CHARGER, is_at, placed

from bernstein_planner.errors import InputWarning, ScenarioError
from bernstein_planner.files.nav2.docks import DockingRules, DockSite, DockType, docking_rules
from bernstein_planner.navigation.docking.tasks import DockTask, UndockTask

RULES = DockingRules({}, {}, retries=1, perception_timeout=1.0, charge_timeout=0.5)
NEAR = DockType(staging_distance=0.5)


def ended(rig, task, each=lambda: None):
    for _ in range(600):
        rig.drive(0.05, each)
        task.update(rig.now)
        if task.outcome:
            return task.outcome.status
    raise AssertionError(rig.last.detail)


def started(rig, kind, pose=(2, 0, 0)):
    return DockTask(rig.navigator.requests, RULES, kind, build.goal(*pose), 100.0, rig.now)


def test_it_backs_onto_the_dock_that_a_camera_s_tag_shows():
    rig = placed(BOX, CHARGER, start=(1.5, 0, math.pi))
    kind = NEAR._replace(is_backward=True, is_detected=True, detection_shift=-0.315 + 0j)
    task, tag = started(rig, kind, (1.95, 0.04, 0.05)), build.goal(2.315, 0)
    facing = Rotation.from_matrix([[0, 0, -1], [-1, 0, 0], [0, 1, 0]])  # its z is out of the dock
    for axis, value in zip("xyzw", facing.as_quat(), strict=True):
        setattr(tag.pose.orientation, axis, value)
    other = build.goal(2.315, 1.5)
    other.pose.orientation = tag.pose.orientation
    assert (
        ended(rig, task, lambda: [task.detect(m, "ZYX", rig.now) for m in (other, tag)])
        == "arrived"
    )
    assert is_at(rig, 2, 0, math.pi)


def test_with_no_detection_it_fails_but_not_while_it_is_paused():
    rig = placed(BOX, CHARGER, start=(1.5, 0, 0))
    task = started(rig, NEAR._replace(is_detected=True))
    rig.drive(0.2, lambda: task.update(rig.now))
    rig.navigator.set_paused(True, rig.now)
    rig.drive(2.0, lambda: task.update(rig.now))
    assert task.outcome is None
    rig.navigator.set_paused(False, rig.now)
    assert ended(rig, task) == "failed_to_detect_dock"
    assert not rig.navigator.has_goal and rig.trails[""][-1].x == pytest.approx(1.5)


def test_with_no_charge_it_backs_off_and_tries_again_and_then_fails():
    rig = placed(BOX, CHARGER, start=(2, 0, 0))
    task = started(rig, NEAR._replace(charging_current=0.5))
    assert ended(rig, task, lambda: task.note_current(0.1)) == "failed_to_charge"
    assert task.retries == 1 and min(at.x for at in rig.trails[""]) < 1.6 and is_at(rig, 2, 0, 0)


def test_it_drives_no_further_once_it_charges():
    rig = placed(BOX, start=(1.8, 0, 0))
    task = started(rig, NEAR._replace(charging_current=0.5))
    assert ended(rig, task, lambda: task.note_current(rig.trails[""][-1].x > 1.96)) == "arrived"
    assert 1.96 < rig.trails[""][-1].x < 1.98


@pytest.mark.parametrize(("allowance", "status"), [(30.0, "arrived"), (1.0, "failed_to_control")])
def test_a_robot_that_was_started_on_its_dock_undocks(allowance, status):
    rig = placed(BOX, CHARGER, start=(2, 0, 0))
    assert ended(rig, UndockTask(rig.navigator.requests, NEAR, allowance, rig.now)) == status
    assert (rig.trails[""][-1].x < 1.55) == (status == "arrived") and not rig.navigator.has_goal


def rules_of(folder, text):
    (folder / "nav2.yaml").write_text(f"docking_server:\n  ros__parameters: {text}")
    return docking_rules(folder / "nav2.yaml")


def test_docks_are_read_from_a_database_or_from_the_parameters(tmp_path):
    (tmp_path / "docks.yaml").write_text("docks:\n  Bay 1: {type: cart, pose: [1, 2, 3], id: '7'}")
    cart = "cart: {plugin: 'a::SimpleNonChargingDock', dock_direction: BACKWARD}"
    rules = rules_of(tmp_path, f"{{dock_plugins: [cart], {cart}, dock_database: docks.yaml}}")
    assert rules.sites == {"Bay 1": DockSite("cart", "map", (1, 2, 3))}
    assert rules.types == {"cart": DockType(is_backward=True)}
    with pytest.warns(InputWarning, match="cannot run"):
        own = "dock_plugins: [own], own: {plugin: 'a::Own'}"
        rules = rules_of(tmp_path, f"{{{own}, docks: [a], a: {{frame: site, pose: [0, 1, 0]}}}}")
    assert rules.sites == {"a": DockSite("", "site", (0, 1, 0))}
    with pytest.raises(ScenarioError, match=r"a.pose.*\[x, y, yaw\]"):
        rules_of(tmp_path, "{docks: [a], a: {pose: [0, 1]}}")
