"""A port that a simulator writes and any serial reader can open: a pty, or on Windows a loopback socket."""

import contextlib
import os
import select
import socket
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

VIRTUAL_BAUD = 38_400  # a virtual port ignores it, and every system accepts it

_PATIENCE_S = 0.5


class VirtualPort(NamedTuple):
    name: str
    write: Callable[[bytes], None]  # like a real line, it drops what nobody reads


@contextlib.contextmanager
def open_pty() -> Iterator[VirtualPort]:
    assert sys.platform != "win32"
    import tty

    ours, theirs = os.openpty()
    patience_s = _PATIENCE_S

    def write(data: bytes) -> None:
        nonlocal patience_s
        while data and select.select([], [ours], [], patience_s)[1]:
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(ours, data) :]
                patience_s = _PATIENCE_S  # there was room, so someone may be reading
        if data:
            patience_s = 0

    try:
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        yield VirtualPort(os.ttyname(theirs), write)
    finally:
        os.close(ours)
        os.close(theirs)


@contextlib.contextmanager
def open_socket_port() -> Iterator[VirtualPort]:
    readers: list[socket.socket] = []

    def write(data: bytes) -> None:
        if not readers and select.select([server], [], [], 0)[0]:
            readers.append(server.accept()[0])
            readers[0].settimeout(_PATIENCE_S)
        try:
            for reader in readers:
                reader.sendall(data)
        except OSError:
            readers.pop().close()

    with socket.create_server(("127.0.0.1", 0)) as server:
        try:
            yield VirtualPort(f"socket://127.0.0.1:{server.getsockname()[1]}", write)
        finally:
            for reader in readers:
                reader.close()


open_virtual_port = open_socket_port if sys.platform == "win32" else open_pty
