"""One coefficient of the robot, learned as it drives."""

from __future__ import annotations

import math

_MEMORY = 30.0  # s of telling motion


class Ratio:
    """The least-squares k, from 0 to `most`, in effect = k cause.

    Each is summed over about `window` seconds first, which averages out the noise of single steps.
    `prior` is the weight of k = 0, as an integral over time of that sum of causes, squared.
    """

    def __init__(self, window: float, prior: float, most: float) -> None:
        self._window, self._prior, self._most = window, prior, most
        self._cause = self._effect = 0j
        self._squares = self._products = self.value = 0.0

    def learn(self, cause: complex, effect: complex, step: float) -> None:
        """What each has gained in `step` seconds. A complex number is two readings."""
        kept = math.exp(-step / self._window)
        self._cause, self._effect = kept * self._cause + cause, kept * self._effect + effect
        news = step * abs(self._cause) ** 2
        kept = math.exp(-min(news / self._prior, step) / _MEMORY)  # with no cause, none is lost
        self._squares = kept * self._squares + news
        self._products = (
            kept * self._products + step * (self._cause.conjugate() * self._effect).real
        )
        self.value = min(max(self._products / (self._squares + self._prior), 0.0), self._most)
