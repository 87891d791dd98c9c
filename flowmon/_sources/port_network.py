"""A serial port across TCP, to read only: `socket://` is raw, and `rfc2217://` is Telnet with a baud rate.

pyserial has both, but passes each byte of the second through Python, which costs far more than counting.
"""

import contextlib
import re
import socket
import time
from urllib.parse import urlsplit

SCHEMES = ("socket://", "rfc2217://")

_CONNECT_S = 3.0
# The system asks after a quiet connection: after 3 s, then each second, and gives up after ten tries.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 3, "TCP_KEEPALIVE": 3, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 10}
# Telnet's bytes (RFC 854). IAC begins each command, and stands twice for a byte of data that equals it.
_IAC, _DONT, _DO, _WONT, _WILL, _BEGIN, _END = 255, 254, 253, 252, 251, 250, 240
_BINARY, _NO_GO_AHEAD, _COM_PORT = 0, 3, 44
_OFFERS = [(verb, option) for option in (_BINARY, _NO_GO_AHEAD, _COM_PORT) for verb in (_WILL, _DO)]
_SET_BAUD = 1
# RFC 2217's commands for 8 bits, no parity, 1 stop bit, no flow control, DTR on and RTS on.
_LINE_SETTINGS = ((2, 8), (3, 1), (4, 1), (5, 1), (5, 8), (5, 11))
_MAX_COMMAND_BYTES = 1024
_COMMAND = re.compile(
    rb"""\xff(?: \xfa (?P<block>(?:[^\xff]|\xff\xff){0,%d}+) \xff\xf0
               | (?P<option>[\xfb-\xfe].)
               | (?P<unfinished>(?:[\xfb-\xfe] | \xfa (?:[^\xff]|\xff\xff){0,%d}+ \xff?)?) \Z
               | (?P<single>.) )"""
    % (_MAX_COMMAND_BYTES, _MAX_COMMAND_BYTES),
    re.DOTALL | re.VERBOSE,
)


def address(url: str) -> tuple[str, int]:
    parts = urlsplit(url)
    if not parts.hostname or not parts.port:
        raise ValueError("it needs a host and a port")
    return parts.hostname, parts.port


class SocketPort:
    """Raw bytes. The server has a baud rate of its own."""

    def __init__(self, url: str) -> None:
        self._socket = socket.create_connection(address(url), _CONNECT_S)
        self._socket.setblocking(False)
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _KEEP_ALIVE.items():
                if hasattr(socket, name):  # each system has some of them
                    self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

    def read(self, size: int) -> bytes:
        try:
            data = self._socket.recv(size)
        except BlockingIOError:
            return b""
        if not data:
            raise ConnectionError("the server closed the connection")
        return data

    def set_baud(self, baud: int) -> None:
        """Nothing to set."""

    def close(self) -> None:
        self._socket.close()


class TelnetPort(SocketPort):
    """Bytes among Telnet's commands, from a server that sets its port as it is told."""

    def __init__(self, url: str, baud: int) -> None:
        super().__init__(url)
        self._unfinished = b""
        self._is_agreed = False
        try:
            self._socket.sendall(b"".join(bytes([_IAC, *offer]) for offer in _OFFERS))
            self._await_agreement()
            self.set_baud(baud)
        except OSError:
            self.close()
            raise

    def read(self, size: int) -> bytes:
        data, self._unfinished = self._unfinished + super().read(size), b""
        return _COMMAND.sub(self._obey, data)

    def set_baud(self, baud: int) -> None:
        settings = [bytes([_SET_BAUD]) + baud.to_bytes(4), *map(bytes, _LINE_SETTINGS)]
        start, end = bytes([_IAC, _BEGIN, _COM_PORT]), bytes([_IAC, _END])
        self._socket.sendall(b"".join(start + one.replace(b"\xff", b"\xff\xff") + end for one in settings))

    def _await_agreement(self) -> None:
        deadline_s = time.monotonic() + _CONNECT_S
        while not self._is_agreed:
            if time.monotonic() > deadline_s:
                raise ConnectionError("the server does not speak RFC 2217; try socket://")
            if not self.read(1 << 16):  # what comes now is at the wrong baud rate
                time.sleep(0.005)

    def _obey(self, command: re.Match[bytes]) -> bytes:
        """Returns the data that the command stands for."""
        if command["single"] == b"\xff":
            return b"\xff"
        if command["unfinished"] is not None:
            self._unfinished = command[0]
        elif command["option"]:
            verb, option = command["option"]
            self._is_agreed |= (verb, option) == (_DO, _COM_PORT)
            if verb in (_DO, _WILL) and (verb, option) not in _OFFERS:
                self._socket.sendall(bytes([_IAC, _WONT if verb == _DO else _DONT, option]))
        return b""
