"""Whether TF joins the global frame, the base and each sensor, in one way only."""

from __future__ import annotations

import difflib
import itertools
from collections.abc import Iterator

import numpy as np

from .findings import FAULT, Finding, or_ok
from .recording import Recording

_APART = 0.05  # m or rad between two values of one transform
_FLICKER = 0.1  # the share of a transform's messages that jump away and straight back


def _ancestry(recording: Recording, frame: str) -> list[str]:
    parents, chain = {child: parent for parent, child, _ in recording.links}, [frame]
    while chain[-1] in parents and parents[chain[-1]] not in chain:
        chain.append(parents[chain[-1]])
    return chain


def moving_links(recording: Recording) -> Iterator[tuple[str, str, bool]]:
    """Each parent and child above the base, and whether a localiser publishes the link."""
    chain = _ancestry(recording, recording.settings.robot_base_frame)
    links = [(b, a) for a, b in itertools.pairwise(chain) if (b, a, False) in recording.links]
    odom = recording.odometry_frames[0]
    above = chain[chain.index(odom) :] if odom in chain else [child for _, child in links[1:]]
    return ((parent, child, child in above) for parent, child in links)


def check_frames(recording: Recording) -> list[Finding]:
    settings, (odom, _) = recording.settings, recording.odometry_frames
    world, base = settings.global_frame, settings.robot_base_frame
    found = list(_rivals(recording, {base, *(frame for _, frame in recording.views)}))

    def are_joined(a: str, b: str) -> bool:
        return bool(set(_ancestry(recording, a)) & set(_ancestry(recording, b)))

    # Odometry gives the base's pose where TF does not.
    if not (
        are_joined(base, world)
        or ("odom" in recording.streams and are_joined(odom or world, world))
    ):
        found.append(_unlocated(recording))
    for (name, frame), views in recording.views.items():
        if views and not any(are_joined(frame, each) for each in (base, world, odom)):
            text = f"TF does not join {frame!r}, the frame of {recording.topics[name]}, to {base!r}"
            remedy = f"Publish the sensor's mount on tf_static, from {base} to {frame}."
            if not _is_known(recording, base) and recording.links:
                remedy = _meant(recording, base, "Set robot_base_frame to") or remedy
            elif not _is_known(recording, frame):
                remedy = _meant(recording, frame, "Set the driver's frame_id to") or remedy
            found.append(Finding(FAULT, "tf_missing", text, remedy))
    if recording.map_frame and not are_joined(recording.map_frame, world):
        text = f"TF does not join {recording.map_frame!r}, the map's frame, to {world!r}"
        remedy = f"Set global_frame to {recording.map_frame}, and start the localiser."
        found.append(Finding(FAULT, "tf_missing", text, remedy))
    elif recording.counts["map"]:
        recording.map.update()
        if problem := recording.map.problem:
            found.append(Finding(FAULT, "bad_message", problem.detail, "Mend the map."))
    chain = " > ".join(reversed(_ancestry(recording, base)))
    return or_ok(found, "tf", chain if ">" in chain else "the pose is the odometry's")


def _is_known(recording: Recording, frame: str) -> bool:
    return any(frame in link[:2] for link in recording.links)


def _meant(recording: Recording, frame: str, advice: str) -> str:
    known = sorted({name for link in recording.links for name in link[:2]})
    likely = [name for name in known if frame in name] + difflib.get_close_matches(
        frame, known, 1, 0.5
    )
    return f"{advice} {likely[0]}, if that is the frame that TF has for it." if likely else ""


def _unlocated(recording: Recording) -> Finding:
    world, base = recording.settings.global_frame, recording.settings.robot_base_frame
    top = _ancestry(recording, recording.odometry_frames[0] or base)[-1]
    remedy = (
        f"Start the localiser that publishes {world} to {top}, and give it a first pose; or set "
        f"global_frame to {top}."
    )
    if top == base or (_is_known(recording, world) and top != recording.odometry_frames[0]):
        remedy = f"Publish the odometry's transform to {top}."
    if not _is_known(recording, base):
        remedy = _meant(recording, base, "Set robot_base_frame to") or remedy
    return Finding(FAULT, "tf_missing", f"TF does not join {base!r} to {world!r}", remedy)


def _rivals(recording: Recording, frames: set[str]) -> Iterator[Finding]:
    """Two publishers of one frame's pose."""
    remedy = "Let one node publish it; a base's driver and an EKF often both do."
    for child in sorted({each for frame in frames for each in _ancestry(recording, frame)}):
        links = [link for link in recording.links if link[1] == child]
        if len(parents := sorted({link[0] for link in links})) > 1:
            text = f"{child!r} has several parents in TF: {', '.join(parents)}"
            remedy_here = f"Keep one, and let the other publish to a frame above {child}."
            yield Finding(FAULT, "tf_conflict", text, remedy_here)
        elif len(links) > 1:
            yield Finding(FAULT, "tf_conflict", f"{child!r} is on both tf and tf_static", remedy)
        elif links and _flickers(recording, links[0]):
            text = f"TF has two rival values for {parents[0]!r} to {child!r}"
            yield Finding(FAULT, "tf_conflict", text, remedy)
        if links and child == (above := _ancestry(recording, links[0][0]))[-1] == min(above):
            text = f"TF has a loop through {child!r}"
            yield Finding(FAULT, "tf_conflict", text, "Swap the parent and child of one link.")


def _flickers(recording: Recording, link: tuple[str, str, bool]) -> bool:
    *_, x, y, yaw = recording.links[link].columns
    poses = np.array([x + 1j * y, np.exp(1j * yaw)])
    if link[2]:
        return bool(abs(poses - poses[:, :1]).max() > _APART)
    steps = abs(np.diff(poses)).max(axis=0)
    nets = abs(poses[:, 2:] - poses[:, :-2]).max(axis=0, initial=0.0)
    returns = np.minimum(steps[1:], steps[:-1]) > 3 * nets + _APART
    return len(returns) > 10 and bool(returns.mean() > _FLICKER)
