import pytest

from tests.support.boolean_model import simulate_clumps
from tests.support.processes import FLOWMON, flowmon_here, json_lines, running, wait_for


def test_lines_from_a_live_port_are_counted_and_their_recording_analyzed(cable, tmp_path):
    lengths_mm = simulate_clumps(0.15, 4.45, 4000).lengths
    recording = tmp_path / "bench.mcap"
    words = ("run", "--port", cable.path, "--material", "bb", "--record", recording)
    with running(*FLOWMON, *words) as monitor:
        # Opening the port discards what waits in it, so the rig repeats itself until it is heard.
        def heard():
            cable.write("booting\r\nΔt_f (µs);Δt_b (ms)\r\n350;0,01\r\n".encode())
            return monitor.wait_for_json()["rejected"]["dust"]

        wait_for(heard)
        for length_mm in lengths_mm:
            cable.write(f"350;{length_mm / 0.78 * 0.35:.4f}\r\n".replace(".", ",").encode())
        live = monitor.wait_for_json(lambda reading: reading["clumps"] == len(lengths_mm))
        assert monitor.stop() == 0
    assert live["a1"] == pytest.approx(4000, rel=0.03)
    assert live["lost_clumps"] is None
    assert json_lines(flowmon_here("analyze", recording, "--json").stdout)[0]["a1"] == live["a1"]
