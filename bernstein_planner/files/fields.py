"""Values of a document that know where they came from, so that errors can name file and key."""

from __future__ import annotations

import difflib
import json
import math
import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..errors import InputWarning, ScenarioError, plain
from ..model import size_limits
from ..model.checks import Point
from . import syntax
from .disk import PathLike, read_bytes

Built = TypeVar("Built")

DOUBTFUL_COMMA = "may have a decimal comma; use a point, or a space after each comma"

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[+-]?[\d.]*,\d+([eE][+-]?\d+)?")
_LONGEST_PATH = 4096
_FLAGS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
_SYNONYMS = {  # words that are no misspelling, and so are beyond a spelling check
    "yaw": "heading",
    "theta": "heading",
    "robot_radius": "radius",
    "robots": "vehicles",
    "max_velocity": "max_speed",
    "max_angular_velocity": "max_turn_rate",
}


class Field(NamedTuple):
    """A value, with its file and its key, such as `obstacles[2].radius`."""

    value: Any
    file: str
    key: str = ""

    def error(self, cause: object) -> ScenarioError:
        error = ScenarioError(self._located(cause))
        error.file, error.key = self.file, self.key
        return error

    def warn(self, cause: str) -> None:
        warnings.warn(self._located(cause), InputWarning, stacklevel=2)

    def _located(self, cause: object) -> str:
        return plain(": ".join(filter(None, (self.file, self.key, str(cause)))))

    def _expected(self, kind: str) -> ScenarioError:
        found = {
            dict: "a mapping",
            list: "a list",
            syntax.UnevenList: "a list",
            type(None): "null",
        }
        if self.value == "":
            return self.error(f"must be {kind}, but is left blank")
        return self.error(f"must be {kind}, not {found.get(type(self.value)) or self.shown}")

    @property
    def shown(self) -> str:
        return f"{self.value!r:.40}"

    def child(self, key: str, value: Any) -> Field:
        return Field(value, self.file, f"{self.key}.{key}" if self.key else key)

    def build(self, make: Callable[..., Built], *arguments: Any, **named: Any) -> Built:
        """Call `make`, and lay what it refuses at this field's door."""
        try:
            return make(*arguments, **named)
        except ScenarioError as error:
            if self.file and error.file == self.file and error.key.startswith(f"{self.key}["):
                raise  # from one of this list's items, which has said where
            raise self.error(error) from None

    def entries(self, known: Collection[str], *, strict: bool = True) -> Fields:
        """A mapping's fields by lower-case key, those that are null among them.

        Unless it is `strict`, a key that resembles no absent one is another tool's, and is skipped.
        """
        if not isinstance(self.value, dict):
            raise self._expected(f"a mapping with keys such as {', '.join(list(known)[:3])}")
        found: Fields = {}
        for written, value in self.value.items():
            key = written.strip().lower()
            if key in found:
                raise self.error(f"the key {key!r} is repeated, in another case")
            if key in known:
                found[key] = self.child(key, value)
        if len(found) < len(self.value):
            self._check_strangers(known, [key for key in known if key not in found], strict)
        return found

    def _check_strangers(self, known: Collection[str], absent: list[str], strict: bool) -> None:
        strangers = [key for key in self.value if key.strip().lower() not in known]
        self.build(
            size_limits.at_most, size_limits.MAX_FOREIGN_KEYS, len(strangers), "unknown keys"
        )
        for written in strangers:
            key = written.strip().lower()[:80]
            cause = f"unknown key {written!r:.40}"
            if key.partition(":")[0] in known:
                raise self.error(f"{cause}; put a space after the colon")
            candidates, likeness = (known, 0.6) if strict else (absent, 0.75)
            close = [name for name in candidates if name == _SYNONYMS.get(key)]
            if close := close or difflib.get_close_matches(key, candidates, 1, likeness):
                raise self.error(f"{cause}; did you mean {close[0]!r}?")
            if strict:
                raise self.error(f"{cause}; the keys here are {', '.join(known)}")

    def mapping(
        self, required: Collection[str], optional: Collection[str] = (), *, strict: bool = True
    ) -> Fields:
        """A mapping's fields that have a value. One that is null counts as absent."""
        return self.given(self.entries((*required, *optional), strict=strict), required)

    def given(self, entries: Fields, required: Collection[str]) -> Fields:
        found = {key: field for key, field in entries.items() if field.value is not None}
        if missing := [key for key in required if key not in found]:
            raise self.error(f"{' and '.join(missing)} must be given")
        return found

    def items(self, limit: int = size_limits.MAX_VALUES, what: str = "items") -> list[Field]:
        if not isinstance(self.value, list) and self.value != "":  # a bare key lists nothing
            raise self._expected("a list")
        self.build(size_limits.at_most, limit, len(self.value), what)
        return [Field(item, self.file, f"{self.key}[{i}]") for i, item in enumerate(self.value)]

    def number(self) -> float:
        value = self.value
        if isinstance(value, str):
            value = value.strip().replace("\N{MINUS SIGN}", "-")
            if _DECIMAL_COMMA.fullmatch(value):
                raise self.error(f"{self.shown} has a decimal comma; use a point")
            if not _NUMBER.fullmatch(value):
                raise self._expected("a finite number")
        elif type(value) not in (int, float):
            raise self._expected("a number")
        number = float(str(value)) if isinstance(value, int) else float(value)  # never overflows
        if not math.isfinite(number):
            raise self._expected("a finite number")
        return number

    def angle(self) -> float:
        angle = self.number()
        # Radians a little past a full turn are common, but they are seldom whole.
        if abs(angle) > (math.tau if angle.is_integer() else 2 * math.tau):
            self.warn(
                f"{angle:g} looks like degrees, but is read as radians; "
                f"{angle:g} degrees is {math.radians(angle):.4f}"
            )
        return angle

    def row(self, form: str, *lengths: int) -> list[Field]:
        """The items of a short list, such as `[x, y]`."""
        if not isinstance(self.value, list):
            raise self._expected(form)
        uneven = isinstance(self.value, syntax.UnevenList)
        if len(self.value) not in lengths:
            hint = "; if a comma is a decimal comma, use a point" * (len(self.value) > max(lengths))
            raise self.error(f"must be {form}, not a list of {len(self.value)}{hint}")
        if uneven and len(self.value) - 1 in lengths:
            raise self.error(DOUBTFUL_COMMA)
        return self.items()

    def point(self) -> Point:
        if isinstance(self.value, dict):
            fields = self.mapping(("x", "y"))
            return fields["x"].number(), fields["y"].number()
        x, y = self.row("[x, y]", 2)
        return x.number(), y.number()

    def points(self, limit: int = size_limits.MAX_POINTS) -> list[Point]:
        """A list of points, or Nav2's string that spells one."""
        field = self
        if isinstance(self.value, str) and self.value:
            self.build(
                size_limits.at_most, size_limits.MAX_FOOTPRINT_TEXT, len(self.value), "characters"
            )
            field = self._replace(value=self.build(syntax.parse, self.value))
        return [item.point() for item in field.items(limit, "points")]

    def text(self) -> str:
        if type(self.value) not in (str, int):
            raise self._expected("text")
        text = str(self.value)
        if syntax.UNDECODED in text:
            raise self.error(f"{self.shown} is in an unknown encoding; save the file as UTF-8")
        return text

    def word(self, *choices: str) -> str:
        word = self.text().strip().lower()
        if word not in choices:
            raise self._expected(f"{', '.join(choices[:-1])} or {choices[-1]}")
        return word

    def flag(self) -> bool:
        word = str(self.value).strip().lower() if isinstance(self.value, (str, int)) else ""
        if word not in _FLAGS:
            raise self._expected("true or false")
        return _FLAGS[word]

    def typed(self) -> Any:
        """The value with the types that its spelling suggests, where no key can say."""
        if isinstance(self.value, list):
            return [item.typed() for item in self.items()]
        if not isinstance(self.value, str):
            return self.value
        if _NUMBER.fullmatch(self.value):
            whole = self.value.lstrip("+-").isdigit()
            return int(self.number()) if whole else self.number()
        return _FLAGS.get(self.value.lower(), self.text())

    def path(self) -> Path:
        """Another file, named relative to this one."""
        name, folder = self.text(), Path(self.file).parent
        self.build(size_limits.at_most, _LONGEST_PATH, len(name), "characters")
        if not name.strip():
            raise self.error("must name a file")
        # Windows writes backslashes, and macOS stores an accent apart from its letter.
        spellings = [name, name.replace("\\", "/").strip()]
        spellings += [unicodedata.normalize(form, spellings[1]) for form in ("NFC", "NFD")]
        paths = [folder / (os.path.expanduser(s) if s[:2] == "~/" else s) for s in spellings]
        return next(filter(os.path.exists, paths), paths[0])

    def check_format(self, newest: int) -> None:
        """Refuse a later format before its keys, which may be new, are looked at."""
        entries = self.value.items() if isinstance(self.value, dict) else ()
        for key, value in entries:
            if key.lower() == "format" and self.child(key, value).number() != newest:
                raise self.error(f"has format {value!s:.20}, but this release reads only {newest}")


Fields = dict[str, Field]


def read_document(path: PathLike, *, merge_repeats: bool = False) -> Field:
    """The root of a YAML or JSON file."""
    root = Field(None, os.fspath(path))
    content = root.build(read_bytes, path, size_limits.MAX_FILE_BYTES)
    text = root.build(syntax.tidied, content.decode(json.detect_encoding(content), "replace"))
    repeats: set[str] = set()
    value = root.build(syntax.parse, text, repeats if merge_repeats else None)
    for repeat in sorted(repeats):
        root.warn(f"{repeat}; where the two differ, the last counts")
    if value is None:
        raise root.error("is empty")
    return root._replace(value=value)
