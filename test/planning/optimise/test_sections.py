"""Compiled code looks for gates by sections, and checks no index, so each must lie in the chain."""

import numpy as np
import pytest
from soundness.replans import changes
from soundness.rules import routed_case

from bernstein_planner import plan
from bernstein_planner.planning.optimise import route_rows
from bernstein_planner.planning.problem.chain import WIDTH, plain_chain
from bernstein_planner.planning.problem.itinerary import Itinerary, Stop


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        pytest.param(0, 6, [[0, 0], [2, 3], [4, 5], [6, 9]], id="the last stop is at the goal"),
        pytest.param(0, 4, [[0, 0], [2, 3], [-1, 5]], id="a window ends at a stop"),
        pytest.param(2, 4, [[-1, 3], [-1, 5]], id="a window runs from stop to stop"),
        pytest.param(1, 5, [[-1, 0], [1, 3], [3, 5], [-1, 7]], id="a window ends between stops"),
    ],
)
def test_a_stop_on_the_last_joint_begins_no_section(first, last, expected):
    stops = tuple(Stop(0j, None, 0j, 1.0, gates) for gates in (3, 5, 7))
    chain = plain_chain(np.zeros((7, WIDTH)), np.ones(6))
    chain.passed[:] = 0, 0, 1, 1, 2, 2, 3
    sections = route_rows.sections_of(Itinerary(stops, np.zeros((9, 3))), chain.window(first, last))
    assert sections.tolist() == expected


@pytest.mark.parametrize("seed", [35, 71])
def test_warm_replans_look_for_gates_within_the_chain(monkeypatch, seed):
    original, spare_pieces = route_rows.gate_contacts, []

    def guarded(table, gates, sections):
        spare_pieces.append(len(table) - 1 - sections[:-1, 0].max())
        assert spare_pieces[-1] > 0
        return original(table, gates, sections)

    scenario = routed_case(seed, time_limit=1.0).scenario
    trajectories = plan(routed_case(seed, time_limit=60.0).scenario).trajectories
    monkeypatch.setattr(route_rows, "gate_contacts", guarded)
    for changed, previous in changes(scenario, trajectories, seed):
        plan(changed, previous=previous)
    assert spare_pieces
