"""Whether messages come, can be read, and are stamped on one clock."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from .findings import FAULT, OK, WARNING, Finding, graded
from .frames import moving_links
from .recording import Recording

_AHEAD = 0.15  # s by which a stamp may lead the clock; a simulator's ticks at 10 Hz
_LATE = 0.3  # s; an older message is worth a warning
_LOCALISER = 5.0  # s by which its transform may be dated ahead, or be late
_OTHER_CLOCK = 3600.0
_DISORDER = 0.2  # the share of stamps that may repeat or go back
_USUAL_TIMEOUT = 1.0  # s, where the parameter says never
_SYNCHRONISE = "Synchronise the computers' clocks, as with chrony, and check the driver's stamps."


class _Stream(NamedTuple):
    name: str
    heard: Array
    now: Array
    stamps: Array
    timeout: float
    lead: float = _AHEAD
    may_be_silent: bool = False
    is_shared: bool = False  # by several sensors

    @property
    def age(self) -> float:
        """The usual one, unless a tenth of the messages are too early or too late."""
        known = (self.stamps > 0) & np.isfinite(self.now)
        if not known.any():
            return np.nan
        low, usual, high = np.quantile((self.now - self.stamps)[known], [0.1, 0.5, 0.9]).tolist()
        if not -self.lead <= usual <= self.timeout:
            return usual
        return low if low < -2 * self.lead else high if high > self.timeout else usual


def check_messages(recording: Recording, is_live: bool) -> Iterator[Finding]:
    for name, topic in recording.topics.items():
        sensor, count = recording.sensors.get(name), recording.counts[name]
        is_due = name in ("odom", "/clock") or (sensor and not sensor.may_be_silent)
        if is_live and not count and (is_due or recording.setup.needs[name].is_required):
            text = f"{topic} has a publisher, but nothing came"
            yield Finding(FAULT, "topic_silent", text, "Check its driver, or listen for longer.")
        if refused := recording.refusals[name]:
            text = f"{refused} of {count} on {topic} cannot be used: {recording.errors[name]}"
            yield Finding(graded(refused > count / 10), "bad_message", text, "Mend its publisher.")


def check_clocks(recording: Recording, is_live: bool) -> list[Finding]:
    streams, found, notes = list(_streams(recording)), [], ""
    stamped = [each for each in streams if np.isfinite(each.age)]
    if not is_live and stamped and all(abs(each.age) > _USUAL_TIMEOUT for each in stamped[:2]):
        # The recorder may have been on another computer, or beside a simulator with no /clock.
        first, notes = stamped[0], f"; time is read from {stamped[0].name}, not the recorder"
        streams = [s._replace(now=np.interp(s.heard, first.heard, first.stamps)) for s in streams]
    if recording.clock is not None:
        notes += "; time is from /clock, so the nodes need use_sim_time:=true"
    notes += "; nothing after the clock's reset is checked" * recording.was_reset
    (heard,) = recording.heard.columns
    for stream in streams:
        found += [*_stamps(stream), *_gaps(stream, heard)]
    if not streams or found:
        return found
    ages = ", ".join(f"{s.name} {s.age:.2f} s" for s in streams if np.isfinite(s.age))
    return [Finding(OK, "clocks", f"ages on arrival: {ages}{notes}")]


def _streams(recording: Recording) -> Iterator[_Stream]:
    settings, topics = recording.settings, recording.topics
    of_odometry = settings.odom_timeout or _USUAL_TIMEOUT
    if "odom" in recording.streams:
        heard, now, stamps = recording.streams["odom"].columns
        yield _Stream(topics["odom"], heard, now, stamps, of_odometry)
    for name, sensor in recording.sensors.items():
        if name in recording.streams:
            heard, now, stamps = recording.streams[name].columns
            timeout = settings.scan_timeout or _USUAL_TIMEOUT
            is_shared = sum(topic == name for topic, _ in recording.views) > 1
            yield _Stream(
                topics[name], heard, now, stamps, timeout, _AHEAD, sensor.may_be_silent, is_shared
            )
    for parent, child, is_localiser in moving_links(recording):
        heard, now, stamps, *_ = recording.links[parent, child, False].columns
        limits = (_LOCALISER, _LOCALISER) if is_localiser else (of_odometry, _AHEAD)
        name = f"TF {parent} to {child}"
        yield _Stream(name, heard, now, stamps, *limits, is_shared=is_localiser)


def _stamps(stream: _Stream) -> Iterator[Finding]:
    name, age, stamps = stream.name, stream.age, stream.stamps
    if (stamps == 0).mean() > _DISORDER:
        remedy = "Stamp each message with the time of its measurement."
        yield Finding(graded(name.startswith("TF")), "stamps", f"{name} has stamps of zero", remedy)
    elif len(stamps) > 5 and not stream.is_shared and (np.diff(stamps) <= 0).mean() > _DISORDER * 3:
        remedy = "Check its driver's clock and use_sim_time."
        yield Finding(FAULT, "stamps", f"the stamps of {name} stand still or go back", remedy)
    elif age < -stream.lead or age > (_LATE if stream.lead == _AHEAD else stream.timeout):
        remedy = _SYNCHRONISE if age < 0 else f"{_SYNCHRONISE} Or its messages are held up."
        if abs(age) > _OTHER_CLOCK:
            remedy = "Give every node the same use_sim_time, or set the clock of its computer."
        text = f"{name} is stamped {abs(age):.2f} s {'behind' if age > 0 else 'ahead of'} the clock"
        yield Finding(graded(not 0 < age < stream.timeout), "clock", text, remedy, {"age": age})


def _gaps(stream: _Stream, heard: Array) -> Iterator[Finding]:
    """A pause of the recorder, in which nothing at all was heard, is no topic's fault."""
    if stream.may_be_silent:
        return
    lived = np.append(0.0, np.cumsum(np.minimum(np.diff(heard), stream.timeout / 2)))
    times = np.interp(np.append(stream.heard, heard[-1]), heard, lived)
    known = np.isfinite(stream.now)
    spans = [float(np.ptp(each[known])) if known.any() else 0.0 for each in stream[1:3]]
    gaps = np.diff(times) * min(spans[1] / spans[0] if spans[0] else 1.0, 1.0)  # a slow simulator
    if count := int((gaps > stream.timeout).sum()):
        when = stream.heard[gaps.argmax()] - heard[0]
        text = (
            f"{stream.name} fell silent {count} time{'s' * (count > 1)}, for up to "
            f"{gaps.max():.1f} s at {when:.0f} s; the robot stops after {stream.timeout:g} s"
        )
        is_lasting = gaps[gaps > stream.timeout].sum() > gaps.sum() / 10
        remedy = "Check its driver, its rate and the network."
        yield Finding(FAULT if is_lasting else WARNING, "gaps", text, remedy)
