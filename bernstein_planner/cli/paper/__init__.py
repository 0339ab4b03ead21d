"""The paper's examples and our own, one a module.

Each has `solve()`, which prints what it finds and returns it, or None if it found no answer, and
`draw(figure, findings)`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from ..terminal import progress_bar

Case = TypeVar("Case")
Answer = TypeVar("Answer")


def sweep(label: str, solve: Callable[[Case], Answer], cases: Sequence[Case]) -> dict[Case, Answer]:
    """Solve each case in turn, showing progress."""
    answers = {}
    with progress_bar(label) as report:
        for done, case in enumerate(cases):
            report(done, len(cases))
            answers[case] = solve(case)
    return answers
