"""The note that explains the first run's wait."""

from __future__ import annotations

import contextlib

from numba.core import event

from .terminal import say


class _CompileNotice(event.Listener):
    given = False

    def on_start(self, _: event.Event) -> None:
        if not self.given:
            self.given = True
            say("compiling for this machine; this takes a minute or two, and is done once")

    def on_end(self, _: event.Event) -> None:
        pass


def compile_notice() -> contextlib.AbstractContextManager[object]:
    """Explain the wait if Numba has to compile. Loading from its cache raises no such event."""
    return event.install_listener("numba:compile", _CompileNotice())
