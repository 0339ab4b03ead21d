"""Which of the laser's mount, the odometry and the localiser is wrong, when they disagree.

Scans and odometry alone cannot tell a mirrored laser from odometry that turns the wrong way, or a
laser that faces backwards from odometry that drives backwards. The map can. Failing that, a second
laser or the commands say which is likelier.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from ..control.obedience import RATES
from ..messages.reading import turn
from ..sensing.planar import Planar
from . import map_fit
from .base import WHEELS
from .findings import FAULT, OK, UNCHECKED, Finding, graded
from .hand_eye import compare
from .lasers import Laser, steps_of
from .map_fit import EITHER, FITS, LOST, MOUNT, POSE
from .recording import Path, Recording

_YAW, _OFFSET = 0.12, 0.2  # rad and m; a skid-steered base turns about no fixed point
_BACKWARDS = math.pi - 0.3
_USUAL, _WORKING = 1.12, 1.22  # ratios of the odometry's scale
_FAR, _ASKEW, _OFTEN = 0.25, 0.12, 0.2  # m, rad and a share of the time, of localisation's error
_LAG = 0.15  # s, beyond what the planner corrects by itself


class Geometry:
    """What one laser shows."""

    def __init__(self, laser: Laser, recording: Recording, path: Path) -> None:
        self.laser, self._recording, self._path = laser, recording, path
        self._steps = steps_of(laser, path)
        self._motion = motion = compare(self._steps, laser.mount, path)
        self._fit = map_fit.fit(laser, recording, path, motion.lag, (motion.turn_scale or 0) < 0)
        self.is_frozen = motion.is_frozen
        self.signs = [
            None if motion.yaw is None else math.cos(motion.yaw),
            motion.turn_scale,
        ]
        """By rate: positive if the scans move as the odometry does."""
        self.scales: list[float | None] = [None, None]
        """By rate: the true motion for each unit of the odometry's. `check` finds them."""

    def check(self, gains: Sequence[float | None], others: Sequence[Geometry]) -> list[Finding]:
        """`gains` are the odometry's from the commands. `laser` is left with its true mount."""
        agreed = [any((other.signs[rate] or 0) > 0.5 for other in others) for rate in range(2)]
        given = self.laser
        doubt = self._settle_hand(gains[1], agreed[1])
        doubt = self._settle_mount(gains[0], agreed[0]) or doubt
        found = [*self._mount(given, doubt), *self._odometry(), *self._lag()]
        fit, is_at_fault = self._fit, any(each.level == FAULT for each in found)
        if not found:
            shown = [f"{RATES[i]} {1 / scale:.2f}" for i, scale in enumerate(self.scales) if scale]
            text = f"the odometry's share of what {given.topic} shows: {', '.join(shown)}"
            wanted = f"{given.topic}: it needs the robot to drive and turn among fixed things"
            found.append(Finding(OK if shown else UNCHECKED, "motion", text if shown else wanted))
        if fit is None:
            return [*found, Finding(UNCHECKED, "map", f"{given.topic}: no map, or no pose on it")]
        if fit.verdict == FITS and not is_at_fault:
            found.append(Finding(OK, "map", f"{fit.hits:.0%} of {given.topic} lies on its walls"))
        elif fit.verdict != FITS and not is_at_fault:  # or else that is the likely cause
            found.append(self._localisation(fit))
        return found

    def _settle_hand(self, gain: float | None, agreed: bool) -> str:
        """Flip the laser if it is mirrored. Returns what else might explain that."""
        is_mirrored, doubt = self._fit.is_mirrored if self._fit else None, ""
        scale = self._motion.turn_scale
        if is_mirrored and self._fit and self._fit.verdict != MOUNT and (scale or 0) > 0:
            is_mirrored = False  # a robot that is lost may be where the map looks mirrored
        if is_mirrored is None and (scale or 0) < 0:
            is_mirrored = agreed or (gain or 0) >= 0
            both = "left and right are swapped in the motors and encoders alike"
            doubt = "" if agreed else both if gain else "the odometry turns the wrong way"
        if not is_mirrored:
            return ""
        self.laser, self._steps = self.laser.flipped(), self._steps.flipped()
        self._motion = compare(self._steps, self.laser.mount, self._path)
        return doubt

    def _settle_mount(self, gain: float | None, agreed: bool) -> str:
        fit, motion, doubt, sign = self._fit, self._motion, "", 1.0
        yaw, offset = motion.yaw or 0.0, motion.offset or 0j
        if fit and fit.verdict in (MOUNT, EITHER) and not fit.is_mirrored:
            fit = self._fit = fit._replace(verdict=self._likelier(fit))
        if fit and fit.verdict == MOUNT:
            yaw, offset = fit.correction.yaw, fit.correction.position
            sign = math.copysign(1.0, math.cos((motion.yaw or yaw) - yaw))
        elif abs(yaw) > _BACKWARDS and not agreed:
            if (gain or 0) < 0 or (fit and fit.is_placed):
                yaw, offset, sign = turn(yaw + math.pi), -offset, -1.0
            else:
                both = "both motors and both encoders are reversed"
                doubt = both if gain else "the odometry drives the wrong way"
        is_proven = bool(fit and fit.verdict == MOUNT)
        is_off = abs(yaw) > _YAW / (1 + is_proven) or abs(offset) > _OFFSET / (1 + is_proven)
        if is_off:
            self.laser = self.laser._replace(mount=Planar(offset, yaw) @ self.laser.mount)
        size = motion.drive_scale or (1.0 if sign < 0 else None)
        self.scales = [size and sign * size, motion.turn_scale]
        return doubt

    def _likelier(self, fit: map_fit.MapFit) -> str:
        """A wrong mount shows in the motion too, and a true one is on the body."""
        motion, (shift, yaw) = self._motion, fit.correction
        if motion.yaw is not None and abs(math.sin(yaw)) > _YAW:
            return MOUNT if abs(math.sin(motion.yaw - yaw)) < abs(math.sin(motion.yaw)) else POSE
        if abs(yaw) > _YAW or abs(shift) < _OFFSET / 2:
            return fit.verdict
        if motion.offset is not None:
            return MOUNT if abs(motion.offset - shift) < abs(motion.offset) else POSE
        shape = self._recording.settings.robot.shape
        given, true = (
            abs(mount.position) < shape.reach + shape.radius + _OFFSET / 2
            for mount in (self.laser.mount, fit.correction @ self.laser.mount)
        )
        return fit.verdict if given == true else MOUNT if true else POSE

    def _mount(self, given: Laser, doubt: str) -> Iterator[Finding]:
        laser, base = self.laser, self._recording.settings.robot_base_frame
        (place, yaw), roll = laser.mount, math.pi * laser.is_inverted
        values = {"x": place.real, "y": place.imag, "roll": roll, "yaw": turn(yaw)}
        numbers = ", ".join(f"{name} {round(value, 2) + 0:.2f}" for name, value in values.items())
        remedy = f"Set the transform from {base} to {laser.frame} to about {numbers}."
        doubt = f"; or else {doubt}, which a map would tell" * bool(doubt)
        if laser.is_inverted != given.is_inverted:
            text = f"{laser.topic} is mirrored, and turns the wrong way: its laser is upside down"
            text = text if laser.is_inverted else f"{text} in TF, and not on the robot"
            remedy += " Or change the driver's option that reverses the scan."
            yield Finding(FAULT, "laser_upside_down", text + doubt, remedy, values)
        elif laser.mount != given.mount:
            shift, angle = abs(place - given.mount.position), abs(turn(yaw - given.mount.yaw))
            text = (
                f"the TF of the laser of {laser.topic} is wrong: it is mounted {shift:.2f} m and "
                f"{math.degrees(angle):.0f}° from where TF has it"
            )
            yield Finding(FAULT, "laser_mount", text + doubt, remedy, values)

    def _odometry(self) -> Iterator[Finding]:
        odom, topic = self._recording.topics["odom"], self.laser.topic
        if self.is_frozen:
            text = f"{odom} stands still while {topic} shows the robot moving"
            yield Finding(FAULT, "odometry_still", text, "Check the encoders and their wiring.")
            return
        for rate, scale in enumerate(self.scales):
            verb, values = ("drives", "turns")[rate], {"ratio": 1 / (scale or 1.0)}
            if scale and scale < 0:
                text = f"the odometry {verb} the wrong way: {odom} has the opposite sign to {topic}"
                remedy = ("Reverse both encoders.", "Swap the encoders, or the gyro's sign.")[rate]
                yield Finding(FAULT, "odometry_sign", text, remedy, values)
            elif scale and (error := max(scale, 1 / scale)) > _USUAL:
                text = f"{odom} {verb} {1 / scale:.2f} times as much as {topic} shows"
                level, remedy = graded(error > _WORKING), f"Check {WHEELS[rate]}."
                text = f"the odometry's scale is off: {text}"
                yield Finding(level, "odometry_scale", text, remedy, values)

    def _lag(self) -> Iterator[Finding]:
        lag, sweep = self._motion.lag, self.laser.period
        if not -3 * sweep - _LAG < lag < sweep / 2 + _LAG:  # see sensing/matching/timing.py
            text = (
                f"{self.laser.topic} is stamped {abs(lag):.2f} s {'early' if lag > 0 else 'late'}, "
                "by the turns of the odometry"
            )
            remedy = "Synchronise the clocks, or set the time offset in the laser's driver."
            yield Finding(FAULT, "scan_timing", text, remedy, {"lag": lag})

    def _localisation(self, fit: map_fit.MapFit) -> Finding:
        topic, (first, last) = self.laser.topic, (each - self._path.times[0] for each in fit.times)
        when = f" in {fit.share:.0%} of the scans, from {first:.0f} to {last:.0f} s" * (
            fit.share < 0.9
        )
        if fit.verdict == LOST:
            text = f"{topic} does not fit the map{when}, at any pose nearby"
            remedy = "Give the localiser a new pose, and check the map's file and resolution."
            return Finding(graded(fit.share > _OFTEN), "map_fit", text, remedy)
        shift, yaw = fit.shift, fit.correction.yaw
        values = {"x": shift.real, "y": shift.imag, "yaw": yaw}
        size = f"{abs(shift):.2f} m and {abs(math.degrees(yaw)):.0f}°"
        where = (
            f"{topic} fits the map ({shift.real:+.2f}, {shift.imag:+.2f}) m from the robot's pose"
        )
        is_fault = (abs(shift) > _FAR or abs(yaw) > _ASKEW) and fit.share > _OFTEN
        if fit.verdict == EITHER:
            text = f"localisation, or else the laser's TF, is out by {size}: {where}"
            remedy = "Check again while the robot drives and turns, which tells them apart."
            return Finding(graded(is_fault), "map_fit", text, remedy, values)
        remedy = "Give the localiser a new pose, and check that it runs on this map."
        text = f"localisation is out by {size}{when}: {where}"
        return Finding(graded(is_fault), "localisation", text, remedy, values)
