import contextlib
import errno
import os
from types import SimpleNamespace

import pytest
import serial

from flowmon._sources import port_identity
from flowmon._sources.serial_port import PortReader, explain
from tests.support.processes import wait_for

fcntl, termios = pytest.importorskip("fcntl"), pytest.importorskip("termios")


@contextlib.contextmanager
def reading(name):
    heard = SimpleNamespace(data=bytearray(), health=[])
    with PortReader(str(name), 921_600, heard.data.extend, heard.health.append):
        yield heard


def hears(heard, cable):
    wait_for(lambda: heard.health[-1].status == "ok")
    heard.data.clear()
    cable.write(b"hello")
    return wait_for(lambda: heard.data == b"hello")


def test_a_busy_port_is_named_and_tried_again(cable):
    holder = os.open(cable.path, os.O_RDWR | os.O_NOCTTY)
    fcntl.flock(holder, fcntl.LOCK_EX)
    with reading(cable.path) as heard:
        assert "is busy" in heard.health[0].detail
        os.close(holder)
        assert hears(heard, cable)


def test_denied_permission_names_the_group():
    assert "dialout" in explain("/dev/ttyACM0", serial.SerialException(errno.EACCES, "denied"))


def test_a_termios_error_in_the_clean_up_does_not_end_the_reader(cable, monkeypatch):
    close = serial.Serial.close

    def fails(port):
        was_open = port.is_open
        close(port)
        if was_open:
            raise termios.error(errno.EIO, "Input/output error")

    monkeypatch.setattr(serial.Serial, "close", fails)
    with reading(cable.path) as heard:
        cable.unplug()
        wait_for(lambda: heard.health[-1].status == "failed")
        assert hears(heard, cable.plug())


@pytest.mark.parametrize("known_by", ["by-id link", "USB identity"])
def test_an_adapter_that_returns_under_another_name_is_found(known_by, cable, tmp_path, monkeypatch):
    def usb_ports():
        usb = {"vid": 0x2E8A, "pid": 10, "serial_number": "E66", "location": "1-1", "interface": None}
        return [SimpleNamespace(device=os.path.realpath(cable.path), **usb)] if cable.path.exists() else []

    by_link = known_by == "by-id link"
    monkeypatch.setattr(port_identity, "BY_ID_FOLDER", tmp_path if by_link else tmp_path / "none")
    monkeypatch.setattr(port_identity.list_ports, "comports", list if by_link else usb_ports)
    (first_name := tmp_path / "dev").mkdir()
    (first_name := first_name / "ttyACM0").symlink_to(cable.path)
    with reading(first_name) as heard:
        assert hears(heard, cable)
        first_name.unlink()
        cable.unplug()
        wait_for(lambda: heard.health[-1].status == "failed")
        assert hears(heard, cable.plug())
