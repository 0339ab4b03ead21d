"""The errors that the package raises on bad input."""


class ScenarioError(ValueError):
    """A scenario, map or result that cannot be used. The message names the cause."""

    file = key = ""  # where the cause lies, if that is in a file


class InputWarning(UserWarning):
    """A file that can be used, but may not mean what its author meant."""


def plain(text: str) -> str:
    """A user's words as one line in which no character can command a terminal or forge a log."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
