"""Pictures show what is there, where it is."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import shapely
from PIL import Image

pytest.importorskip("matplotlib", reason="needs the plot extra")

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from bernstein_planner import (
    Circle,
    Grid,
    Result,
    Robot,
    Scenario,
    Segment,
    State,
    Status,
    Trajectory,
    Vehicle,
    load_result,
    load_scenario,
    plan,
    plot,
)
from bernstein_planner.cli import drawing, outlines
from bernstein_planner.cli.figure import figure_of
from bernstein_planner.cli.main import main
from bernstein_planner.cli.plot import save_plot

FORMAT_1 = Path(__file__).parents[1] / "files" / "format_1"
DISC = Robot(radius=0.25, max_speed=1.5, max_turn_rate=2)
CART = dataclasses.replace(DISC, radius=None, footprint=[(1, 0.2), (0, 0.2), (0, -0.2), (1, -0.2)])


def line(start, goal, heading=0.0):
    x, y = np.transpose([start, goal]).astype(float)
    return Trajectory([Segment(4.0, x, y, np.array([heading]), np.ones(1))])


def colours_at(figure, axes, points):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    columns, rows = axes.transData.transform(points).astype(int).T
    return pixels[rows, columns]


def test_a_rotated_map_obstacles_and_the_swept_body_are_drawn_in_place():
    cells = np.zeros((6, 4), bool)
    cells[1, 3] = True  # x from 3 to 4 and y from 1 to 2, once turned
    scenario = Scenario(
        robot=DISC,
        start=State(0, 0),
        goal=State(4, 0),
        map=Grid(cells, 1.0, (5, -2, np.pi / 2)),
        obstacles=[Circle((1, -1), 0.3)],
    )
    figure, scene, (speeds, turn_rates) = figure_of(scenario, [line((0, 0), (4, 0))], "")
    cell, circle, free, swept = colours_at(
        figure, scene, [(3.5, 1.5), (1, -1), (3.5, -1.5), (2.5, 0.08)]
    )
    assert np.allclose([cell, circle], to_rgb(drawing.OBSTACLE_COLOUR), atol=0.01)
    assert free.min() == 1 and swept[0] < swept[2] < 1
    assert sorted(each.get_ydata()[0] for each in speeds.lines) == [0, 1, 1.5]
    assert sorted(each.get_ydata()[0] for each in turn_rates.lines) == [-2, 0, 2]


def test_the_swept_area_of_a_turn_in_place_is_a_disc():
    turn = Trajectory(
        [Segment(4.0, np.zeros(1), np.zeros(1), np.array([0, 2 * np.pi]), np.zeros(1))]
    )
    assert outlines.swept(CART, turn).area == pytest.approx(np.pi * 1.04, rel=1e-3)


def test_least_separation_is_between_bodies_and_not_centres():
    trajectories = [line((0, 0), (4, 0)), line((6, 0), (6, 0)), line((0, 1), (4, 1))]
    gaps = outlines.least_gaps([CART, DISC, DISC], trajectories, np.array([0.0, 4.0, 9.0]))
    assert gaps == pytest.approx([0.55, 0.55, 0.55])
    gaps = outlines.least_gaps([CART, DISC], trajectories[:2], np.array([0.0, 4.0, 9.0]))
    assert gaps == pytest.approx([4.75, 0.75, 0.75])


def test_obstacles_move_and_grow():
    (shape,) = outlines.obstacle_at(Circle((0, 0), 1, velocity=(2, 0), growth=0.5), 2)
    assert shapely.bounds(shape) == pytest.approx([2, -2, 6, 2])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("suffix, mark", [("png", b"\x89PNG"), ("SVG", b"<svg"), ("pdf", b"%PDF")])
def test_names_are_plain_text_in_every_format(tmp_path, suffix, mark):
    names = [r"$\broken{$", "<b>倉庫\x1b"]
    vehicles = [Vehicle(name, DISC, State(0, y), State(4, y)) for y, name in enumerate(names)]
    result = Result(Status.OK, names[0], trajectories=(line((0, 0), (4, 0)), line((0, 1), (4, 1))))
    save_plot(Scenario(vehicles=vehicles), result, tmp_path / f"fleet.{suffix}")
    content = (tmp_path / f"fleet.{suffix}").read_bytes()
    assert mark in content[:400]
    assert suffix != "SVG" or (b"<b>" not in content and b"\x1b" not in content)


def test_a_gif_moves_and_plays_in_real_time(tmp_path):
    result = load_result(FORMAT_1 / "result.json")
    save_plot(load_scenario(FORMAT_1 / "lone.yaml"), result, tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as animation:
        first = np.asarray(animation.convert("RGB"))
        assert (animation.n_frames - 1) * animation.info["duration"] == 4000
        animation.seek(animation.n_frames // 2)
        assert (np.asarray(animation.convert("RGB")) != first).any(axis=2).mean() > 0.005


@pytest.mark.parametrize("picture", ["failed.png", "failed.gif"])
def test_a_failure_is_drawn_too_even_of_a_point_that_goes_nowhere(tmp_path, picture):
    (tmp_path / "s.yaml").write_text(
        "robot: {radius: 0, max_speed: 1, max_turn_rate: 1}\nstart: [0, 0]\ngoal: [0, 0]\n"
        "obstacles: [{center: [0, 0], radius: 1}, {points: []}]"
    )
    assert main(["plan", str(tmp_path / "s.yaml"), "--plot", str(tmp_path / picture)]) == 1
    with Image.open(tmp_path / picture) as image:
        assert (np.asarray(image.convert("L")) < 100).mean() > 0.2


def test_verify_draws_the_plan_that_it_refutes(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "robot: {radius: 0.2, max_speed: 0.5, max_turn_rate: 1}\nstart: [0, 0]\ngoal: [2, 0]\n"
    )
    words = ["verify", tmp_path / "s.yaml", FORMAT_1 / "result.json", "--plot", tmp_path / "p.svg"]
    assert main([str(word) for word in words]) == 1
    assert "not proven" in (tmp_path / "p.svg").read_text()


def test_the_narrowest_place_is_ringed():
    cells = np.zeros((30, 60), bool)
    cells[:20, 30] = cells[24:, 30] = True
    scenario = Scenario(robot=DISC, start=State(1, 1), goal=State(5, 1), map=Grid(cells, 0.1))
    figure = plot(scenario, plan(scenario))
    (scene,) = figure.axes
    gap, beside = colours_at(figure, scene, [(scene.lines[-1].get_xdata()[0], 2.2), (3.6, 2.2)])
    assert np.allclose(gap, to_rgb(drawing.BLAME_COLOUR), atol=0.2) and beside.min() == 1
    assert [text.get_text() for text in scene.texts] == ["the map: 0.40 m of 0.50 m"]


def test_a_robot_and_a_mover_are_marked_at_the_same_times_on_the_caller_s_axes():
    ends = {"robot": DISC, "start": State(0, 0), "goal": State(4, 0)}
    result, axes = Result(Status.OK, trajectories=(line((0, 0), (4, 0)),)), Figure().add_subplot()
    walker = Circle((1, -2), 0.2, velocity=(0, 0.5))
    assert plot(Scenario(**ends, obstacles=[walker]), result, axes=axes) is axes.figure
    marks = [text.xy for text in axes.texts if text.get_text() == "3 s"]
    assert np.allclose(marks, [(3, 0), (1, -0.5)])
    assert not plot(Scenario(**ends), result).axes[0].texts  # nothing else moves
    assert len(plot(Scenario(**ends)).axes) == 1
