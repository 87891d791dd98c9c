"""Runs the real program, and waits on conditions."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time

from flowmon._cli.main import main

FLOWMON = [sys.executable, "-m", "flowmon"]


def wait_for(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


def flowmon(*words, **options):
    """Run a command to its end."""
    return subprocess.run(
        [*FLOWMON, *map(str, words)], capture_output=True, text=True, timeout=100, **options
    )


def flowmon_here(*words):
    """The same in this process, which saves the start of another."""
    with _caught(1, contextlib.redirect_stdout) as out, _caught(2, contextlib.redirect_stderr) as err:
        try:
            code = main(list(map(str, words)))
        except SystemExit as ended:
            code = ended.code
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(words, code, out.read(), err.read())


@contextlib.contextmanager
def _caught(descriptor, redirect):
    """Both what is printed and what is written to the descriptor."""
    before = os.dup(descriptor)
    with tempfile.TemporaryFile("w+", buffering=1, encoding="utf-8") as file, redirect(file):
        os.dup2(file.fileno(), descriptor)
        try:
            yield file
        finally:
            os.dup2(before, descriptor)
            os.close(before)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


class Running:
    """A process whose output lines are gathered as they come."""

    def __init__(self, command, **options):
        self.process = subprocess.Popen(
            list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
        )
        self.lines, self.messages = [], []
        self._readers = [
            threading.Thread(target=self._gather, args=pair, daemon=True)
            for pair in ((self.process.stdout, self.lines), (self.process.stderr, self.messages))
        ]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def _gather(stream, lines):
        with stream:
            for line in stream:
                lines.append(line.rstrip("\n"))

    def wait_for_json(self, condition=lambda value: True, timeout_s=30):
        """The first line from now on, or the latest so far, that meets the condition."""
        seen = max(len(self.lines) - 1, 0)

        def found():
            nonlocal seen
            while seen < len(self.lines):
                value = json.loads(self.lines[seen])
                seen += 1
                if condition(value):
                    return value
            assert self._readers[0].is_alive() or seen < len(self.lines), f"it ended: {self.messages}"
            return None

        return wait_for(found, timeout_s)

    def wait_for_message(self, text):
        return wait_for(lambda: next((line for line in self.messages if text in line), None))

    def stop(self, signal=15):
        self.process.send_signal(signal)
        code = self.process.wait(30)
        for reader in self._readers:
            reader.join(30)
        return code


@contextlib.contextmanager
def running(*command, **options):
    process = Running(command, **options)
    try:
        yield process
    finally:
        process.stop(9)
