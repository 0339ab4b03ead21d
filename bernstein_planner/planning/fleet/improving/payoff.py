"""When to stop improving a plan. Work is counted and not timed, so the answer is repeatable."""

from __future__ import annotations

from ....model import Scenario

BREAK_EVEN = 20.0  # the time limit (s) at which a second of work must save each vehicle a second
TRIAL = 0.02  # the share of the time limit for which work is given the benefit of the doubt


class Payoff:
    """Work goes on while it saves more than it costs, and a longer time limit makes it cheaper."""

    def __init__(self, scenario: Scenario) -> None:
        self._price = len(scenario.fleet) * BREAK_EVEN / scenario.time_limit
        self._credit = self._most = self._price * TRIAL * scenario.time_limit

    @property
    def pays(self) -> bool:
        return self._credit > 0

    def note(self, saved: float, work: float) -> None:
        """Seconds taken off the vehicles' durations, by so many seconds of work."""
        self._credit = min(self._credit + saved - self._price * work, 2 * self._most)
