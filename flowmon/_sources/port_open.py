"""Opens a port without disturbing another program's use of it, and leaves it set as it was found."""

import contextlib
import errno
import os
import re
import sys
from collections.abc import Callable
from typing import Protocol

import serial

from flowmon._model.errors import UserError
from flowmon._sources import port_network
from flowmon._sources.port_holders import find_holder
from flowmon._sources.virtual_port import VIRTUAL_BAUD

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import fcntl
    import termios

    # What pyserial lets through when a port, and not a program, is at fault.
    PORT_ERRORS = (OSError, ValueError, NotImplementedError, termios.error)

# Linux's TCGETS2 and TCSETS2, which unlike tcgetattr carry a baud rate that is not a standard one.
_GET_MODES, _SET_MODES, _MODES_BYTES = 0x802C542A, 0x402C542B, 44
_FULL_READ_BYTES = 4000  # a terminal gives about this much at once


class Port(Protocol):
    """An open port. Each call returns at once, or raises one of PORT_ERRORS."""

    def read(self, size: int) -> bytes: ...

    def set_baud(self, baud: int) -> None: ...

    def close(self) -> None: ...


class PortInUseError(UserError):
    """Another monitor has the port. Two would each get half of the bytes."""


class PortHeldError(OSError):
    """Another program has the port. Its text names that program."""


def is_network(name: str) -> bool:
    return name.lower().startswith(port_network.SCHEMES)


def check_url(name: str) -> None:
    try:
        if is_network(name):
            port_network.address(name)
        else:
            serial.serial_for_url(name, do_not_open=True)
    except (ValueError, serial.SerialException) as error:
        raise UserError(f"{name}: {error}. Give a device, or socket://HOST:PORT.") from error


def open_port(name: str, baud: int) -> Port:
    if not is_network(name):
        return _SerialPort(name, baud)
    is_raw = name.lower().startswith("socket")
    return port_network.SocketPort(name) if is_raw else port_network.TelnetPort(name, baud)


def explain(name: str, error: Exception) -> str:
    """Why a port would not open, and what to do."""
    code = getattr(error, "errno", None)
    if isinstance(error, PortHeldError):
        return f"{name} is busy: {error} has it open, so it is left alone. Close that program."
    if is_network(name):
        return f"Cannot reach {name}: {getattr(error, 'strerror', None) or error}. Check its server."
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        return f"{name} is not there. Plug it in, or find its name with 'flowmon ports'."
    if code in (errno.EACCES, errno.EPERM):
        return f"Permission to read {name} is denied. Join its group (dialout, on Debian) and log in again."
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"{name} is busy. Close the program that has it: a serial monitor, gpsd or ModemManager."
    return f"Cannot open {name}: {error}. Check its name, cable and baud rate."


class _SerialPort:
    """A device, or one of pyserial's own URLs."""

    def __init__(self, name: str, baud: int) -> None:
        self._name = name
        self._is_virtual = bool(re.fullmatch(r"/dev/(pts/|ttys)\d+", os.path.realpath(name)))
        self._restore: Callable[[int], object] | None = None
        self._descriptor: int | None = None
        # A virtual port has no speed, but on macOS it refuses any that is not a standard one.
        first_baud = VIRTUAL_BAUD if self._is_virtual else baud
        self._port = serial.serial_for_url(name, first_baud, timeout=0, exclusive=True, do_not_open=True)
        if "://" in name or sys.platform == "win32":
            self._port.open()
        else:
            self._open_device()
            self.set_baud(baud)
            self._descriptor = self._port.fileno()

    def read(self, size: int) -> bytes:
        try:
            return self._read_directly(size) or self._port.read(size)
        except serial.SerialException as error:
            if "returned no data" not in str(error):
                raise
            _ = self._port.in_waiting  # this raises if it was unplugged; if not, another reader came first
            return b""

    def set_baud(self, baud: int) -> None:
        with contextlib.suppress(*(PORT_ERRORS if self._is_virtual else ())):
            if self._port.baudrate != baud:
                self._port.baudrate = baud

    def close(self) -> None:
        self._descriptor = None
        if self._restore:
            with contextlib.suppress(*PORT_ERRORS):
                self._restore(self._port.fileno())
        with contextlib.suppress(*PORT_ERRORS):
            self._port.close()

    def _read_directly(self, size: int) -> bytes:
        """With half of pyserial's system calls. But only pyserial tells silence from a lost device."""
        data = b""
        with contextlib.suppress(OSError):
            while self._descriptor is not None and len(data) < size:
                data += (piece := os.read(self._descriptor, size - len(data)))
                if len(piece) < _FULL_READ_BYTES:
                    break
        return data

    def _open_device(self) -> None:
        holder = find_holder(self._name)
        if holder and not holder.may_be_flowmon:
            raise PortHeldError(str(holder))
        # This stays open until pyserial has the port too, since each first opening resets some boards.
        descriptor = os.open(self._name, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            if not _mark(descriptor):
                raise PortInUseError(
                    f"Another flowmon is reading {self._name}, and two would split its bytes. "
                    "Stop that one, or watch it with 'flowmon ground'."
                )
            if holder:
                raise PortHeldError(str(holder))
            self._restore = _saved_modes(descriptor)
            try:
                self._port.open()
            except PORT_ERRORS as error:
                if getattr(error, "errno", None) != errno.EAGAIN:  # a locked port was not touched
                    self._restore(descriptor)
                raise
        finally:
            os.close(descriptor)
        _mark(self._port.fileno())  # again, since closing any descriptor drops a process's record lock


def _saved_modes(descriptor: int) -> Callable[[int], object]:
    """What sets a descriptor of the same port back to its present baud rate and modes."""
    assert sys.platform != "win32"
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            whole = fcntl.ioctl(descriptor, _GET_MODES, bytes(_MODES_BYTES))
            return lambda later: fcntl.ioctl(later, _SET_MODES, whole)
    modes = termios.tcgetattr(descriptor)
    return lambda later: termios.tcsetattr(later, termios.TCSANOW, modes)


def _mark(descriptor: int) -> bool:
    """Take a POSIX record lock, which on Linux tells a monitor from other programs that lock the port."""
    assert sys.platform != "win32"
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
