"""Whether the robot's topics have the names, types and QoS that the nodes expect."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..settings.sensors import RANGE_TYPES
from .findings import FAULT, OK, WARNING, Finding, graded
from .robot_setup import STAMPED_TWIST, TWIST, Need, Setup

_NAMED_ALIKE = 0.6  # the likeness of two names, for types that serve many ends
_LATCHED = "tf_static", "map"
_SIGHT = RANGE_TYPES["scan"], RANGE_TYPES["points"]


class Endpoint(NamedTuple):
    """A publisher or a subscriber. Not every bag records QoS, which is then None."""

    type: str
    is_reliable: bool | None = None
    is_latched: bool | None = None


Endpoints = Mapping[str, Sequence[Endpoint]]


class Graph(NamedTuple):
    publishers: Endpoints
    subscribers: Endpoints | None = None  # a bag has none

    @property
    def is_live(self) -> bool:
        return self.subscribers is not None


def may_be_best_effort(name: str, need: Need) -> bool:
    return name in ("odom", "/clock") or need.types[0] in RANGE_TYPES.values()


def sources(setup: Setup, graph: Graph) -> dict[str, str]:
    """The topic to read for each need. A likely one stands in, so that the checks can go on."""
    found: dict[str, str] = {}
    for name, need in setup.needs.items():
        need = need._replace(types=(TWIST, STAMPED_TWIST)) if name == "cmd_vel" else need
        if _has(graph.publishers, need.topic, need.types):
            found[name] = need.topic
        elif _is_missed(name, setup, graph) or name == "cmd_vel":
            alike = _alike(name, need, setup, graph.publishers)
            alike = [topic for topic in alike if topic not in found.values()]
            found |= {name: alike[0]} if alike else {}
    found.pop("goal_pose", None)
    return found


def check_topics(setup: Setup, graph: Graph) -> list[Finding]:
    found: list[Finding] = []
    for name, need in setup.needs.items():
        if name == "cmd_vel":
            found += _commands(need, setup, graph)
        elif _has(graph.publishers, need.topic, need.types):
            found += _qos(name, need, setup, graph)
        else:
            found += _absence(name, need, setup, graph)
    if found:
        return found
    read = sources(setup, graph).values()
    unread = [t for t in graph.publishers if t not in read and _has(graph.publishers, t, _SIGHT)]
    rest = f"; no parameter names {', '.join(unread)}" * bool(unread)
    return [Finding(OK, "topics", f"it reads {', '.join(read)}{rest}")]


def _has(endpoints: Endpoints, topic: str, types: Sequence[str]) -> bool:
    return any(each.type in types for each in endpoints.get(topic, ()))


def _is_missed(name: str, setup: Setup, graph: Graph) -> bool:
    """Whether a robot that has such a topic by another name would want it read."""
    need = setup.needs[name]
    if need.is_required or name in ("tf", "tf_static", "goal_pose"):
        return True
    if name == "points":  # a default, which a robot with a laser need not use
        return not any(
            _has(graph.publishers, topic, [RANGE_TYPES["scan"]]) for topic in graph.publishers
        )
    is_mapped = name == "map" and setup.settings.global_frame == "map"
    return is_mapped or need.types[0] in RANGE_TYPES.values()


def _alike(name: str, need: Need, setup: Setup, endpoints: Endpoints) -> list[str]:
    """Other topics of its type that nothing else reads, the likeliest first."""

    def likeness(topic: str) -> float:
        ours, theirs = (each.rpartition("/")[2] for each in (need.topic, topic))
        whole = difflib.SequenceMatcher(None, need.topic, topic).ratio()
        return (ours == theirs) + (ours.partition("_")[0] in theirs) + whole

    taken = {each.topic for each in setup.needs.values()}
    found = [t for t in endpoints if t not in taken and _has(endpoints, t, need.types)]
    if name.startswith("tf"):
        found = [topic for topic in found if topic.endswith(f"/{name}")]
    elif name == "goal_pose" or (name == "map" and not need.is_required):
        found = [t for t in found if likeness(t) > 1 + _NAMED_ALIKE / 2 and "costmap" not in t]
    return sorted(found, key=likeness, reverse=True)


def _absence(name: str, need: Need, setup: Setup, graph: Graph) -> Iterator[Finding]:
    is_missed, kind = _is_missed(name, setup, graph), need.types[0]
    if others := graph.publishers.get(need.topic):
        if is_missed:
            text = f"{need.topic} is {others[0].type}, and the planner reads {kind}"
            yield Finding(FAULT, "topic_type", text, f"Remap {name} to a topic of that type.")
        return
    role = next((role for role in RANGE_TYPES if RANGE_TYPES[role] == kind), "")
    if is_missed and (alike := _alike(name, need, setup, graph.publishers)):
        remedy = f"Remap {name}:={alike[0]}, for the nodes and with -r here."
        if role:
            remedy = f"In {role}_topics, or in Nav2's observation source, write {alike[0]}."
        if alike[0].endswith(need.topic):
            remedy += f" Or use the namespace {alike[0].removesuffix(need.topic)}."
        elif name.startswith("tf"):
            home = alike[0].rpartition("/")[0] or "/"
            remedy = f"Launch with tf_namespace:={home}, and give -r {name}:={alike[0]} here."
        text = f"there is no {need.topic}, but there is {', '.join(alike[:4])}"
        yield Finding(graded(name != "goal_pose"), "topic_name", text, remedy)
    elif need.is_required or (role and name not in RANGE_TYPES):
        remedy = "Start what publishes it, and check ROS_DOMAIN_ID and the namespace."
        remedy = remedy if graph.is_live else "Record it too, or start what publishes it."
        text = f"there is no {need.topic}" + ", and no plan is made without it" * need.is_required
        is_sure = graph.is_live or name != "map"  # many leave the map out of a bag
        yield Finding(graded(need.is_required and is_sure), "topic_missing", text, remedy)


def _qos(name: str, need: Need, setup: Setup, graph: Graph) -> Iterator[Finding]:
    offers = graph.publishers[need.topic]
    is_latched = name in (*_LATCHED, *setup.settings.extra_map_topics)
    if any(each.is_reliable is False for each in offers) and not may_be_best_effort(name, need):
        text = f"{need.topic} is published best effort, which the planner does not hear"
        yield Finding(FAULT, "qos", text, "Make its publisher, or its bridge, reliable.")
    elif is_latched and any(each.is_latched is False for each in offers):
        fate = "does not hear it" if name == "tf_static" else "hears it only if it is sent again"
        text = f"{need.topic} is volatile, so a planner that starts later {fate}"
        remedy = "Make its publisher, or its bridge, transient local."
        yield Finding(graded(name == "tf_static"), "qos", text, remedy)
    if name == "odom" and graph.is_live and len(offers) > 1:
        text = f"{need.topic} has {len(offers)} publishers"
        yield Finding(WARNING, "topic_shared", text, "Give each source a topic of its own.")


def _commands(need: Need, setup: Setup, graph: Graph) -> Iterator[Finding]:
    if graph.subscribers is None:
        return
    takers = graph.subscribers.get(need.topic, ())
    if not takers:
        either = need._replace(types=(TWIST, STAMPED_TWIST))
        alike = _alike("cmd_vel", either, setup, graph.subscribers)
        text = f"nothing subscribes to {need.topic}"
        text += f", but something does to {', '.join(alike[:4])}" * bool(alike)
        remedy = f"Remap cmd_vel:={alike[0]}." if alike else "Start the base's driver."
        yield Finding(graded(alike), "topic_name" if alike else "topic_missing", text, remedy)
    elif not _has(graph.subscribers, need.topic, need.types):
        text = f"{need.topic} is taken as {takers[0].type}, and the tracker sends {need.types[0]}"
        yield Finding(FAULT, "topic_type", text, "Leave enable_stamped_cmd_vel unset.")
    elif any(each.is_latched for each in takers):
        text = f"a subscriber to {need.topic} is transient local, and does not hear the tracker"
        yield Finding(FAULT, "qos", text, "Make that subscriber volatile.")
