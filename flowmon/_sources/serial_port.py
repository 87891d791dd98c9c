"""Reads a serial port on a thread of its own, and finds it again when it has been unplugged.

The thread does nothing else, so no screen, broker or disk can make it miss bytes.
"""

import contextlib
import errno
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

import serial

from flowmon._model.errors import UserError
from flowmon._model.feed import Health
from flowmon._sources.port_identity import PortIdentity

_READ_BYTES = 1 << 16
# Reading in turns costs far less than waking for each frame. But a terminal device holds only 4 kB
# before it holds up the sender, so a nap lasts no longer than the recent flow takes to fill that.
_LONGEST_NAP_S = 0.008
_DEVICE_BYTES = 4000
_FLOW_MEMORY_S = 0.05
_RETRY_S = 0.25


class PortInUseError(UserError):
    """Another monitor has the port. Two would each get half of the bytes."""


def open_port(name: str, baud: int) -> serial.SerialBase:
    port = serial.serial_for_url(name, baudrate=baud, timeout=0, exclusive=True, do_not_open=True)
    try:
        port.open()
    except serial.SerialException as error:
        if error.errno == errno.EAGAIN and _is_marked(name):
            raise PortInUseError(
                f"Another flowmon is reading {name}, and two would split its bytes. "
                "Stop that one, or watch it with 'flowmon ground'."
            ) from error
        raise
    if "://" not in name:
        _mark(port.fileno() if sys.platform != "win32" else -1)
    return port


def explain(name: str, error: Exception) -> str:
    """Why a port would not open, and what to do."""
    code = getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        return f"{name} is not there. Plug it in, or find its name with 'flowmon ports'."
    if code in (errno.EACCES, errno.EPERM):
        return f"Permission to read {name} is denied. Join its group (dialout, on Debian) and log in again."
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"{name} is busy. Close the program that has it: a serial monitor, gpsd or ModemManager."
    return f"Cannot open {name}: {error}. Check its name, cable and baud rate."


class PortReader:
    """A context manager. The callbacks come from its thread."""

    def __init__(
        self, name: str, baud: int, on_bytes: Callable[[bytes], None], on_health: Callable[[Health], None]
    ) -> None:
        self._name, self._baud = name, baud
        self._on_bytes, self._on_health = on_bytes, on_health
        self._health = Health()
        self._port: serial.SerialBase | None = None
        self._identity: PortIdentity | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_reading, name=f"read {name}", daemon=True)

    def __enter__(self) -> "PortReader":
        """Refuses what waiting cannot mend."""
        if "://" in self._name:
            try:
                serial.serial_for_url(self._name, do_not_open=True)
            except (ValueError, serial.SerialException) as error:
                raise UserError(f"{self._name}: {error}. Give a device, or socket://HOST:PORT.") from error
            self._report(Health("waiting", f"Connecting to {self._name}."))
        elif Path(self._name).is_file() or Path(self._name).is_dir():
            raise UserError(f"{self._name} is not a serial port. To play a file, use 'flowmon replay'.")
        elif refusal := self._try_open():
            raise refusal
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join(1)

    def _keep_reading(self) -> None:
        while not self._stop.is_set():
            if self._port is None:
                self._try_open()
            if port := self._port:
                self._read_until_lost(port)
            self._stop.wait(_RETRY_S)

    def _try_open(self) -> PortInUseError | None:
        name = self._identity.find() if self._identity else self._name
        try:
            self._port = open_port(name, self._baud)
        except PortInUseError as refusal:
            self._report(Health("failed", str(refusal)))
            return refusal
        except Exception as error:  # pyserial passes on termios.error, ValueError and more
            self._report(Health("failed", explain(name, error)))
        else:
            self._report(Health("ok", name))
        return None

    def _read_until_lost(self, port: serial.SerialBase) -> None:
        try:
            self._identity = self._identity or PortIdentity.of(self._name)
            stopping, recent_bytes, now_s = False, 0.0, time.monotonic()
            while not stopping:
                stopping = self._stop.is_set()  # one more read takes what came meanwhile
                if data := port.read(_READ_BYTES):
                    self._on_bytes(data)
                before_s, now_s = now_s, time.monotonic()
                recent_bytes = recent_bytes * math.exp((before_s - now_s) / _FLOW_MEMORY_S) + len(data)
                if len(data) < _DEVICE_BYTES:
                    time.sleep(min(_FLOW_MEMORY_S * _DEVICE_BYTES / (recent_bytes + 1), _LONGEST_NAP_S))
        except Exception:
            self._report(Health("failed", f"{self._name} was unplugged. Plug it in again."))
        finally:
            # A dead descriptor that stays open makes the adapter come back under another name.
            self._port = None
            with contextlib.suppress(Exception):
                port.close()

    def _report(self, health: Health) -> None:
        if health != self._health:
            self._health = health
            self._on_health(health)


def _mark(descriptor: int) -> bool:
    """Take a POSIX record lock, which on Linux tells a monitor from other programs that lock the port."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _is_marked(name: str) -> bool:
    if sys.platform == "win32":
        return False
    descriptor = os.open(name, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        return not _mark(descriptor)
    finally:
        os.close(descriptor)
