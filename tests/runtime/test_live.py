"""`flowmon run` on a pty."""

import json
import os
import signal
import socket
import subprocess

import pytest

from flowmon._simulator.flight import rmc_sentence
from flowmon._simulator.particles import Stream
from flowmon._sources.capture import open_capture
from tests.support.bench_rig import DIAMETER, FRAMES, TRUTH, Cable, has_seen, monitoring
from tests.support.flights import joined, sense, without
from tests.support.processes import FLOWMON, flowmon, flowmon_here, json_lines, running, wait_for
from tests.support.recordings import stored


def codes(reading):
    return {alert["code"] for alert in reading["alerts"]}


def without_labels(readings):
    return [reading | {"run": None, "source": None} for reading in readings]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_run_records_by_default_and_its_replay_gives_the_same_readings(ending, cable, data_home, tmp_path):
    gps = Cable(tmp_path / "gps").plug()
    with monitoring(cable, "--gps", gps.path, "--id", "N802AT") as monitor:
        gps.write(rmc_sentence(0, 41.5, -96.25, 55))
        cable.send(FRAMES)
        monitor.wait_for_json(has_seen(FRAMES))
        assert monitor.stop(ending) == 0
    gps.unplug()
    live = [json.loads(line) for line in monitor.lines]
    assert (live[0]["state"], live[0]["source"]) == ("no_signal", "live")
    assert [reading["seq"] for reading in live] == list(range(len(live)))
    assert (live[-1]["a1"], live[-1]["latitude"]) == (pytest.approx(TRUTH, rel=0.015), 41.5)
    [recording] = data_home.glob("flowmon/*.mcap")
    replay = flowmon_here("replay", recording, "--speed", "max")
    assert without_labels(json_lines(replay.stdout)) == without_labels(live)
    assert replay.stderr == ""


def test_a_pyserial_url_and_no_recording(data_home):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with running(*FLOWMON, "run", "--port", url, *DIAMETER, "--no-record") as monitor:
            with server.accept()[0] as link:
                monitor.wait_for_message(f"sensor: {url}")
                link.sendall(joined(FRAMES))
                monitor.wait_for_json(has_seen(FRAMES))
            assert monitor.stop() == 0
    assert not data_home.exists()


def test_unplug_and_replug(cable):
    with monitoring(cable) as monitor:
        cable.send(FRAMES[:100])
        monitor.wait_for_json(has_seen(FRAMES[:100]))
        cable.unplug()
        lost = monitor.wait_for_json(lambda reading: "no_signal" in codes(reading))
        assert "Plug it in" in lost["alerts"][0]["text"]
        monitor.wait_for_message("is not there")
        told = len(monitor.messages)
        cable.plug()
        wait_for(lambda: len(monitor.messages) > told)
        cable.send(FRAMES[200:])
        back = monitor.wait_for_json(has_seen(FRAMES))
    assert (back["a1"], back["lost_clumps"] > 0) == (pytest.approx(TRUTH, rel=0.015), True)


def test_a_board_that_is_silent_after_the_port_opens_is_waited_for(cable):
    with monitoring(cable, "--no-record") as monitor:
        monitor.wait_for_json(lambda reading: reading["elapsed_s"] > 2)
        cable.write(b"\xff\xfebootloader v2\r\n" + joined(FRAMES[:50]))
        assert monitor.wait_for_json(has_seen(FRAMES[:50]))["lost_clumps"] == 0
    assert not any(json.loads(line)["alerts"] for line in monitor.lines[:20])
    assert len(monitor.messages) == 1  # it was opened once


def test_a_second_monitor_is_refused_and_the_first_goes_on(cable, data_home):
    with monitoring(cable) as monitor:
        second = flowmon("run", "--port", cable.path, *DIAMETER)
        cable.send(FRAMES)
        assert monitor.wait_for_json(has_seen(FRAMES))["lost_clumps"] == 0
    assert (second.returncode, second.stdout, "Another flowmon" in second.stderr) == (1, "", True)
    assert len(list(data_home.glob("flowmon/*.mcap"))) == 1


def test_output_that_nobody_reads_costs_no_bytes(cable, tmp_path):
    fcntl = pytest.importorskip("fcntl")
    command = [*FLOWMON, "run", "--port", cable.path, *DIAMETER, "--record", tmp_path / "a.mcap"]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE) as monitor:
        if hasattr(fcntl, "F_SETPIPE_SZ"):
            fcntl.fcntl(monitor.stdout, fcntl.F_SETPIPE_SZ, 4096)
        monitor.stdout.readline()
        cable.play(FRAMES)  # a write would wait for good if the monitor stopped reading
        monitor.terminate()
        last = json.loads(monitor.stdout.read().splitlines()[-1])
    assert (has_seen(FRAMES)(last), last["lost_clumps"]) == (True, 0)


def test_a_stalled_screen_and_a_stalled_disk_cost_no_bytes(cable, tmp_path):
    from tests.support.terminal import InTerminal

    os.mkfifo(disk := tmp_path / "disk")
    with (
        InTerminal(*FLOWMON, "run", "--port", cable.path, *DIAMETER, "--record", disk) as screen,
        disk.open("rb") as stalled,
    ):
        wait_for(lambda: b"NO SIGNAL" in screen.output)
        screen.draining.clear()
        cable.play(FRAMES)
        screen.draining.set()
        screen.process.terminate()
        (recording := tmp_path / "a.mcap").write_bytes(stalled.read())
    assert b"".join(item.data for item in open_capture(recording).blocks()) == joined(FRAMES)
    assert any("has stalled" in (one.get("text") or "") for one in stored(recording.read_bytes(), "/input"))


@pytest.mark.parametrize("place", ["/dev/full", "{port}/under-a-device.mcap"], ids=["full", "unwritable"])
def test_monitoring_goes_on_without_a_disk(place, cable):
    if place == "/dev/full" and not os.access(place, os.W_OK):
        pytest.skip("there is no /dev/full")
    with monitoring(cable, "--record", place.format(port=cable.path)) as monitor:
        cable.send(FRAMES)
        monitor.wait_for_json(
            lambda reading: "recording_failed" in codes(reading) and has_seen(FRAMES)(reading)
        )
        assert monitor.stop() == 0


def test_near_a_cap_the_readings_go_on_and_replay(cable, tmp_path):
    recording, frames = tmp_path / "a.mcap", sense(Stream(), 24)[0]  # a megabyte
    with monitoring(cable, "--record", recording, "--max-record-mb", 1) as monitor:
        cable.send(frames)
        monitor.wait_for_json(
            lambda reading: "recording_failed" in codes(reading) and has_seen(frames)(reading)
        )
        monitor.stop()
    assert recording.stat().st_size <= 1_000_000
    replay = flowmon_here("replay", recording, "--speed", "max")
    assert without_labels(json_lines(replay.stdout)) == without_labels(map(json.loads, monitor.lines))
    assert ("no sensor bytes" in replay.stderr, "but lacks" in str(monitor.messages)) == (True, True)


@pytest.mark.parametrize("keeps_saved_totals", [True, False], ids=["saved totals", "the recording alone"])
def test_resume_after_a_kill(keeps_saved_totals, cable, data_home):
    before, after = without(FRAMES, 2, 99), without(FRAMES, -1, 4)
    with monitoring(cable) as monitor:
        cable.send(before)
        seen_s = monitor.wait_for_json(has_seen(before))["elapsed_s"]
        killed = monitor.wait_for_json(lambda reading: reading["elapsed_s"] > seen_s + 1)
    [recording] = data_home.glob("flowmon/*.mcap")
    kept = recording.read_bytes()
    assert json_lines(flowmon_here("replay", recording, "--speed", "max").stdout)[-1]["a1"] == killed["a1"]
    if not keeps_saved_totals:
        next(data_home.glob("flowmon/.resume-*.json")).unlink()
    with monitoring(cable, "--resume") as monitor:
        assert json.loads(monitor.lines[0])["a1"] == killed["a1"]
        cable.send(after)
        resumed = monitor.wait_for_json(has_seen(FRAMES))
        monitor.stop()
    assert resumed["a1"] == pytest.approx(TRUTH, rel=0.015)
    assert recording.read_bytes() == kept
    [second] = set(data_home.glob("flowmon/*.mcap")) - {recording}
    assert json.loads(flowmon_here("analyze", second, "--json").stdout)["a1"] == resumed["a1"]
