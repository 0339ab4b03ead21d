"""Choose a command, run it, and turn bad input into one message and exit code 2.

A command is a module of this folder with `add_arguments(parser)` and `run(arguments) -> int`.
Only the chosen one is imported, so that none waits for another's dependencies.
"""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import InputWarning, ScenarioError
from ..extras import MissingExtraError
from .terminal import PROGRAM, say

BAD_INPUT = 2
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE
_OBJECTS_PER_SWEEP = 500_000

COMMANDS = {
    "plan": "plan a scenario file, and prove the plan",
    "verify": "prove a result file against its scenario",
    "example": "solve one of the paper's examples, or work a simulated shift",
    "replay": "feed a ROS bag through the planner, without ROS",
    "calibrate": "measure a drive's delay and limits from a ROS bag",
    "doctor": "check the set-up of a live robot, or of one in a ROS bag",
    "demo": "run the real nodes on a small simulated world",
}


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        _own_the_process()
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = _show_warning
        try:
            code = _dispatch(list(sys.argv[1:] if argv is None else argv))
            sys.stdout.flush()
            return code
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
            return _PIPE_CLOSED
        except (ScenarioError, MissingExtraError) as error:
            say(f"error: {error}")
        except OSError as error:
            say(
                f"error: {error.filename}: {error.strerror}"
                if error.filename
                else f"error: {error}"
            )
        except KeyboardInterrupt:
            return _INTERRUPTED
    return BAD_INPUT


def _own_the_process() -> None:
    # Loading Numba makes a great many lasting objects. Sweeping them again and again, and once
    # more at exit, would be a third of a short run.
    gc.set_threshold(_OBJECTS_PER_SWEEP)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be beyond the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")


def _dispatch(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog=PROGRAM, description="Trajectories for unicycle-like robots, proven at every instant."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        sentence = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=sentence)
        if words[:1] == [name]:
            module = importlib.import_module(f"{__package__}.{name}")
            module.add_arguments(command)
    arguments = parser.parse_args(words)
    from .compiling import compile_notice

    with compile_notice():
        return int(module.run(arguments))


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib import metadata

        try:
            print(PROGRAM, metadata.version("bernstein_planner"))
        except metadata.PackageNotFoundError:
            print(PROGRAM, "(not installed)")
        parser.exit()


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


if __name__ == "__main__":
    sys.exit(main())
