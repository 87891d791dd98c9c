"""A port's reader by itself, and what it has heard."""

import contextlib
from types import SimpleNamespace

from flowmon._sources.serial_port import PortReader
from tests.support.processes import wait_for


@contextlib.contextmanager
def reading(name, baud=921_600, talker="sensor", on_bytes=lambda data: None):
    heard = SimpleNamespace(data=bytearray(), health=[])

    def take(data):
        on_bytes(data)
        heard.data += data

    with PortReader(str(name), baud, take, heard.health.append, talker):
        yield heard


def hears(heard, write, data=b"hello"):
    wait_for(lambda: heard.health[-1].status == "ok")
    heard.data.clear()
    write(data)
    return wait_for(lambda: heard.data == data)
