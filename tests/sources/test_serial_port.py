"""Serial ports that are busy, shared, unplugged or have twins, on real ptys."""

import contextlib
import errno
import os
import sys
from types import SimpleNamespace

import pytest
import serial

from flowmon._cli.main import main
from flowmon._sources import port_holders, port_identity, serial_port
from flowmon._sources.port_open import explain
from tests.support.bench_rig import FRAMES
from tests.support.flights import joined
from tests.support.gps import sentences
from tests.support.port_reading import hears, reading
from tests.support.processes import running, wait_for
from tests.support.ptys import Pty

fcntl, termios = pytest.importorskip("fcntl"), pytest.importorskip("termios")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who has a port")

SENSOR = b"\0" + joined(FRAMES[:2])
GPS = sentences("RMC", time_s=0, speed_m_s=0, north_m=0)


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(serial_port, "SILENCE_S", 0.3)
    monkeypatch.setattr(serial_port, "_RETRY_S", 0.05)
    monkeypatch.setattr(serial_port, "_HELD_RETRY_S", 0.1)


def test_a_locked_port_is_named_and_tried_again(cable):
    holder = os.open(cable.path, os.O_RDWR | os.O_NOCTTY)
    fcntl.flock(holder, fcntl.LOCK_EX)
    with reading(cable.path) as heard:
        assert "is busy" in heard.health[0].detail
        os.close(holder)
        assert hears(heard, cable.write)


def test_denied_permission_names_the_group():
    assert "dialout" in explain("/dev/ttyACM0", serial.SerialException(errno.EACCES, "denied"))


@contextlib.contextmanager
def held(path, redirection="<"):
    """By a program that takes no lock."""
    with running("sh", "-c", f'exec 3{redirection}"$0"; echo open; exec sleep 100', path) as holder:
        wait_for(lambda: holder.lines)
        yield holder.process.pid


@on_linux
def test_a_port_that_another_program_has_open_is_left_alone_until_it_is_free(cable, capsys):
    modes = cable.pty.modes()
    cable.write(b"theirs")
    with contextlib.ExitStack() as holding:
        pid = holding.enter_context(held(cable.path))
        assert main(["ports", str(cable.path)]) == 0
        assert f"(process {pid}) has it open" in capsys.readouterr().out
        with reading(cable.path) as heard:
            assert (heard.health[0].status, f"(process {pid})" in heard.health[0].detail) == ("failed", True)
            assert (cable.pty.modes(), os.read(cable.pty.far_end, 99)) == (modes, b"theirs")
            holding.close()
            assert hears(heard, cable.write)


@on_linux
def test_a_program_that_only_writes_is_no_rival_but_a_later_reader_is_named(cable):
    with held(cable.path, ">"), reading(cable.path) as heard:
        assert hears(heard, cable.write, SENSOR)
        with held(cable.path) as pid:
            wait_for(lambda: f"(process {pid}) has opened" in heard.health[-1].detail)
        assert hears(heard, cable.write)


@on_linux
@pytest.mark.parametrize(("pid", "status"), [(1, "failed"), (999_999_999, "ok")], ids=["alive", "stale"])
def test_a_lock_file_names_a_holder_that_cannot_be_seen(pid, status, cable, tmp_path, monkeypatch):
    monkeypatch.setattr(port_holders, "LOCK_FOLDER", tmp_path)
    (tmp_path / f"LCK..{cable.path.resolve().name}").write_text(f"{pid:10} minicom root\n")
    with reading(cable.path) as heard:
        assert heard.health[0].status == status


def test_the_baud_rate_and_modes_are_put_back():
    with Pty(80, 24) as pty:
        modes = pty.modes()
        assert main(["ports", pty.name, "--seconds", "0.01", "--baud", "4800"]) == 0
        assert pty.modes() == modes
        with reading(pty.name, baud=115_200):
            assert pty.modes()[4] == termios.B115200
        assert pty.modes() == modes


def test_a_pty_that_refuses_a_rate_that_is_not_standard_is_read(cable, monkeypatch):
    def as_on_macos(port, baud):
        raise OSError(errno.ENOTTY, "Inappropriate ioctl for device")

    monkeypatch.setattr(serial.Serial, "_set_special_baudrate", as_on_macos)
    with reading(cable.path, baud=921_601) as heard:
        assert hears(heard, cable.write)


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
        wait_for(lambda: any("unplugged" in health.detail for health in heard.health))
        assert hears(heard, cable.plug().write)


@pytest.mark.parametrize("error", [KeyError("no such duct"), OSError("no such duct")])
def test_a_reader_that_dies_gives_its_true_cause_and_starts_again(error, cable):
    errors = [error]

    def fails_once(data):
        if errors:
            raise errors.pop()

    with reading(cable.path, on_bytes=fails_once) as heard:
        cable.write(b"x")
        failure = wait_for(lambda: [health for health in heard.health if health.status == "failed"])[0]
        assert "no such duct" in failure.detail
        assert hears(heard, cable.write)


class Usb:
    """Adapters of one make, named as Linux names them: the one plugged in last takes the by-id link."""

    def __init__(self, folder, is_listed):
        self.link = folder / "by-id" / "usb-1a86_USB_Serial-if00-port0"
        self.link.parent.mkdir()
        self.plugged, self._folder, self._is_listed = {}, folder, is_listed

    def plug(self, socket, serial_number=None):
        pty = Pty()
        self.plugged[socket] = pty, serial_number
        self._point_link()
        return pty

    def unplug(self, socket):
        pty, _ = self.plugged.pop(socket)
        self._point_link()
        pty.hang_up()  # its far end stays open, so that the next one gets another name
        return pty

    def comports(self):
        make = {"vid": 0x1A86, "pid": 0x7523, "interface": None, "description": "USB Serial"}
        return [
            SimpleNamespace(device=pty.name, location=socket, serial_number=serial_number, **make)
            for socket, (pty, serial_number) in list(self.plugged.items())
            if self._is_listed
        ]

    def _point_link(self):
        self.link.unlink(missing_ok=True)
        if self.plugged:
            self.link.symlink_to([*self.plugged.values()][-1][0].name)


@pytest.fixture
def usb(request, tmp_path, monkeypatch):
    made = Usb(tmp_path, is_listed=getattr(request, "param", True))
    monkeypatch.setattr(port_identity, "BY_ID_FOLDER", made.link.parent)
    monkeypatch.setattr(port_identity.list_ports, "comports", made.comports)
    yield made
    for pty, _ in made.plugged.values():
        pty.close()


def finds(heard, sensor, twin=None, twin_says=b""):
    heard.data.clear()

    def is_found():
        sensor.offer(SENSOR)
        if twin:
            twin.offer(twin_says)
        return heard.health[-1].status == "ok" and SENSOR in heard.data

    wait_for(is_found)
    return b"$GPRMC" not in heard.data


LISTED_OR_NOT = pytest.mark.parametrize(
    "usb", [True, False], ids=["USB identity", "link only"], indirect=True
)


@LISTED_OR_NOT
def test_an_adapter_that_returns_under_another_name_is_found(usb):
    sensor = usb.plug("1-1", "E66")
    with reading(sensor.name) as heard:
        assert finds(heard, sensor)
        with usb.unplug("1-1"):
            wait_for(lambda: heard.health[-1].status == "failed")
            assert finds(heard, usb.plug("1-4", "E66"))


@LISTED_OR_NOT
@pytest.mark.parametrize(("twin_says", "socket"), [(b"", "1-1"), (GPS, "1-3")], ids=["silent", "a GPS"])
def test_the_sensor_is_found_again_though_its_twin_took_the_link(usb, twin_says, socket):
    twin, sensor = usb.plug("1-2"), usb.plug("1-1")
    with reading(usb.link) as heard:
        assert finds(heard, sensor)
        seen = len(heard.health)
        with usb.unplug("1-1"):
            wait_for(lambda: twin.offer(twin_says) or len(heard.health) > seen + (not usb.comports()))
            assert "ok" not in {health.status for health in heard.health[seen:]}
            assert finds(heard, usb.plug(socket), twin, twin_says)


def test_the_sensor_is_found_at_the_start_and_after_the_twins_change_places(usb):
    sensor, twin = usb.plug("1-1"), usb.plug("1-2")
    with reading(usb.link) as heard:
        assert finds(heard, sensor, twin, GPS)
        with usb.unplug("1-1"), usb.unplug("1-2"):
            twin, sensor = usb.plug("1-1"), usb.plug("1-2")
            assert finds(heard, sensor, twin, GPS)


def test_the_sensors_reader_and_the_gpss_give_back_each_others_adapters(usb):
    sensor, gps = usb.plug("1-1"), usb.plug("1-2")
    with reading(sensor.name) as heard, reading(gps.name, talker="gps") as heard_gps:
        assert finds(heard, sensor, gps, GPS)
        with usb.unplug("1-1"), usb.unplug("1-2"):
            wait_for(lambda: heard.health[-1].status == heard_gps.health[-1].status == "failed")
            gps, sensor = usb.plug("1-1"), usb.plug("1-2")
            heard_gps.data.clear()
            assert finds(heard, sensor, gps, GPS)
            wait_for(lambda: gps.offer(GPS) or GPS in heard_gps.data)
            assert SENSOR not in heard_gps.data


def test_a_silent_sensor_that_is_named_outright_is_not_changed_for_its_twin(usb, monkeypatch):
    looked = []
    silent, twin = usb.plug("1-1"), usb.plug("1-2")
    with reading(silent.name) as heard:
        monkeypatch.setattr(serial_port, "find_holder", looked.append)
        wait_for(lambda: twin.offer(SENSOR) or looked or heard.data)
        assert (heard.data, [health.detail for health in heard.health]) == (b"", [silent.name])


@pytest.mark.parametrize("usb", [False], indirect=True)
def test_a_name_of_the_users_own_is_tried_beside_the_link(usb, cable):
    usb.link.symlink_to(cable.pty.name)
    with reading(cable.path) as heard:
        assert finds(heard, cable.pty)
        twin = usb.plug("1-2")
        cable.unplug()
        wait_for(lambda: heard.health[-1].status != "ok")
        assert finds(heard, cable.plug().pty, twin, GPS)


def test_the_name_to_use_for_a_twin_is_that_of_its_socket(usb, tmp_path, monkeypatch):
    monkeypatch.setattr(port_identity, "BY_PATH_FOLDER", tmp_path)
    sensor = usb.plug("1-1")
    (by_path := tmp_path / "usb-0:1:1.0-port0").symlink_to(sensor.name)
    assert port_identity.lasting_name(sensor.name) == str(usb.link)
    usb.plug("1-2")
    assert port_identity.lasting_name(sensor.name) == str(by_path)
