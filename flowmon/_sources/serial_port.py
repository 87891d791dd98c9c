"""Reads a serial port on a thread of its own, and finds it again when it has been unplugged.

The thread does nothing else, so no screen, broker or disk can make it miss bytes.
"""

import contextlib
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from flowmon._model.errors import UserError
from flowmon._model.feed import Health
from flowmon._sources.port_content import Talker, recognise
from flowmon._sources.port_holders import find_holder
from flowmon._sources.port_identity import Candidate, PortIdentity, names_one_adapter
from flowmon._sources.port_open import (
    PORT_ERRORS,
    Port,
    PortHeldError,
    PortInUseError,
    check_url,
    explain,
    is_network,
    open_port,
)
from flowmon._supervision.supervisor import supervised_thread

SILENCE_S = 3.0  # a sensor speaks 20 times a second, a GPS once, and a board that was reset after 2 s

# The first and the longest wait before a silence is looked into, as multiples of that. A rig that prints text
# is silent while its gate is shut, and connecting afresh may reset it.
_PATIENCE, _PATIENCE_WITH_PAUSES = (1, 4), (4, 100)
_LET_GO = 2  # as many silences, in which the monitor's other reader can try an adapter that is not ours
_READ_BYTES = 1 << 16
# Reading in turns costs far less than waking for each frame. But a full terminal device holds up the
# sender, so a nap lasts no longer than the recent flow takes to fill it.
_LONGEST_NAP_S = {"sensor": 0.014, "gps": 0.04}
_DEVICE_BYTES = 8000 if sys.platform == "linux" else 4000  # Linux has a second buffer behind the 4 kB
_WAKING_S = 0.001  # a thread that wakes may wait this long for its turn
_FLOW_MEMORY_S = 0.05
_RETRY_S = 0.25
_HELD_RETRY_S = 1.0  # looking through every process's files is not free
_SAMPLE_BYTES, _SAMPLE_S = 1 << 13, 0.1
_MAX_WITHHELD_BYTES = 1 << 20
_TALKERS = {"sensor": "the sensor", "gps": "the GPS"}


@dataclass
class _Line:
    """One opening of a port."""

    port: Port
    name: str
    device: str  # where that name led
    is_trusted: bool  # if not, it may be a twin, and its bytes are withheld
    is_recognised: bool = False
    sample: bytes = b""
    sampled_s: float = 0.0
    has_news: bool = False  # since the sample was last looked at


class PortReader:
    """A context manager. The callbacks come from its thread. `talker` is what should be on the port."""

    def __init__(
        self,
        name: str,
        baud: int,
        on_bytes: Callable[[bytes], None],
        on_health: Callable[[Health], None],
        talker: Talker,
    ) -> None:
        self._name, self._baud, self._talker = name, baud, talker
        self._on_bytes, self._on_health = on_bytes, on_health
        self._health = Health()
        self._line: _Line | None = None
        self._identity = PortIdentity(name)
        self._retry_s = _RETRY_S
        self._patience = _PATIENCE
        self._let_go_until_s: dict[str, float] = {}  # by device
        self._stop = threading.Event()
        self._thread = supervised_thread(
            f"The reader of {name}", self._keep_reading, self._report, self._stop
        )

    def __enter__(self) -> "PortReader":
        """Refuses what waiting cannot mend."""
        if "://" in self._name:
            check_url(self._name)
            self._report(Health("waiting", f"Connecting to {self._name}."))
        elif Path(self._name).is_file() or Path(self._name).is_dir():
            raise UserError(f"{self._name} is not a serial port. To play a file, use 'flowmon replay'.")
        elif isinstance(failure := self._open_first(), PortInUseError):
            raise failure
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join(1)

    def _keep_reading(self) -> None:
        while True:
            try:
                if self._line is not None:
                    self._read_until_lost()
            finally:
                # A dead descriptor that stays open makes the adapter come back under another name.
                self._replace_line(None)
            if self._stop.wait(self._retry_s):
                return
            self._open_first()

    def _open_first(self) -> Exception | None:
        """The first candidate that will open; or why the likeliest will not."""
        failures, candidates = [], self._identity.candidates()
        if not candidates:
            self._report(Health("failed", f"{self._name} was unplugged. Plug it in again."))
        for candidate in self._not_let_go(candidates):
            if (failure := self._try_open(candidate)) is None:
                return None
            failures.append((candidate.name, failure))
        if not failures:
            return None
        name, failure = failures[0]
        self._report(
            Health("failed", str(failure) if isinstance(failure, UserError) else explain(name, failure))
        )
        self._retry_s = _HELD_RETRY_S if isinstance(failure, PortHeldError) else _RETRY_S
        return failure

    def _try_open(self, candidate: Candidate) -> Exception | None:
        name, device = candidate.name, _device_of(candidate.name)
        try:
            port = open_port(name, self._baud)
        except (PortInUseError, *PORT_ERRORS) as error:
            return error
        self._replace_line(_Line(port, name, device, candidate.is_certain))
        self._retry_s = _RETRY_S
        if candidate.is_certain:
            self._report(Health("ok", name))
            if names_one_adapter(self._name):
                self._identity = PortIdentity.of(self._name, name)
        else:
            self._report(Health("waiting", f"Listening for {_TALKERS[self._talker]} on {name}."))
        return None

    def _replace_line(self, line: _Line | None) -> None:
        old, self._line = self._line, line
        if old:
            old.port.close()

    def _read_until_lost(self) -> None:
        stopping, recent_bytes, patience = False, 0.0, self._patience[0]
        heard_s = now_s = time.monotonic()
        while not stopping and (line := self._line):
            stopping = self._stop.is_set()  # one more read takes what came meanwhile
            try:
                data = line.port.read(_READ_BYTES)
            except PORT_ERRORS as error:
                lost = f"{line.name} was unplugged. Plug it in again."
                self._report(Health("failed", explain(line.name, error) if is_network(line.name) else lost))
                return
            before_s, now_s = now_s, time.monotonic()
            self._take(line, data, now_s)
            if data and (line.is_recognised or "://" in line.name):
                heard_s, patience = now_s, self._patience[0]
            elif now_s - heard_s > patience * SILENCE_S:
                self._look_into_silence(line)
                heard_s = time.monotonic()
                patience = min(2 * patience, self._patience[1]) if line.is_trusted else 1
            recent_bytes = recent_bytes * math.exp((before_s - now_s) / _FLOW_MEMORY_S) + len(data)
            if len(data) < _READ_BYTES:
                filling_s = _FLOW_MEMORY_S * _DEVICE_BYTES / (recent_bytes + 1)
                time.sleep(min(max(filling_s - _WAKING_S, 0.0), _LONGEST_NAP_S[self._talker]))

    def _take(self, line: _Line, data: bytes, now_s: float) -> None:
        if not line.is_recognised:
            if data:
                kept_bytes = _SAMPLE_BYTES if line.is_trusted else _MAX_WITHHELD_BYTES
                line.sample, line.has_news = (line.sample + data)[-kept_bytes:], True
            if line.has_news and now_s - line.sampled_s > _SAMPLE_S:
                data = self._try_to_recognise(line, data, now_s)
        if data and line.is_trusted:
            self._on_bytes(data)
            if self._health.status != "ok":
                self._report(Health("ok", line.name))

    def _try_to_recognise(self, line: _Line, data: bytes, now_s: float) -> bytes:
        """Returns the data, with all that was withheld before it if the port has now proved itself."""
        line.sampled_s, line.has_news = now_s, False
        finding = recognise(line.sample[-_SAMPLE_BYTES:], self._baud)
        if finding is None or finding.talker != self._talker:
            return data
        data = data if line.is_trusted else line.sample
        line.is_recognised, line.is_trusted, line.sample = True, True, b""
        self._patience = _PATIENCE_WITH_PAUSES if finding.may_pause else _PATIENCE
        self._identity = PortIdentity.of(self._name, line.device)
        return data

    def _look_into_silence(self, line: _Line) -> None:
        """Nothing that is recognised has come for a while. The old line stays until a better one is open."""
        if is_network(line.name):
            self._connect_afresh(line)
        elif self._may_be_another(line) and self._move_on(line):
            return
        elif holder := find_holder(line.name):
            text = f"{holder} has opened {line.name} too, and takes its bytes. Close that program."
            self._report(Health("failed", text))
        elif line.is_trusted:
            self._report(Health("ok", line.name))
        elif line.sample:
            self._let_go(line)

    def _connect_afresh(self, line: _Line) -> None:
        """A server that loses power never says that the connection has ended."""
        try:
            with contextlib.ExitStack() as unproved:
                port = unproved.enter_context(contextlib.closing(open_port(line.name, self._baud)))
                # One that serves a single client, and still has us, takes a second only to turn it away.
                self._stop.wait(_RETRY_S)
                data = port.read(_READ_BYTES)
                if recognise(data[:_SAMPLE_BYTES], self._baud) is None:
                    data += port.read(_READ_BYTES)
                unproved.pop_all()
        except PORT_ERRORS:
            text = f"{line.name} is silent, and takes no new connection. Check the device and its server."
            self._report(Health("waiting", text))
        else:
            old, line.port = line.port, port
            old.close()
            self._report(Health("ok", line.name))
            self._take(line, data, time.monotonic())

    def _may_be_another(self, line: _Line) -> bool:
        """An adapter that the user has named beyond doubt is kept, however long it is silent."""
        return not line.is_recognised and not (line.is_trusted and names_one_adapter(self._name))

    def _let_go(self, line: _Line) -> None:
        """Otherwise the sensor's reader and the GPS's could each keep the other's adapter for ever."""
        self._let_go_until_s = {line.device: time.monotonic() + _LET_GO * SILENCE_S}
        self._replace_line(None)
        text = f"What is on {line.name} is not {_TALKERS[self._talker]}. Check the plugs and the baud rate."
        self._report(Health("failed", text))

    def _not_let_go(self, candidates: list[Candidate]) -> list[Candidate]:
        now_s = time.monotonic()
        return [one for one in candidates if self._let_go_until_s.get(_device_of(one.name), now_s) <= now_s]

    def _move_on(self, line: _Line) -> bool:
        """To the next candidate in turn, if there is another."""
        candidates = self._not_let_go(self._identity.candidates())
        others = [one for one in candidates if _device_of(one.name) != line.device]
        others.sort(key=lambda one: (_device_of(one.name) < line.device, _device_of(one.name)))
        return any(self._try_open(one) is None for one in others)

    def _report(self, health: Health) -> None:
        if health != self._health:
            self._health = health
            self._on_health(health)


def _device_of(name: str) -> str:
    return os.path.realpath(name) if Path(name).is_symlink() else name
