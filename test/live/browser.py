"""Headless Chromium, driven over its debugging pipe, with no network."""

import contextlib
import json
import os
import shutil
import subprocess

import pytest

OPTIONS = (
    "--headless --no-sandbox --disable-gpu --remote-debugging-pipe --no-first-run "
    "--disable-background-networking --disable-component-update --disable-extensions"
)


class Browser:
    def __init__(self, send, receive):
        self._send, self._receive, self._unread, self._count = send, receive, b"", 0
        self.events, self._session = [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.call("Emulation.setDeviceMetricsOverride", **size(1280, 760))

    def _next(self):
        while b"\0" not in self._unread:
            block = os.read(self._receive, 2**20)
            assert block, "Chromium has ended"
            self._unread += block
        text, _, self._unread = self._unread.partition(b"\0")
        self.events.append(message := json.loads(text))
        return message

    def call(self, method, **parameters):
        self._count += 1
        message = {"id": self._count, "method": method, "params": parameters, **self._session}
        os.write(self._send, json.dumps(message).encode() + b"\0")
        while (answer := self._next()).get("id") != self._count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.resolve().as_uri())
        while not self.heard("Page.loadEventFired"):
            self._next()

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def run(self, script):
        """Its value, once the page has drawn what it led to."""
        script = f"(async () => {{ const v = {script}; await drawing; return v; }})()"
        answer = self.call(
            "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, name):
        return self.run(f"document.getElementById('{name}').innerText")

    @property
    def complaints(self):
        kinds = "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"
        return [each for kind in kinds for each in self.heard(kind)]


def size(width, height, scale=1):
    return {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}


@contextlib.contextmanager
def chromium(profile):
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium: apt-get install chromium")
    # It reads from descriptor 3 and writes to 4.
    script = f'exec "$0" {OPTIONS} "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
    options = f"--user-data-dir={profile}", "--host-resolver-rules=MAP * ~NOTFOUND"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["sh", "-c", script, program, *options], **pipes) as process:
        try:
            yield Browser(process.stdin.fileno(), process.stdout.fileno())
        finally:
            process.terminate()
