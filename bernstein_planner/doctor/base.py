"""Whether the odometry agrees with itself, and the base with its commands."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..control.obedience import RATES, TICK, best_gain, responses
from ..curves.basis import Array
from ..settings.margin import PLANNED_SHARE
from .findings import FAULT, UNCHECKED, WARNING, Finding, graded, or_ok
from .hand_eye import ratio_of
from .recording import Path, Recording

_SPAN = 1.0  # s over which poses and rates are compared
_HELD = 0.7  # s for which a command is taken to stand
_STIRRED = np.array([0.04, 0.1])  # m/s and rad/s
_LATE = 1.0  # s, beyond twice the given delay
_ENOUGH, _TOO_LONG = 2.0, 7.0  # s of commands: that show a gain, and that no safety stop explains
_UNEXPLAINED = 0.35  # of the squared rate
_USUAL, _WORKING = (0.75, 1.2), (0.6, 1.4)  # gains
_SLACK = 0.03  # for the scans' share of a gain
WHEELS = (
    "the wheels' radius and the encoders' counts",
    "the wheels' separation, or the gyro's scale",
)


class Answer(NamedTuple):
    """How the odometry follows the commands."""

    gains: list[float | None]  # by rate; None if it is not shown
    told: float = 0.0  # s for which there were commands to move
    moved: float = 0.0  # the share of that time in which it moved
    strays: tuple[str, ...] = ()  # the rates that follow no gain
    tops: tuple[tuple[int, float], ...] = ()  # each rate that stops short of its limit, and where


def answer_of(recording: Recording, path: Path) -> Answer:
    heard, *sent = recording.commands.columns
    if not len(heard):
        return Answer([None, None])
    times = heard + np.interp(heard, path.heard, path.times - path.heard)  # as the odometry has it
    ticks = np.concatenate([np.arange(a, b, TICK) for a, b in _spells(times, path)] or [times[:0]])
    if len(ticks) < _ENOUGH / TICK:
        return Answer([None, None])
    newest = np.maximum(np.searchsorted(times, ticks, "right") - 1, 0)
    is_fresh = (ticks >= times[newest]) & (ticks - times[newest] < _HELD)
    told = np.array(sent)[:, newest] * is_fresh
    shifts, turns = path.steps(ticks - 2 * TICK, ticks + 2 * TICK)
    made = np.array([shifts.real, turns]) / (4 * TICK)
    asked, moves = ((abs(rates) > _STIRRED[:, None] / 2).any(axis=0) for rates in (told / 2, made))
    robot, latest = recording.settings.robot, _LATE + 2 * recording.settings.command_delay
    gains: list[float | None] = [None, None]
    strays, tops = [], []
    limits = np.array([robot.max_speed, robot.max_turn_rate])
    # A base that is held, or told more than it can do, shows no gain.
    kept = moves & is_fresh & (abs(told.T) <= 1.05 * limits / PLANNED_SHARE).all(axis=1)
    # Driving and turning at once, a base may be limited by its outer wheel.
    eased = told / np.maximum(abs(told.T) @ (PLANNED_SHARE / limits), 1.0)
    for rate, top in enumerate(limits.tolist()):
        if TICK * (abs(told[rate, kept]) > 2 * _STIRRED[rate]).sum() < _ENOUGH:
            continue
        seen = made[rate, kept]
        fit = functools.partial(_fit, seen=seen, kept=kept, latest=latest)
        gain, error = fit(told[rate])
        # Commands that swing would fit either sign, if they were late enough.
        if gain < 0 and (usual := fit(told[rate], _USUAL))[1] < 1.5 * error:
            gain, error = usual
        if 0 < gain < _USUAL[0] and (usual := fit(eased[rate], _USUAL))[1] < 1.1 * error:
            gain, error = usual
        elif 0 < gain < _USUAL[0]:
            most = float(np.quantile(abs(seen), 0.9))
            if (usual := fit(np.clip(told[rate], -most, most), _USUAL))[1] < 0.8 * error:
                gain, error = usual
                tops += [(rate, most)] * (most < PLANNED_SHARE * top)
        if error > _UNEXPLAINED * seen @ seen + len(seen) * (_STIRRED[rate] / 2) ** 2:
            strays.append(RATES[rate])
        else:
            gains[rate] = gain
    if strays and any(gain is not None and not _WORKING[0] < gain < _WORKING[1] for gain in gains):
        gains, strays = [None, None], list(RATES)  # one motor is reversed, and no gain means much
    moved = float(moves[asked].mean()) if asked.any() else 0.0
    return Answer(gains, TICK * float(asked.sum()), moved, tuple(strays), tuple(tops))


def _fit(
    told: Array, bounds: tuple[float, ...] = (), *, seen: Array, kept: Array, latest: float
) -> tuple[float, float]:
    """The commands are smoothed as the measured rates are."""
    smoothed = np.convolve(np.pad(told, 2, "edge"), np.ones(5) / 5, "valid")
    return best_gain(responses(smoothed, latest)[:, :-1, kept], seen, *bounds)


def _spells(times: Array, path: Path) -> Iterator[tuple[float, float]]:
    """The spans of time in which there were both commands and odometry."""
    for spell in np.split(times, np.flatnonzero(np.diff(times) > 10 * _HELD) + 1):
        yield max(spell[0] - _HELD, path.times[0]), min(spell[-1] + _HELD, path.times[-1])


def check_base(answer: Answer, scales: list[float | None], is_frozen: bool) -> list[Finding]:
    """`scales` are the true rates for each unit of the odometry's, where the scans show them."""
    found, shown = [], []
    if answer.told >= _ENOUGH and answer.moved < 0.1 and not is_frozen:
        text = f"the base was told to move for {answer.told:.0f} s, and did not"
        remedy = "Check its safety stop, its power, and that it hears cmd_vel."
        return [Finding(graded(answer.told >= _TOO_LONG), "base_still", text, remedy)]
    for rate, (gain, scale) in enumerate(zip(answer.gains, scales, strict=True)):
        if gain is None:
            continue
        gain, doubt = gain * (scale or 1.0), ", if its odometry is right" * (scale is None)
        shown.append(f"{gain:.2f} of the {RATES[rate]}")
        if gain < -_WORKING[0] / 4:
            text = f"the base {('drives', 'turns')[rate]} the wrong way{doubt}"
            remedy = ("Reverse both motors.", "Swap the left and right motors.")[rate]
            found.append(Finding(FAULT, "base_sign", text, remedy, {"gain": gain}))
        elif not _USUAL[0] - _SLACK <= gain <= _USUAL[1] + _SLACK:
            text = f"the base makes {gain:.2f} times the {RATES[rate]} that it is told{doubt}"
            remedy = f"In its driver, check the units, {WHEELS[rate]}."
            remedy += " Or the file's limit is above the base's." * (gain < 1)
            level = graded(not _WORKING[0] < gain < _WORKING[1])
            found.append(Finding(level, "base_scale", text, remedy, {"gain": gain}))
    for rate, most in answer.tops:
        text = f"the base's {RATES[rate]} stops at {most:.2f}, below what plans ask of it"
        remedy = f"Lower robot.max_{RATES[rate].replace(' ', '_')}, or raise the driver's limit."
        found.append(Finding(FAULT, "base_limit", text, remedy, {"most": most}))
    if answer.strays and not is_frozen:
        text = f"the base's {' and '.join(answer.strays)} did not follow the commands"
        remedy = "Check each motor's direction, and that nothing else was driving it."
        found.append(Finding(graded(len(answer.strays) > 1), "base_strays", text, remedy))
    if not (found or shown):
        return [Finding(UNCHECKED, "base", "it needs cmd_vel while the robot drives and turns")]
    return or_ok(found, "base", f"it makes {' and '.join(shown)} that it is told")


def check_twist(recording: Recording, path: Path) -> Iterator[Finding]:
    """The planner takes the rates from the twist, and the poses from TF."""
    topic, ends = recording.topics["odom"], np.arange(path.times[0], path.times[-1], _SPAN / 2)
    first, last = ends[:-2], ends[2:]
    shifts, turns = path.steps(first, last)
    for name, steps, rates, least in zip(
        ("linear", "angular"),
        (shifts, turns),
        (path.velocities, path.turn_rates),
        _STIRRED,
        strict=True,
    ):
        sums = cumulative_trapezoid(rates, path.times, initial=0.0)
        summed = np.interp(last, path.times, sums) - np.interp(first, path.times, sums)
        is_known = np.searchsorted(path.times, last) > np.searchsorted(path.times, first) + 1
        found = ratio_of(summed[is_known], steps[is_known], 2 * least * _SPAN)
        if found and (not 0.75 < found[0] < 1.33 or found[1] > 0.5):
            how = f"is {found[0]:.2f} times" if found[1] < 0.3 else "does not follow"
            text = f"the {name} twist of {topic} {how} the change of its own pose"
            remedy = "Give the twist in m/s and rad/s, in the frame child_frame_id."
            yield Finding(FAULT, "odometry_twist", text, remedy, {"ratio": found[0]})
    odom, base = recording.odometry_frames
    if table := recording.links.get((odom, base, False)):
        _, _, stamps, x, y, yaws = table.columns
        by_tf = [np.interp([first, last], stamps, each) for each in (x + 1j * y, np.unwrap(yaws))]
        is_known = (first >= stamps[0]) & (last <= stamps[-1])
        shifted = np.diff(by_tf[0], axis=0)[0] * np.exp(-1j * by_tf[1].mean(axis=0))
        pairs = (shifted, shifts), (np.diff(by_tf[1], axis=0)[0], turns)
        for verb, (theirs, ours), least in zip(("drives", "turns"), pairs, _STIRRED, strict=True):
            found = ratio_of(theirs[is_known], ours[is_known], 2 * least * _SPAN)
            if found and not 0.75 < found[0] < 1.33:
                text = f"in TF the robot {verb} {found[0]:.2f} times as much as in {topic}"
                remedy = "Remap odom to the topic of the node that publishes that transform."
                level = FAULT if abs(found[0] - 1) > 0.5 else WARNING
                yield Finding(level, "odometry_tf", text, remedy, {"ratio": found[0]})
