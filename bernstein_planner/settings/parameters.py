"""Tables of node parameters, and the checking of values against them."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import ScenarioError
from ..model import checks


class Parameter(NamedTuple):
    """The default gives the type: a flag, text, a tuple of names, or a number (None if unset)."""

    name: str
    default: bool | str | tuple[str, ...] | float | None
    description: str
    low: float = 0.0
    high: float = checks.MAX_MAGNITUDE
    fixed: bool = False  # whether it can be set only at the start
    is_flag: bool = False  # for one that may be unset, and is no number

    @property
    def is_number(self) -> bool:
        return not self.is_flag and (self.default is None or isinstance(self.default, float))

    def check(self, value: Any) -> Any:
        """The value in this parameter's type. A whole number does for a real one."""
        # `ros2 param dump` writes an unset value as null, which rcl reads back as text.
        if self.default is None and value in (None, "null"):
            return None
        if self.is_number:
            return self._number(value)
        if not isinstance(self.default, tuple):
            if isinstance(value, bool if self.is_flag else type(self.default)):
                return value
            kind = "text" if isinstance(self.default, str) else "true or false"
            raise ScenarioError(f"{self.name} must be {kind}, not {value!r:.40}")
        # A parameter file cannot hold an empty list, so "" and [""] stand for one.
        names = [value or ""] if value is None or isinstance(value, str) else value
        if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
            raise ScenarioError(f"{self.name} must be a list of names, not {value!r:.40}")
        return tuple(name for name in names if name)

    def _number(self, value: Any) -> float:
        number = checks.number(self.name, value, at_least=self.low)
        if number > self.high:
            raise ScenarioError(f"{self.name} must be at most {self.high:g}, not {number:g}")
        return number


def checked(table: Sequence[Parameter], values: Mapping[str, Any]) -> dict[str, Any]:
    """A value for every parameter: the one given, or else its default."""
    known = {parameter.name: parameter for parameter in table}
    for name in sorted(values.keys() - known.keys()):
        likely = difflib.get_close_matches(name, known, n=1)
        hint = f"; did you mean {likely[0]}?" if likely else ""
        raise ScenarioError(f"there is no parameter {name!r:.80}{hint}")
    return {name: row.check(values.get(name, row.default)) for name, row in known.items()}
