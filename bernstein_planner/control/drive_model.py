"""How the base answers commands, learned as it drives.

Each rate y (speed and turn rate) is taken to follow its command u as

    lag y'(t) + y(t) = gain u(t - dead time)

and the base also turns by `pull` radians a metre unbidden. Only the sum of dead time and lag is
given, and that may be wrong, so every pair on a grid is run side by side. Each has least-squares
gains, and the likeliest is used. The rates share a dead time, but tyres can give the turn more lag.

Drivers average the rates that they report, over ten samples by default in ros2_control. A drive
then seems later than it is, and a tracker that believed this would turn early and cut every bend.
If the rates y are τ old, the pose gains Σ y dt + τ Δy, which shows τ.
"""

from __future__ import annotations

import cmath
import math
from collections import deque

import numpy as np

from ..curves.basis import Array
from .localisation import outwards
from .ratio import Ratio
from .saturation import clip
from .state import Command, StampedState

STEP = 0.02  # s between rows of the history, and between dead times
_LAGS = np.array([0.0, 0.025, 0.05, 0.08, 0.12, 0.16, 0.2, 0.25, 0.3, 0.37, 0.45, 0.6])
_UNLIKE = np.log1p(((_LAGS[:, None] - _LAGS) / 0.1) ** 2)  # the prior of the two rates' lags
_FIRST_TURN = 25  # readings
_LONGEST_DEAD_TIME = 0.6  # s, unless the given delay is longer
_OLDEST_FIX = 1.0  # s; the history reaches this far behind the longest dead time
_LAG_SHARE = 0.55  # of the given delay, until the robot has moved
_GAINS = np.array([0.7, 0.5]), np.array([1.3, 1.5])  # a base outside these is being held or pushed
_GAIN_PRIOR = 0.3  # the weight of a gain of 1, as a sum of squared rates
_GAIN_SPREAD = np.array([0.07, 0.15])  # of real bases about a gain of 1
_BATCH = 0.1, 0.4  # s of odometry that are judged together: at first, and once much is known
_SETTLED = 60  # readings of each rate that make much
_ON_TRIAL = 0.7  # s of evidence that are taken back if the robot turns out to be held
_MEMORY = 0.98  # the share of the evidence that outlasts a batch
_MISFIT = 0.06, 0.15  # a rate, and a share of the measured one, that no model should be off by
_STIRRED = 0.1  # m/s or rad/s; smaller commands are lost in a dead band, and teach nothing
_TELLING = np.array([0.1, 0.4])  # smaller rates count for less, or dead band and pull pass for gain
_NOISE_FLOOR = 0.01  # m/s or rad/s
_INDEPENDENT = 0.25  # the share of readings whose errors count as independent
_SMOOTHING = 0.08  # s, for the difference between measured and modelled rates
_OLDEST_TWIST = 0.3  # s
_JUMP = 0.02  # m or rad; more of a step of the pose than this is not the drive's doing
_PULL_DISTANCE, _MOST_PULL = 3.0, 0.15  # m over which pull is learned, and rad/m


class DriveModel:
    """Tell it each command with `record`, and each measured state with `learn`."""

    def __init__(self, delay: float) -> None:
        self.given_delay = delay
        self.lags, self._twist_age = (0.0, 0.0), Ratio(window=0.3, prior=0.01, most=_OLDEST_TWIST)
        self.gains, self.pull = (1.0, 1.0), 0.0
        self.creep = 0.0  # m that it slides outwards in a radian of turning; it is told this
        self.tailwind = 0.0  # what a current adds to the speed (m/s); it is told, and not learned
        self._shifts = np.arange(round(max(_LONGEST_DEAD_TIME, delay) / STEP) + 1)
        # The commands through each lag, newest first: by age, lag and rate.
        rows = self._top = len(self._shifts) + round(_OLDEST_FIX / STEP)
        self._store = np.zeros((2 * rows, len(_LAGS), 2))
        self._history = self._store[rows:]
        self._blend = -np.expm1(-STEP / np.maximum(_LAGS, 1e-9))[:, None]
        self._time = self._recorded = -math.inf  # of the newest row, and of the newest command
        self._sums = 0.0, 0.0  # of the commands over time, since the newest row
        self._fix: StampedState | None = None
        self._surprise = 0.0, 0.0  # measured less modelled rates
        self._batch: list[StampedState] = []
        # Sums of x², x y, y² and 1, for modelled x and measured y: by dead time, lag and rate.
        self._evidence = np.zeros((4, len(self._shifts), len(_LAGS), 2))
        self._on_trial: deque[tuple[float, Array]] = deque()
        self._held_at = -math.inf
        self._batch_time = _BATCH[0]
        total, spread = STEP * self._shifts[:, None] + _LAGS, 0.02 + 0.15 * delay
        spread = spread if delay else _LONGEST_DEAD_TIME / 4  # 0 is the default, so says little
        # Heavy tails, so that a little evidence overrules a delay that is plainly wrong.
        self._prior = 2 * np.log1p(((total - delay) / spread) ** 2)
        self._prior += 0.5 * np.log1p(((_LAGS - _LAG_SHARE * total) / (0.02 + 0.3 * total)) ** 2)
        self._choose()

    @property
    def dead_time(self) -> float:
        return STEP * self._true_shift

    @property
    def _true_shift(self) -> int:
        return max(self._shift - round(self._twist_age.value / STEP), 0)

    @property
    def delay(self) -> float:
        return self.dead_time + self.lags[0]

    def speed_for(self, command: float) -> float:
        return self.gains[0] * command + self.tailwind

    def restart(self, now: float, command: Command) -> None:
        """Forget the commands so far, as if this one had always been given."""
        self._history[:] = command
        self._time = self._recorded = now
        self._sums = self._surprise = 0.0, 0.0
        self._fix, self._batch = None, []

    def record(self, now: float, command: Command) -> None:
        """`command` has been in force from the last call until now."""
        if not 0 <= now - self._time < _OLDEST_FIX + STEP * len(self._shifts):
            self.restart(now, command)
        speed, turn_rate = command
        while now - self._time > STEP - 1e-6:
            self._time += STEP
            span, (travel, turn) = self._time - self._recorded, self._sums
            mean = (travel + speed * span) / STEP, (turn + turn_rate * span) / STEP
            self._push(self._history[0] + self._blend * (mean - self._history[0]))
            self._recorded, self._sums = self._time, (0.0, 0.0)
        span, (travel, turn) = now - self._recorded, self._sums
        self._recorded, self._sums = now, (travel + speed * span, turn + turn_rate * span)

    def learn(self, fix: StampedState) -> None:
        last = self._fix
        if last is not None and 0 <= fix.time - last.time < STEP / 2:
            return
        self._fix, step = fix, fix.time - last.time if last else 0.0
        if last and 0 < step < _OLDEST_TWIST:
            self._twist_age.learn(*_change_and_excess(last, fix), step)
        speed, turn_rate = self._modelled(fix, self._shift)
        share, (faster, tighter) = -math.expm1(-abs(step) / _SMOOTHING), self._surprise
        self._surprise = (
            faster + share * (fix.speed - speed - faster),
            tighter + share * (fix.turn_rate - turn_rate - tighter),
        )
        if last and step > 0 and not self._wary(fix.time) and abs(fix.speed) > _STIRRED:
            # From the pose, since the wheels that give the rates know nothing of their own size.
            turn_rate = self._modelled(fix, self._true_shift)[1]
            veer = math.remainder(fix.heading - last.heading, math.tau) - turn_rate * step
            veer = clip(veer, _JUMP) / (1 + (2 * turn_rate) ** 2)  # neither a jump nor a turn
            change = veer * math.copysign(1 / _PULL_DISTANCE, fix.speed)
            self.pull = clip(self.pull + change, _MOST_PULL)
        self._batch.append(fix)
        if abs(fix.time - self._batch[0].time) >= self._batch_time - STEP - 1e-6:
            self._weigh(self._batch)
            self._batch = []

    def rates(self, fix: StampedState) -> tuple[float, float]:
        """The measured rates, with less noise, and as new as the pose."""
        speed, turn_rate = self._modelled(fix, self._true_shift)
        return speed + self._surprise[0], turn_rate + self._surprise[1]

    def _modelled(self, fix: StampedState, shift: int) -> tuple[float, float]:
        speed, turn_rate = self._history[self._age(fix.time) + shift][self._columns].tolist()
        return self.speed_for(speed), self.gains[1] * turn_rate + self.pull * fix.speed

    def predict(self, fix: StampedState, time: float) -> StampedState:
        """The state at a time about one dead time from now. What the model misses is held."""
        rows = self._history[self._age(fix.time) + self._true_shift :: -1]
        rows = rows[:, self._columns[0], self._columns[1]].tolist()
        (speed_gain, turn_gain), (faster, tighter) = self.gains, self._surprise
        position, heading, before = fix.position, fix.heading, None
        for speed, turn_rate in rows:
            speed = speed_gain * speed + self.tailwind + faster
            turn_rate = turn_gain * turn_rate + self.pull * speed + tighter
            if before:
                turn = STEP * (turn_rate + before[1]) / 2
                move = complex(STEP * (speed + before[0]) / 2, self.creep * outwards(speed, turn))
                position += move * cmath.rect(1, heading + turn / 2)
                heading += turn
            before = speed, turn_rate
        reached = StampedState(fix.time + STEP * (len(rows) - 1), position, heading, *before or ())
        return reached.coasted(time)

    def _push(self, row: Array) -> None:
        """The history is a window that slides up its store, which saves copying it each time."""
        rows = len(self._history)
        if not self._top:
            self._store[rows:], self._top = self._history, rows
        self._top -= 1
        self._store[self._top] = row
        self._history = self._store[self._top : self._top + rows]

    def _wary(self, time: float) -> bool:
        return 0 <= time - self._held_at < _ON_TRIAL

    def _age(self, time: float) -> int:
        return min(max(round((self._time - time) / STEP), 0), round(_OLDEST_FIX / STEP))

    def _weigh(self, batch: list[StampedState]) -> None:
        ages = np.array([self._age(fix.time) for fix in batch])
        x = self._history[ages[:, None] + self._shifts]
        stirred = abs(x[:, :, 0]).max(axis=(0, 1)) > _STIRRED
        if not stirred.any():
            return
        y = np.array([(fix.speed, fix.turn_rate - self.pull * fix.speed) for fix in batch])
        y[:, 0] -= self.tailwind
        sums = np.empty_like(self._evidence)
        sums[0], sums[1] = (x * x).sum(0), (x * y[:, None, None]).sum(0)
        sums[2], sums[3] = (y * y).sum(0), len(batch)
        misfit = np.sqrt(_fit(sums, 1e-9)[1].min(axis=(0, 1)) / len(batch))
        time = batch[-1].time
        if (misfit > _MISFIT[0] + _MISFIT[1] * abs(y).mean(0))[stirred].any():
            self._on_trial.clear()
            self._held_at = time
        elif self._wary(time):
            return
        else:
            squares = sums[0, self._shift][self._columns] / len(batch)
            weights = stirred * np.minimum(squares / _TELLING**2, 1.0)
            self._on_trial.append((time, sums * weights))
            while abs(time - self._on_trial[0][0]) > _ON_TRIAL:
                self._evidence *= _MEMORY**weights
                self._evidence += self._on_trial.popleft()[1]
        self._choose()

    def _choose(self) -> None:
        """Take the model with the least n/2 log(squared error / n), summed over rates, + prior."""
        sums = sum((each for _, each in self._on_trial), self._evidence)
        gains, errors = _fit(sums, _GAIN_PRIOR)
        count = sums[3, 0, 0]
        variance = errors / np.maximum(count, 1) + _NOISE_FLOOR**2
        each = np.log(variance) * (_INDEPENDENT * count / 2) + ((gains - 1) / _GAIN_SPREAD) ** 2 / 2
        cost = (each[..., 0] + self._prior)[:, :, None] + each[:, None, :, 1]
        # As a first turn begins, a weak gain looks like a long lag. The speed's is believed then.
        cost += _UNLIKE * (1 + (_FIRST_TURN / (1 + count[1])) ** 4)
        self._batch_time = _BATCH[bool(count.min() > _SETTLED)]
        self._shift, *lags = map(int, np.unravel_index(cost.argmin(), cost.shape))
        self._columns = np.array(lags), np.arange(2)
        self.lags = tuple(_LAGS[lags].tolist())
        self.gains = tuple(gains[self._shift][self._columns].tolist())


def _change_and_excess(last: StampedState, fix: StampedState) -> tuple[complex, complex]:
    """The change of the rates, and what the pose gains beyond them. Turning is imaginary."""
    turn = math.remainder(fix.heading - last.heading, math.tau)
    travel = ((fix.position - last.position) * cmath.rect(1, -last.heading - turn / 2)).real
    before, after = complex(*last[3:]), complex(*fix[3:])
    excess = complex(travel, turn) - (fix.time - last.time) * (before + after) / 2
    most = _JUMP + _OLDEST_TWIST * abs(after - before)
    return after - before, complex(clip(excess.real, most), clip(excess.imag, most))


def _fit(sums: Array, prior: float) -> tuple[Array, Array]:
    """The gains g = (Σxy + prior) / (Σx² + prior), within bounds, and the errors Σ(y - g x)²."""
    xx, xy, yy, _ = sums
    gains = np.minimum(np.maximum((xy + prior) / (xx + prior), _GAINS[0]), _GAINS[1])
    return gains, np.maximum(yy - gains * (2 * xy - gains * xx), 0.0)
