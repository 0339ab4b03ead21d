"""A whole replay, from a bag to a folder that holds a new bag and the two reports."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ...files.bags import Bag, new_bag, standard_types
from ...files.replay_report import Event, save_report
from ...messages.typestores import typestore_classes
from ...messages.writing import Messages
from ..replay import Replay
from .measures import Claim, measures_of
from .outputs import Outputs
from .page import Page
from .parameters import Given

REPORT_NAME, PAGE_NAME = "report.json", "report.html"


def replay_of(bag: Bag, given: Given, **options: Any) -> Replay:
    return Replay(bag, given, Messages(typestore_classes(standard_types())), **options)


@contextlib.contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Gives a list of the block's warnings, which are shown as usual too."""
    notes: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Warning | str, *more: Any, **named: Any) -> None:
            notes.append(str(message))
            show(message, *more, **named)

        warnings.showwarning = note
        yield notes


def write_all(
    replay: Replay,
    folder: Path,
    progress: Callable[[int, int], None],
    goal: object = None,
    claims: Sequence[Claim] = (),
    notes: Sequence[str] = (),
) -> tuple[list[Event], list[tuple[str, bool]]]:
    """Returns the events, and each claim with whether it holds. `goal` is for the record."""
    bag, end = replay.bag, 0.0
    with new_bag(folder, replay.output_types, standard_types(), mcap=bag.is_mcap) as recorder:
        outputs, page = Outputs(replay, recorder), Page(replay.robot, bag.start)
        for cycle in replay.run(progress):
            outputs.take(cycle)
            page.take(cycle)
            end = cycle.now
        outputs.close()
        recorder.copy(bag, replay.backdrop)
        for count, (time, message) in enumerate(replay.missing_transforms()):
            if not count:
                recorder.add_topic("/tf", "tf2_msgs/msg/TFMessage", ())
            recorder.write("/tf", time, message)

        measures = measures_of(outputs.events, outputs.goals, end, page.least_gap)
        verdicts = [claim.judged(measures) for claim in claims]
        run = {"goal": goal, "topics": replay.sources, **replay.parameters}
        save_report(outputs.events, run, measures, recorder.folder / REPORT_NAME)
        shown = {"topics": ", ".join(replay.sources), **replay.parameters}
        name, notes = bag.path.resolve().name, [*notes, *replay.remarks]
        page.save(recorder.folder / PAGE_NAME, name, measures, verdicts, shown, notes)
    return outputs.events, verdicts
