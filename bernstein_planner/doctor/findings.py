"""What a check has to say."""

from __future__ import annotations

from typing import NamedTuple

FAULT, WARNING, OK, UNCHECKED = "fault", "warning", "ok", "unchecked"


class Finding(NamedTuple):
    level: str
    code: str  # for programs: the mistake, or else the check
    text: str
    remedy: str = ""
    values: dict[str, float] | None = None


def graded(is_fault: object) -> str:
    return FAULT if is_fault else WARNING


def or_ok(findings: list[Finding], check: str, text: str) -> list[Finding]:
    return findings or [Finding(OK, check, text)]
