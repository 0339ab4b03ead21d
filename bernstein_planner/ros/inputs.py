"""Subscriptions that hear publishers of any durability or reliability, each message once."""

from __future__ import annotations

import collections
import functools
import hashlib
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from ..messages.path_bytes import path_in
from ..messages.tf_bytes import PLAIN_CDR
from .plumbing import Polled, drain
from .releases import events

_BACKLOG = 100  # of messages that each add to the last, and so must not be skipped
_RECENT, _RECENT_CLOUDS = 16, 4  # several sensors may share a topic, and one must not oust another


def _reliable(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth)


def _latched(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def _best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def _demands(profile: QoSProfile) -> int:
    reliable = profile.reliability == ReliabilityPolicy.RELIABLE
    return reliable + (profile.durability == DurabilityPolicy.TRANSIENT_LOCAL)


# Of two profiles, one matches the most publishers. The other gets more from those that match it
# too: the last message from before this node began, or none lost. A reliable one comes first, since
# a publisher may send its only message as soon as it has found one subscription.
_PROFILES = {
    "goal_pose": [_reliable(_BACKLOG)],
    "waypoints": [_reliable(_BACKLOG)],
    "dock_goal": [_reliable(_BACKLOG)],
    "path": [_reliable(_BACKLOG)],
    "closed_edges": [_reliable(1), _latched(1)],
    "initialpose": [_reliable(1), _best_effort(1)],
    "odom": [_reliable(_RECENT), _best_effort(_RECENT)],
    "scan": [_best_effort(_RECENT)],
    "points": [_best_effort(_RECENT_CLOUDS)],
    "range": [_best_effort(_RECENT)],
    "footprint": [_reliable(1), _latched(1)],
    "map": [_reliable(1), _latched(1)],
    "extra_map": [_reliable(1), _latched(1)],
    "map_updates": [_reliable(_BACKLOG)],
    "keepout_filter_info": [_reliable(1), _latched(1)],
    "keepout_mask": [_reliable(1), _latched(1)],
    "speed_filter_info": [_reliable(1), _latched(1)],
    "speed_mask": [_reliable(1), _latched(1)],
    "speed_limit": [_reliable(1)],
    "obstacles": [_reliable(_BACKLOG), _latched(_BACKLOG)],
    "here": [_reliable(1)],
    "base_status": [_reliable(1)],
    "gone": [_reliable(1)],
    "peer_state": [_reliable(1)],
    "control_points": [_reliable(1), _latched(1)],
}


class Input:
    """One topic. `role` is its name in the reference, whatever it has been remapped to."""

    def __init__(
        self,
        node: Node,
        topic: str,
        role: str,
        kind: Any,
        on_message: Callable[[Any], None],
        group: Polled | None = None,
    ) -> None:
        self._node, self._kind, self._on_message = node, kind, on_message
        self._heard, profiles = False, _PROFILES[role]
        self._last = b""  # the digest of the last message that was delivered
        # By subscription: digests of what it delivered and its twin is yet to.
        self._unpaired = [collections.deque[bytes](maxlen=each.depth + 1) for each in profiles]
        self._subscriptions = [
            node.create_subscription(
                kind,
                topic,
                functools.partial(self._take, index),
                profile,
                raw=True,
                callback_group=group,
                # Only a publisher that neither can hear is worth a warning.
                event_callbacks=events.SubscriptionEventCallbacks(
                    use_default_callbacks=profile is min(profiles, key=_demands)
                ),
            )
            for index, profile in enumerate(profiles)
        ]

    @property
    def topic(self) -> str:
        return str(self._subscriptions[0].topic_name)

    @property
    def is_awaited(self) -> bool:
        """Whether the topic has a publisher, and yet nothing has come."""
        return not self._heard and self._node.count_publishers(self.topic) > 0

    @property
    def is_history(self) -> bool:
        """Whether the last message came only by being latched, and so from before we listened."""
        return self._last in self._unpaired[-1]

    def _take(self, index: int, data: bytes) -> None:
        self._heard = True
        if len(self._subscriptions) > 1:
            digest, twins = (
                hashlib.blake2b(data, digest_size=16).digest(),
                self._unpaired[1 - index],
            )
            if digest in twins:
                twins.remove(digest)
                return
            self._unpaired[index].append(digest)
            self._last = digest
        is_path = self._kind is Path and data.startswith(PLAIN_CDR)
        self._on_message(path_in(data) if is_path else deserialize_message(data, self._kind))

    def drain(self, *, newest_only: bool = False) -> None:
        for subscription in self._subscriptions:
            drain(subscription, newest_only=newest_only)

    def destroy(self) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
