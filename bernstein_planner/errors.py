"""The errors that the package raises on bad input."""


class ScenarioError(ValueError):
    """A scenario, map or result that cannot be used. The message names the cause."""
