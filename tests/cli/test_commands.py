"""Help, mistakes, and the commands that act as a sensor or look for one."""

import json
import re
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import serial

from flowmon._cli.main import COMMANDS, _build_parser, main
from flowmon._simulator.flight import rmc_sentence
from flowmon._simulator.particles import Stream
from flowmon._sources.virtual_port import open_pty
from tests.support.bench_rig import DIAMETER
from tests.support.brokers import Client
from tests.support.flights import joined, sense
from tests.support.ground_page import page_state
from tests.support.processes import FLOWMON, flowmon_here, running, wait_for


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    examples = capsys.readouterr().out.split("examples:\n")[1].splitlines()
    assert examples
    for example in examples:
        words = shlex.split(example, comments=True)
        assert _build_parser(command).parse_args(words[words.index("flowmon") + 1 :]).command == command


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("run --diameter-mm 2.8", "flowmon ports"),
        ("run --port loop://", "--diameter-mm"),
        ("run --port loop:// --material sand", "--material: "),
        ("run --port . --material bb", "flowmon replay"),
        ("run --port what://ever --material bb", "Give a device"),
        ("replay absent.mcap", "Check the name"),
        ("replay absent.mcap --speed -1", "above zero"),
        ("simulate --material bb --recording", "Name one"),
        ("simulate a.bin --flight --load 2", "Leave one"),
        ("analyze a.bin --diameter 2.8", "flowmon analyze --help"),
        ("fly", "flowmon --help"),
    ],
)
def test_a_mistake_gets_one_message_with_its_cure(words, cure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = flowmon_here(*words.split())
    [message] = result.stderr.splitlines()
    assert (result.returncode != 0, result.stdout, cure in message) == (True, "", True)


def test_simulate_is_seeded_keeps_the_truth_and_overwrites_nothing(tmp_path, capsys):
    def simulate(name, seed):
        return main(["simulate", str(tmp_path / name), "--material=urea", "--seconds=1", f"--seed={seed}"])

    assert [simulate(*case) for case in (("a", 1), ("b", 1), ("c", 2), ("a", 3))] == [0, 0, 0, 1]
    first, same, other = ((tmp_path / name).read_bytes() for name in "abc")
    assert first == same != other
    truth = json.loads((tmp_path / "a.truth.json").read_text())
    assert truth["true_count"] == pytest.approx(25_000 / 2.8, rel=0.05)


def test_a_reader_who_joins_a_simulated_flight_late_loses_nothing_after_that():
    with open_pty() as port:
        port.write(bytes(1 << 17))  # nobody reads, so it gives up
        with serial.Serial(port.name, timeout=30) as reader, ThreadPoolExecutor() as pool:
            received = pool.submit(reader.read, 1 << 17)
            port.write(b"x" * (1 << 17))
            assert received.result() == b"x" * (1 << 17)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full disk")
def test_a_full_disk_under_the_output_gets_one_message(tmp_path):
    with Path("/dev/full").open("w") as full:
        command = [*FLOWMON, "analyze", Path(__file__).parents[1] / "captures/bench-drop.mcap"]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    [message] = result.stderr.splitlines()
    assert (result.returncode, "No space" in message) == (1, True)


def test_run_reads_the_port_of_simulate():
    with running(*FLOWMON, "simulate", *DIAMETER, "--speed-m-s", 20) as sensor:
        port = wait_for(lambda: sensor.lines)[0]
        offered = sensor.wait_for_message("Read it with: ").split("with: flowmon ")[1].split()
        assert offered[:3] == ["run", "--port", port]
        with running(*FLOWMON, *offered) as monitor:
            reading = monitor.wait_for_json(lambda reading: reading["a1"] > 5000)
    assert reading["velocity_m_s"] == pytest.approx(20, rel=0.01)


def test_the_demo_flies_and_publishes_where_it_says():
    with running(*FLOWMON, "demo") as demo:
        port = re.search(r"127\.0\.0\.1:(\d+)", demo.wait_for_message("127.0.0.1:"))[1]
        with Client(int(port)) as ground:
            wait_for(lambda: "hold" in ground.values("reading", "advice"))
        (card,) = page_state(demo.wait_for_message("ground page").split()[-1])["cards"]
        assert (card["tag"], card["state"]) == ("SIM", "Spreading")
        assert demo.stop() == 0
    last = json.loads(demo.lines[-1])
    assert (last["source"], len(last["channels"]), last["latitude"] > 0) == ("simulated", 13, True)
    truth = re.search(r"true count was ([\d,]+)", demo.messages[-1])[1]
    assert last["a1"] == pytest.approx(int(truth.replace(",", "")), rel=0.015)
    assert (last["job"]["target_source"], last["job"]["done_percent"] > 0) == ("prescription", True)
    assert main(shlex.split(demo.messages[-1].partition("To see its record: ")[2])[1:]) == 0


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (joined(sense(Stream(load=0), 0.05)[0]), "A flowmon sensor: channel 0; 48 MHz"),
        (rmc_sentence(0, 1, 2, 3), "A GPS receiver"),
        (b"", "Silent"),
    ],
    ids=["sensor", "gps", "nothing"],
)
def test_ports_tells_what_a_port_sends(data, words, cable):
    with running(*FLOWMON, "ports", cable.path, "--seconds", 1) as ports:
        wait_for(lambda: cable.write(data) or len(ports.lines) > 1)
    assert words in ports.lines[1]
