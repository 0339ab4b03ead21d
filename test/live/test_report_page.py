"""report.html, in a real browser."""

import json
import re

import numpy as np
import pytest

pytest.importorskip("rosbags", reason="needs the bags extra")

from browser import chromium
from recordings import GOAL, corridor, replayed, saved
from rig import build

from bernstein_planner.live.replaying import page
from bernstein_planner.live.replaying.reel import Reel

MARKUP = '</script><img src=x onerror="window.ran=1"><!--<script>$data\u2028&amp;'
# The colour of the scene at a place on the floor.
COLOUR_AT = """await drawing.then(() => {{
  const x = scene.width / 2 + ({} - view.x) * view.scale, y = scene.height / 2 - ({} - view.y) * view.scale;
  const copy = new OffscreenCanvas(1, 1).getContext("2d");
  copy.drawImage(scene, -Math.floor(x), -Math.floor(y));
  return [...copy.getImageData(0, 0, 1, 1).data].slice(0, 3);
}})"""  # noqa: E501
WALL, RED, BLUE = [0xA3, 0xAB, 0xBA], [0xD5, 0x20, 0x2F], [0x1F, 0x63, 0xD6]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


def opened(browser, bag, *words, code=0):
    folder, report = replayed(bag, *words, code=code)
    browser.open(folder / "report.html")
    return report


def test_a_shut_door_is_drawn_when_its_event_is_chosen_and_not_before(browser, tmp_path):
    def colour_at(x, y):
        return browser.run(COLOUR_AT.format(x, y))

    rows = corridor(2.0, door=lambda time: time > 0.95)
    report = opened(browser, saved(tmp_path / "run", *rows, GOAL))
    values = report["events"][-1]["values"]
    place = float(values["obstacle_x"]), float(values["obstacle_y"])
    assert browser.text("headline") == "The way is shut (scan)"  # it opens at the trouble
    assert place == pytest.approx((2, 0), abs=0.3) and colour_at(*place) == RED

    browser.run("(slider.value = 0.5, slider.dispatchEvent(new Event('input')))")
    assert [browser.text(name) for name in ("status", "clock", "gap")] == ["ok", "0:00.5", "0.38 m"]
    assert colour_at(*place) != RED and colour_at(3.1, 0.8) == WALL
    assert colour_at(4, 0) == colour_at(0.05, 0) == BLUE  # the goal and the robot

    browser.run("[...document.querySelectorAll('#events button')].at(-1).click()")
    assert browser.text("status") == "no_path" and colour_at(*place) == RED
    browser.run("document.querySelector('#filters button').click()")
    assert "goal" not in browser.text("events")
    browser.call("Input.dispatchKeyEvent", type="keyDown", key="p")
    assert browser.text("status") == report["events"][-2]["status"]
    requests = browser.heard("Network.requestWillBeSent")
    assert [each["request"]["url"][-11:] for each in requests] == ["report.html"]
    assert browser.complaints == []


def test_a_box_that_only_the_camera_sees_is_told_from_a_door(browser, tmp_path):
    bag = saved(tmp_path / "run", *corridor(0.6, box=True), GOAL)
    opened(browser, bag, "-p", "min_obstacle_height:=0.05", "--assert", "no_path==0", code=1)
    assert browser.text("headline") == "A gap is 0.29 m too narrow (points)"
    assert re.search(r"Shown by\s+points.*\s+Not by\s+scan, the map", browser.text("facts"))
    assert "no_path == 0, but it is 1" in browser.text("assertions")


def test_names_are_text_and_a_bag_with_no_map_or_pose_still_shows(browser, tmp_path):
    name, marker = MARKUP.replace("/", ""), build.cylinder(4, 0, 0.3, ns=MARKUP)
    rows = ("/obstacles", 0, build.markers(marker)), ("/initialpose", 1, build.initial_pose(0, 0))
    bag = saved(tmp_path / name, *rows, GOAL, ("/obstacles", 2, build.markers(marker)))
    opened(browser, bag, code=1)
    browser.run("choose(data.events.length - 1)")
    assert browser.text("name") == name and repr(MARKUP) in browser.text("facts")
    assert browser.run("[window.ran, document.images.length, document.scripts.length]")[1:] == [
        0,
        2,
    ]
    browser.run("seek(0.5)")
    assert (browser.text("status"), browser.text("speed")) == ("no_pose", "not located")
    assert browser.complaints == []


def test_the_budgets_leave_the_page_under_20_mb_and_each_is_kept(tmp_path, monkeypatch):
    assert sum(budget for budget, _ in page._REELS.values()) + len(page._html("")) < 19e6
    monkeypatch.setitem(page._REELS, "frames", (5000, 0.2))
    folder, _ = replayed(saved(tmp_path / "run", *corridor(3.0), GOAL))
    text = (folder / "report.html").read_text("utf-8")
    data = json.loads(re.search(r'application/json">(.*?)</script>', text)[1])
    assert "scans only every" in data["notes"][0] and len(json.dumps(data["frames"])) < 8000
    assert data["frames"][0][0] == 0 and data["frames"][-1][0] > 1.5


def test_an_hour_is_thinned_evenly_and_a_rare_event_outlives_the_common_ones():
    reel = Reel(100_000, 0.05)
    for tick in range(36_000):
        reel.add(tick / 10, "x" * 100, kind="blocked" if tick == 777 else "ok")
    times = np.array([item.time for item in reel.items])
    assert 40_000 < sum(len(item.text) for item in reel.items) <= 100_000
    assert (times[0], times[-1]) == (0, 3599.9) and np.diff(times).max() < 13
    assert 77.7 in times
