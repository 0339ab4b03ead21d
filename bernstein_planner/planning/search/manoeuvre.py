"""Seeds from a search over position and heading, for when a route in the plane is not enough."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ..problem.envelope import Limits, arc_cost, arc_time
from ..problem.vehicle_problem import VehicleProblem
from .free_space import space_of
from .heap import push
from .pose_tree import (
    ARRIVED,
    COST,
    FRESH,
    LENGTH,
    NODE,
    SHOTS,
    SLOTS,
    TIME,
    TURN,
    WINDOW,
    Aim,
    Moves,
    Tree,
    grow,
    rehash,
    shots_from,
)
from .roadmap import Roadmap, lattice_over, roadmap_for
from .route import Route, end_of, world_box
from .seed import Move, Seed
from .steering import WORDS
from .wavefront import DISCOMFORT, Wavefront

LEVELS = 4  # down to the stride at which an exhausted search means that there is no way
MOST_LEVELS = 10  # each further one has half the stride of the one before
SLICE = 1000  # heap entries between looks at the clock
HEAD_START = 4  # slices before a second search begins from the goal
IMPATIENT_AFTER = (5, 10, 20, 80)  # slices
MOST_NODES = 4_000_000
STEERING_LOSS = 0.3
WOBBLE = 0.04  # the price of changing moves, as a share of a stride's time


class Pose(NamedTuple):
    position: complex
    heading: float | None
    speed: float = 0.0
    time: float = 0.0


class SearchRequest(NamedTuple):
    start: Pose
    goal: Pose  # its time is the earliest arrival
    route: Route
    level: int
    bound: float = math.inf  # on the cost
    effort: int = 10**9  # the most slices
    leeway: float = 0.0  # how far the body may intrude on anything


class GaveUp(Exception):
    """The search ran out of effort or memory, which proves nothing."""


def search(
    problem: VehicleProblem, limits: Limits, request: SearchRequest
) -> Generator[Seed, None, None]:
    """Ways to the goal, about the best first, until none is left at this level's resolution.

    A search that starts in a tight place ends soon, so one runs from each end in turn.
    """
    with contextlib.ExitStack() as stack:
        roadmap = None
        if request.route.lattice is not None:
            roadmap = stack.enter_context(
                roadmap_for(problem.fenced_terrain, request.route.lattice)
            )
        forward = _Search(problem, limits, request, roadmap, backward=False)
        searches, found = [forward], False
        for slices in range(request.effort):
            if slices == HEAD_START and not (problem.has_traffic or problem.starts_near or found):
                searches.append(_Search(problem, limits, request, roadmap, backward=True))
            for each in searches:
                problem.deadline.check()
                if seed := each.step():
                    # More ways are wanted for their last heading, which only this search varies.
                    searches, found = [forward], True
                    yield seed
                    break
                if each.exhausted:
                    return
    raise GaveUp


def _primitives(limits: Limits, stride: float, angle: float, slow: bool) -> Iterator[tuple]:
    """Rows of (length, turn, time, cost)."""
    for gear in (1, -1) if limits.min_speed < 0 else (1,):
        length = gear * stride
        turns = {0.0}
        fast = limits.radii(limits.max_speed if gear > 0 else -limits.min_speed)
        for side, way in enumerate((1, -1)):
            sharpest = min(stride / max(limits.tight_radii[side], 1e-300), 2 * angle)
            turns.add(way * min(stride / fast[side], sharpest))
            turns.add(way * (min(sharpest, angle) if limits.can_spin else sharpest))
        for turn in sorted(turns, key=abs):
            yield length, turn, arc_time(limits, length, turn), arc_cost(limits, length, turn)
    if limits.can_spin:
        for turn in (angle, -angle):
            yield 0.0, turn, *[arc_time(limits, 0.0, turn)] * 2
    if slow and limits.min_speed < limits.max_speed and not limits.can_spin:
        yield stride, 0.0, *[stride / max(limits.min_speed, limits.max_speed / 2)] * 2


def _delays(limits: Limits, table: Array, start_speed: float) -> Array:
    """The time lost to acceleration between each two moves."""
    moving = table[:, TIME] > 0
    rates = np.divide(
        table[:, :TIME].T, table[:, TIME], out=np.zeros((2, len(table))), where=moving
    )
    delays = np.zeros((len(table) + 1, len(table)))
    for rate, first, limit in (
        (rates[LENGTH], start_speed, limits.mean_acceleration),
        (0.7 * rates[TURN], 0.0, limits.turn_acceleration),
    ):
        before, after = np.append(rate, first)[:, None], rate[None, :]
        ramp = abs(after - before)
        share = np.where(
            before * after > 0, ramp / np.maximum(abs(before), abs(after)).clip(1e-300), 1
        )
        delays = np.maximum(delays, ramp * share / (2 * limit))
    if limits.wheelbase:  # all of the time to steer is lost at a stop, and some of it on the move
        lengths = np.where(table[:, LENGTH] == 0, np.inf, table[:, LENGTH])
        bends = (table[:, TURN] / lengths).tolist()
        steering = np.array([[limits.steering_time(a, b) for b in bends] for a in bends])
        delays[:-1] += steering * np.where(lengths * lengths[:, None] < 0, 1.0, STEERING_LOSS)
    return delays + WOBBLE * table[0, TIME] * (1 - np.eye(*delays.shape))


def _moves_for(
    problem: VehicleProblem, limits: Limits, request: SearchRequest, start: Pose
) -> Moves:
    span = request.route.length
    own = max(1.2 * problem.size, 0.4 * min(limits.tight_radii))
    coarse = max(own, 0.4 * problem.scale, span / 250)
    # However long the route, the stride comes down to one that suits the robot itself.
    excess = (coarse / (own or min(coarse, 0.4 * problem.scale))) ** min(
        request.level / (LEVELS - 1), 1
    )
    stride, headings = coarse / excess / 2**request.level, 16 * 2 ** ((request.level + 1) // 2)
    if limits.can_spin:
        angle = math.tau / headings
    else:
        angle = min(stride / min(limits.tight_radii), math.tau / headings)
        headings = math.ceil(math.tau / angle)
    rows = [
        row
        for row in _primitives(limits, stride, angle, problem.has_traffic)
        if row[TIME] < math.inf
    ]
    settles = float(problem.traffic.movers["settles"].max(initial=0))
    slot = max(rows[0][TIME], max(settles, start.time + 4 * span / limits.max_speed) / (SLOTS - 2))
    wait = slot if limits.min_speed <= 0 else 0.0
    table = np.array([*rows, (0.0, 0.0, wait, wait)])
    return Moves(table, _delays(limits, table, start.speed), stride / 1.5, headings, slot)


class _Search:
    """A backward search plays the motion in reverse, with the body turned half round."""

    def __init__(
        self,
        problem: VehicleProblem,
        limits: Limits,
        request: SearchRequest,
        roadmap: Roadmap | None,
        backward: bool,
    ) -> None:
        start, goal, self._backward = request.start, request.goal, backward
        if backward:
            start, goal = (_turned_round(end) for end in (goal, start))
            limits = limits._replace(
                min_turn_rate=-limits.max_turn_rate, max_turn_rate=-limits.min_turn_rate
            )
        self._moves = moves = _moves_for(problem, limits, request, start)
        stride = float(moves.table[0, LENGTH])
        self._space = space_of(problem, world_box(problem), 2 * stride, request.leeway)
        if backward:
            self._space = self._space._replace(
                shape=problem.shape._replace(vertices=-problem.shape.vertices)
            )
        radii = np.array(sorted({limits.tight_radii, limits.fast_radii}))
        heading = math.nan if goal.heading is None else goal.heading
        greed = (1.25 if request.bound < math.inf else 1.4) + 0.2 * min(request.level, LEVELS)
        reference = _reference(problem, request.route, roadmap, start.position, goal.position)
        self._aim = Aim(
            goal.position,
            heading,
            goal.time,
            limits,
            radii,
            greed,
            request.bound,
            problem.cost_field,
            *reference,
        )
        cells = WINDOW**2 if problem.has_traffic else 0
        cache = np.empty((cells, SLOTS), np.uint8), np.zeros(cells, np.int64)
        self._tree = Tree(
            np.empty(0, NODE),
            np.empty((0, 2)),
            np.zeros(1, np.int64),
            np.zeros(3, np.int64),
            *cache,
        )
        self._make_room()
        self._plant(start)
        self._slices = 0

    def _plant(self, start: Pose) -> None:
        count = self._moves.headings
        headings = (
            [math.tau * i / count for i in range(count)]
            if start.heading is None
            else [start.heading]
        )
        for index, heading in enumerate(headings):
            begin = start.position, heading, start.time, 0.0, 0.0
            self._tree.nodes[index] = *begin, -1, len(self._moves.table), FRESH, 0
            push(self._tree.heap, index, 0.0, index)
        self._tree.counts[:2] = len(headings)

    def _make_room(self) -> None:
        tree = self._tree
        needed = int(tree.counts[0]) + SLICE * (len(self._moves.table) + SHOTS) + 1000
        if needed > MOST_NODES:
            raise GaveUp
        if needed > len(tree.nodes):
            nodes, heap = np.empty(2 * needed, NODE), np.empty((2 * needed, 2))
            nodes[: len(tree.nodes)], heap[: len(tree.heap)] = tree.nodes, tree.heap
            tree = tree._replace(nodes=nodes, heap=heap)
        if 2 * (tree.counts[2] + SLICE) > len(tree.closed):
            closed = np.zeros(max(4 * len(tree.closed), 8192), np.int64)
            rehash(tree.closed, closed)
            tree = tree._replace(closed=closed)
        self._tree = tree

    @property
    def exhausted(self) -> bool:
        return bool(self._tree.counts[1] == 0)

    def step(self) -> Seed | None:
        self._make_room()
        self._slices += 1
        if self._slices in IMPATIENT_AFTER:
            self._grow_greedier()
        found = grow(self._tree, self._moves, self._space, self._aim, SLICE)
        return None if found < 0 else self._seed_to(found)

    def _grow_greedier(self) -> None:
        """A long search trades quality for a quicker end; the optimiser wins much of it back."""
        self._aim = self._aim._replace(greed=1.3 * self._aim.greed)
        heap = self._tree.heap[: self._tree.counts[1]]
        nodes = self._tree.nodes[heap[:, 1].astype(np.int64)]
        heap[:, 0] = nodes["cost"] + self._aim.greed * nodes["estimate"]
        heap[nodes["stage"] == ARRIVED, 0] = 0.0
        heap[:] = heap[np.argsort(heap[:, 0], kind="stable")]

    def _seed_to(self, index: int) -> Seed:
        nodes, table, limits = self._tree.nodes, self._moves.table, self._aim.limits
        node, words = nodes[index], np.zeros((len(self._aim.radii) * WORDS, 3, 2))
        shots_from(self._aim, node["position"], node["heading"], words, np.empty(len(words)))
        moves = [Move(*move) for move in words[node["shot"]][::-1].tolist()]
        while node["parent"] >= 0:
            length, turn, time = table[node["move"], :COST].tolist()
            slowest = time if time > arc_time(limits, length, turn) and length else 0.0
            until = float(node["time"]) if len(self._space.traffic.movers) else 0.0
            moves.append(Move(length, turn, slowest, until))
            node = nodes[node["parent"]]
        if not self._backward:
            return Seed(float(node["heading"]), moves[::-1])
        heading = float(node["heading"]) + sum(move.turn for move in moves) - math.pi
        return Seed(heading, [move._replace(turn=-move.turn) for move in moves])


def _turned_round(pose: Pose) -> Pose:
    return Pose(pose.position, None if pose.heading is None else pose.heading + math.pi, pose.speed)


_NO_ROADMAP = Roadmap(
    lattice_over((0, 0, 1, 1), 1.0, 0.0, 0.0), np.empty((0, 3)), np.empty((0, 0), bool)
)


def _reference(
    problem: VehicleProblem, route: Route, roadmap: Roadmap | None, start: complex, goal: complex
) -> tuple[Roadmap, Array, Array, float]:
    """The distance to the goal from around the route; straight lines if nothing is in the way."""
    if roadmap is None:
        return _NO_ROADMAP, np.empty(0, np.float32), np.empty(0, np.uint8), 0.0
    is_soft = problem.vehicle.robot.preferred_clearance > problem.clearance
    ends = end_of(problem, start), end_of(problem, goal)
    wavefront = Wavefront(
        roadmap,
        problem.fenced_terrain,
        problem.cost_field,
        *ends,
        discomfort=DISCOMFORT if is_soft else 0.0,
    )
    bound = 1.2 * (route.length + route.extra_cost) + 12 * problem.scale
    wavefront.widen(bound, problem.deadline)
    return roadmap, wavefront.costs, wavefront.marks, bound
