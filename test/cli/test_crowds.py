"""Pictures of a fleet too large to draw vehicle by vehicle."""

import numpy as np
import pytest

from bernstein_planner import Robot, Scenario, Segment, State, Trajectory, Vehicle

pytest.importorskip("matplotlib", reason="needs the plot extra")

from bernstein_planner.cli import crowds, figure, outlines

ROBOT = Robot(radius=0.3, max_speed=1.0, max_turn_rate=1.0)


def abreast(count):
    vehicles = [Vehicle(f"v{k}", ROBOT, State(0, k), State(5 + k, k)) for k in range(count)]
    curves = (np.array([[0, 5 + k], [k, k], [0, 0], [1, 1]], float) for k in range(count))
    return Scenario(vehicles=vehicles), [Trajectory([Segment(c[0, 1], *c)]) for c in curves]


def test_the_number_of_artists_does_not_grow_with_the_fleet():
    counts = []
    for scenario, trajectories in map(abreast, (25, 60)):
        _, scene, graphs = figure.figure_of(scenario, trajectories, "")
        bodies = crowds.mover(scene, scenario, trajectories)(3.0)[-1].get_paths()
        assert len(bodies) == len(trajectories)
        assert bodies[7].vertices[:-1].mean(axis=0) == pytest.approx([3, 7], abs=0.06)
        counts.append(sum(len(axes.get_children()) for axes in (scene, *graphs)))
    assert counts[0] == counts[1]


def test_the_least_gap_is_that_of_the_nearest_pair():
    _, trajectories = abreast(30)
    gaps = outlines.least_gaps([ROBOT] * 30, trajectories, np.array([0.0, 100.0]))
    assert gaps == pytest.approx([0.4, 2**0.5 - 0.6])
