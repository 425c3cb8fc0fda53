"""Headless Chromium on a node, driven over its DevTools pipe."""

import base64
import json
import os
import select
import subprocess
from typing import Any

from .node import Node
from .polling import wait_until
from .process import CommandFailed

_FLAGS = ("--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
          "--disable-background-networking", "--disable-component-update",
          "--disable-sync", "--hide-scrollbars", "--remote-debugging-pipe",
          "--user-data-dir=/run/chromium",
          "--no-sandbox")  # the testbed's programs run as root
_PATIENCE = 120


class Browser:
    """One tab. `events` collects what Chromium reports unasked."""

    def __init__(self, node: Node):
        self.events: list[dict[str, Any]] = []
        self._node = node
        self._child = node.popen(
            "sh", "-c", 'exec chromium "$@" 3<&0 4>&1 >/run/chromium.log 2>&1',
            "chromium", *_FLAGS, env={"HOME": "/run", "TMPDIR": "/run"},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._unread = b""
        self._calls = 0
        self._session: dict[str, str] = {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True,
                                  **target)
        for domain in ("Log", "Network", "Runtime"):
            self.call(f"{domain}.enable")

    def close(self) -> None:
        self._child.kill()
        self._child.wait()

    def _receive(self) -> Any:
        pipe = self._child.stdout
        assert pipe
        while b"\0" not in self._unread:
            ready = select.select([pipe], [], [], _PATIENCE)[0]
            more = os.read(pipe.fileno(), 1 << 20) if ready else b""
            if not more:
                raise CommandFailed("Chromium does not answer:\n"
                                    + self._node.read("/run/chromium.log"))
            self._unread += more
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method: str, **parameters: object) -> Any:
        """Call a method of the DevTools protocol, and return its result."""
        assert self._child.stdin
        self._calls += 1
        self._child.stdin.write(json.dumps({
            "id": self._calls, "method": method, "params": parameters,
            **self._session}) + "\0")
        self._child.stdin.flush()
        while (message := self._receive()).get("id") != self._calls:
            self.events.append(message)
        if "error" in message:
            raise CommandFailed(f"{method}: {message['error']}")
        return message["result"]

    def evaluate(self, expression: str) -> Any:
        """The value of JavaScript code, also where the page may run none."""
        reply = self.call("Runtime.evaluate", expression=expression,
                          returnByValue=True)
        if "exceptionDetails" in reply:
            raise CommandFailed(f"{expression}: {reply['result']}")
        return reply["result"].get("value")

    def open(self, url: str, width: int, height: int = 800, dark: bool = False,
             scripts: bool = True) -> None:
        """Load a page. A narrow window behaves as a phone's."""
        self.call("Emulation.setDeviceMetricsOverride", width=width,
                  height=height, deviceScaleFactor=1, mobile=width < 600)
        self.call("Emulation.setEmulatedMedia", features=[{
            "name": "prefers-color-scheme",
            "value": "dark" if dark else "light"}])
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        # The blank page keeps the last page's events apart from this one's.
        for each in ("about:blank", url):
            self.events.clear()
            self.call("Page.navigate", url=each)
            wait_until(lambda: each == str(self.evaluate(
                "document.readyState == 'complete' && location.href")),
                _PATIENCE)

    def type(self, selector: str, text: str) -> None:
        """Replace the content of an input field, as a user would."""
        self.evaluate(f"document.querySelector({selector!r}).select()")
        self.call("Input.insertText", text=text)

    def visible(self, selector: str) -> list[str]:
        """The text of each matching element that is displayed."""
        return list(self.evaluate(
            f"[...document.querySelectorAll({selector!r})]"
            ".filter(e => e.checkVisibility()).map(e => e.textContent)"))

    def screenshot(self) -> bytes:
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])
