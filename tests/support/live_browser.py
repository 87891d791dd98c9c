"""Headless Chromium that a test can drive, through its DevTools protocol on a pair of pipes."""

import base64
import contextlib
import itertools
import json
import subprocess
import tempfile

from tests.support.browser import command_line
from tests.support.processes import wait_for

PHONE, DESKTOP = (390, 844), (1440, 900)


class Browser:
    def __init__(self, commands, answers):
        self._commands, self._answers = commands, answers
        self._numbers = itertools.count(1)
        self._unread = b""
        self.notices = []

    def call(self, method, session=None, **params):
        number = next(self._numbers)
        message = {
            "id": number,
            "method": method,
            "params": params,
            **({"sessionId": session} if session else {}),
        }
        self._commands.write(json.dumps(message).encode() + b"\0")
        while (answer := self._next_message()).get("id") != number:
            self.notices.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def open(self, url, size=PHONE):
        """In a window of its own, since a hidden tab's timers are slowed."""
        target = self.call("Target.createTarget", url="about:blank", newWindow=True)["targetId"]
        page = Page(
            self, self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"], target
        )
        page.resize(size)
        page.call("Runtime.enable")
        page.call("Log.enable")
        page.call("Page.navigate", url=url)
        return page

    def _next_message(self):
        while b"\0" not in self._unread:
            data = self._answers.read(1 << 20)
            assert data, "Chromium has ended"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)


class Page:
    def __init__(self, browser, session, target):
        self._browser, self._session, self._target = browser, session, target

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._browser.call("Target.closeTarget", targetId=self._target)

    def call(self, method, **params):
        return self._browser.call(method, self._session, **params)

    def resize(self, size, scale=1):
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": scale, "mobile": size[0] < 600}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)

    def value(self, script):
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, selector="body"):
        """What can be seen, on one line."""
        return " ".join(
            self.value(f"document.querySelector({json.dumps(selector)})?.innerText ?? ''").split()
        )

    def wait_for_text(self, wanted, selector="body"):
        return wait_for(lambda: wanted in (text := self.text(selector)) and text)

    def click(self, selector):
        self.value(f"document.querySelector({json.dumps(selector)}).click()")

    @property
    def complaints(self):
        """Uncaught errors, and what the browser refused or failed to load."""
        kinds = ("Runtime.exceptionThrown", "Log.entryAdded")
        own = [notice for notice in self._browser.notices if notice.get("sessionId") == self._session]
        return [notice["params"] for notice in own if notice.get("method") in kinds]

    def png(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])


@contextlib.contextmanager
def live_browser():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        # Chromium reads its commands from descriptor 3, and answers on 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        command = [
            *shell,
            *command_line(profile),
            "--remote-debugging-pipe",
            "--no-proxy-server",
            only_loopback,
        ]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
            try:
                yield Browser(process.stdin, process.stdout)
            finally:
                process.terminate()
