"""A few generated cases through the whole planner. `python test/soundness` runs many."""

import dataclasses

import pytest

import bernstein_planner
from bernstein_planner import Result, Status

from .campaign import examine
from .rules import ruled_case
from .worlds import case


@pytest.mark.parametrize("seed", range(100, 116))
def test_a_generated_case_has_no_fault(seed):
    bernstein_planner.warm_up()
    assert examine(ruled_case(seed, time_limit=1.0))[1] == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2790, id="an aircraft banks away from a near start and threads past a mover"),
        pytest.param(2864, id="a car waits for a mover that it cannot quite outrun"),
        pytest.param(21, id="an aircraft threads a map with a hair to spare"),
        pytest.param(2822, id="a car grazes its bounds"),
        pytest.param(4475, id="a disc squeezes round a bend that no straight link clears"),
    ],
)
def test_a_hard_case_is_solved(seed):
    assert examine(case(seed, time_limit=60.0)) == ("ok", [])


@pytest.mark.parametrize(
    ("seed", "outcome"),
    [
        pytest.param(908099, "ok", id="a loose waypoint has room for one pose, by a hair"),
        pytest.param(909594, "ok", id="a goal fits beside a parked body at few headings"),
        pytest.param(911814, "ok", id="a waypoint is on the way out from a start that is too near"),
        pytest.param(909082, "ok", id="an aircraft's way shows only far below the usual stride"),
        pytest.param(
            908224, "timeout (grazing)", id="a car must dodge more finely than it searches"
        ),
    ],
)
def test_a_narrow_way_is_not_denied(seed, outcome):
    found, faults = examine(ruled_case(seed, time_limit=60.0))
    assert found in ("ok", outcome) and not faults


def test_each_kind_of_fault_is_noticed(monkeypatch):
    made = case(1)
    hasty = [
        segment._replace(duration=segment.duration / 9) for segment in made.planted[0].segments
    ]
    unsafe = (dataclasses.replace(made.planted[0], segments=hasty), *made.planted[1:])
    for planner, kind in (
        (lambda _: Result(Status.OK, trajectories=unsafe), "unsafe: drift"),
        (lambda _: Result(Status.NO_PATH), "no_path where a route was planted"),
        (lambda _: 1 / 0, "traceback: ZeroDivisionError"),
    ):
        monkeypatch.setattr(bernstein_planner, "plan", planner)
        assert any(found.startswith(kind) for found, _ in examine(made)[1])
