"""A bag's topics and messages, for the checks. Needs the `bags` extra."""

from __future__ import annotations

from collections.abc import Callable

from ..files.bags import Bag
from .recording import Recording
from .robot_setup import Setup
from .topics import Endpoint, Graph, sources


def read(
    bag: Bag, setup: Setup, duration: float, progress: Callable[[int, int], None]
) -> tuple[Recording, Graph]:
    offers = {
        topic: [Endpoint(kind, *qos) for qos in bag.offers(topic)] or [Endpoint(kind)]
        for topic, kind in bag.topics.items()
    }
    recording = Recording(setup, sources(setup, graph := Graph(offers)))
    names = {topic: name for name, topic in recording.topics.items()}
    total = bag.count(names)
    for done, (topic, time, message) in enumerate(bag.records(names), 1):
        if time > bag.start + duration:
            break
        recording.take(names[topic], message, time)
        progress(done, total)
    return recording, graph
