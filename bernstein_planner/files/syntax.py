"""YAML and JSON, as people save them, read into dicts, lists and scalars.

A YAML scalar stays text until its key says what it is. So `1e-3` and `"0.5"` are numbers where a
number belongs, and a vehicle may be named `no` or `007`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from ..errors import ScenarioError
from ..model import size_limits

UNDECODED = "\ufffd"  # stands for bytes of a legacy code page, which do no harm in a comment

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TAB_WIDTHS = (2, 4, 8)
_TEXT_PER_VALUE = 32  # characters; long text counts for more, since an alias repeats it
_COMMA_STYLES = (  # where a file has both, only the YAML parser can tell whether one list does
    re.compile(r'\[[^]["]*\d,\d'),
    re.compile(r"\d, +\S"),
)
_JSON_COMMENT = re.compile(r"^[ \t]*// .*", re.MULTILINE)
_NULLS = ("~", "null", "Null", "NULL")


class UnevenList(list):
    """A list like `[1,5, 2]`, whose spacing suggests that a comma is a decimal comma."""


def tidied(text: str) -> str:
    """A file's text without what editors leave in it."""
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise ScenarioError("is not a YAML or JSON text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def parse(text: str, repeats: set[str] | None = None) -> Any:
    """The document in `text`. Errors give the line, and leave it to the caller to name the file.

    Given `repeats`, a repeated key is noted there and not refused: mappings merge, as in ROS, and
    of two values the last counts.
    """
    size_limits.at_most(
        size_limits.MAX_VALUES, max(sum(map(text.count, ",[{")), text.count("\n")), "values"
    )
    text = _JSON_COMMENT.sub("", text)
    if text.lstrip().startswith("{") and not all(each.search(text) for each in _COMMA_STYLES):
        try:
            return _parse_json(text)
        except (ValueError, RecursionError):
            pass  # It may be YAML's flow style. If not, the YAML parser finds the line at fault.
    return _parse_tabbed(text, repeats) if "\t" in text else _parse_yaml(text, repeats)


def _parse_json(text: str) -> Any:
    """Many times quicker than reading it as YAML."""
    document = json.loads(text, object_pairs_hook=_without_repeats)
    level = [document]
    for _ in range(size_limits.MAX_NESTING + 1):
        members = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for group in members for each in group if isinstance(each, (dict, list))]
    if level:
        raise ValueError("nested too deeply")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("repeated key")
    return mapping


def _parse_tabbed(text: str, repeats: set[str] | None) -> Any:
    """YAML forbids tabs as indentation. Take them where their width makes no difference."""
    indented = re.search(r"^[ -]*\t", text, re.MULTILINE)
    if indented is None:
        return _parse_yaml(text.replace("\t", " "), repeats)
    size_limits.at_most(size_limits.MAX_VALUES, text.count("\t"), "tabs")
    readings, errors = [], []
    for width in _TAB_WIDTHS:
        try:
            readings.append(_parse_yaml(text.expandtabs(width), repeats))
        except ScenarioError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if any(reading != readings[0] for reading in readings):
        line = text.count("\n", 0, indented.start()) + 1
        raise ScenarioError(
            f"line {line}: the meaning depends on a tab's width; indent with spaces"
        )
    return readings[0]


def _parse_yaml(text: str, repeats: set[str] | None) -> Any:
    try:
        return _Builder(yaml.parse(text, _PARSER), repeats).document()
    except yaml.MarkedYAMLError as error:
        cause = f"not valid YAML or JSON: {error.problem}"
        if mark := error.problem_mark:
            words = "".join(text.split("\n")[mark.line : mark.line + 1])[mark.column :]
            cause = f"line {mark.line + 1}: {cause}" + (f", at {words[:20]!r}" if words else "")
        if error.context and error.context_mark:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        raise ScenarioError(cause) from None
    except (yaml.YAMLError, UnicodeError, ValueError) as error:
        if isinstance(error, ScenarioError):
            raise
        control = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, control.start()) + 1 if control else None
        where = f"line {line}: " if line else ""
        raise ScenarioError(f"{where}has a character that YAML does not allow") from None


def _refusal(event: Any, cause: str) -> ScenarioError:
    return ScenarioError(f"line {event.start_mark.line + 1}: {cause}")


class _Builder:
    """Builds from the parser's events, so that a limit stops the work as soon as it is passed."""

    def __init__(self, events: Iterator[Any], repeats: set[str] | None) -> None:
        self._events, self._repeats = events, repeats
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # with their sizes and heights
        self._size = 0
        self._deepest = 0

    def document(self) -> Any:
        content = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if value in (None, ""):
                    continue
                if content is not None:
                    raise _refusal(event, "a second document begins; a file holds one")
                content = value
        return content

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _refusal(event, f"the alias *{event.anchor} has no finished anchor before it")
            value, size, height = self._anchors[event.anchor]
            self._count(event, size, depth + height)
            return value
        size_before, deepest_before, self._deepest = self._size, self._deepest, 0
        self._count(event, 1 + len(getattr(event, "value", "")) // _TEXT_PER_VALUE, depth)
        if event.tag not in (None, "!") and not event.tag.startswith("tag:yaml.org,2002:"):
            raise _refusal(event, f"the tag {event.tag!r:.40} is not supported")
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.implicit[0] and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - size_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _count(self, event: Any, size: int, depth: int) -> None:
        self._size += size
        self._deepest = max(self._deepest, depth)
        if depth > size_limits.MAX_NESTING:
            raise _refusal(event, f"nesting is deeper than the limit of {size_limits.MAX_NESTING}")
        if self._size > size_limits.MAX_VALUES:
            limit = f"{size_limits.MAX_VALUES:,}"
            raise _refusal(event, f"too many values, counting aliases: the limit is {limit}")

    def _list(self, depth: int) -> list[Any]:
        items: list[Any] = []
        tight, spaced, end = False, False, None
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, depth))
            if end is not None and end.line == event.start_mark.line:
                gap = event.start_mark.column - end.column
                tight |= gap == 1 and _could_be_one_number(*items[-2:])
                spaced |= gap > 1
            end = event.end_mark
        return UnevenList(items) if tight and spaced else items

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise _refusal(event, "a key must be a word")
            value = self._value(next(self._events), depth)
            if value == "" and key[:1].isdigit() and "." not in key:
                raise _refusal(event, f"',{key:.20}' looks like a decimal comma; use a point")
            if key in mapping:
                repeat = _refusal(event, f"the key {key!r:.40} is repeated")
                if self._repeats is None:
                    raise repeat
                self._repeats.add(str(repeat))
                value = _merged(mapping[key], value)
            if key == "<<":
                value = value if isinstance(value, list) else [value]
                if not all(isinstance(base, dict) for base in value):
                    raise _refusal(event, "<< merges mappings only")
            mapping[key] = value
        for base in mapping.pop("<<", ()):
            for key, value in base.items():
                mapping.setdefault(key, value)
        return mapping


def _merged(first: Any, last: Any) -> Any:
    if not (isinstance(first, dict) and isinstance(last, dict)):
        return last
    return first | {key: _merged(first.get(key), value) for key, value in last.items()}


def _could_be_one_number(whole: Any, fraction: Any) -> bool:
    texts = isinstance(whole, str) and isinstance(fraction, str)
    return texts and whole.lstrip("+-").isdigit() and fraction.isdigit()
