import numpy as np
import pytest

from flowmon._analysis import plot
from flowmon._analysis.metering import flow_series
from flowmon._analysis.run import analyze
from flowmon._model.settings import merge_settings
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import SimulatedSensor
from flowmon._sources.capture import open_capture

SETTINGS = merge_settings(("test", {"material": {"diameter_mm": 2.8}}))
PARTICLES_PER_S_AT_LOAD_1 = 25_000 / 2.8


def ignore(share):
    pass


def capture_of(tmp_path, stream, seconds, dropout_s=(0, 0)):
    frames = SimulatedSensor([stream]).advance(seconds)
    path = tmp_path / "dump"
    path.write_bytes(b"".join(frame for time_s, frame in frames if not dropout_s[0] < time_s < dropout_s[1]))
    return open_capture(path)


def test_the_flow_follows_the_gate_and_has_no_spike_after_a_dropout(tmp_path):
    gate = Stream(load=lambda time_s: np.where(time_s < 1, 0.0, 1.0))
    flow = flow_series(capture_of(tmp_path, gate, 5, dropout_s=(2, 4)), SETTINGS, ignore)
    assert flow.edges_s[-1] == pytest.approx(5, abs=0.1)
    assert not flow.particles_per_s[flow.edges_s[1:] < 0.9].any()
    assert flow.particles_per_s[flow.edges_s[:-1] > 1.1] == pytest.approx(PARTICLES_PER_S_AT_LOAD_1, rel=0.3)


def test_a_long_file_gives_a_short_series_that_keeps_the_total(tmp_path):
    path = tmp_path / "table"
    path.write_text("time_s,length_mm\n" + "".join(f"{row / 250},2.8\n" for row in range(50_000)))
    flow = flow_series(open_capture(path), SETTINGS, ignore)
    assert 100 < len(flow.edges_s) <= 402
    assert flow.particles_per_s @ np.diff(flow.edges_s) == pytest.approx(50_000, rel=1e-3)


def test_the_density_lies_on_the_histogram_when_sizes_are_equal(tmp_path):
    capture = capture_of(tmp_path, Stream(size_spread=0), 12)
    analysis = analyze(capture, SETTINGS, ignore, all_estimators=False, bin_lengths=True)
    figure = plot.draw(analysis, flow_series(capture, SETTINGS, ignore))
    lengths, flow = figure.axes[:2]
    heights, edges_mm, _ = lengths.patches[0].get_data()
    middles_mm = (edges_mm[1:] + edges_mm[:-1]) / 2
    smooth = (abs(middles_mm - 4.2) < 1) | (abs(middles_mm - 7) < 1)  # away from the jumps at μ and 2μ
    assert smooth.sum() > 8
    assert heights[smooth] == pytest.approx(
        np.interp(middles_mm[smooth], *lengths.lines[0].get_data()), rel=0.15
    )
    assert flow.get_xlabel() == "Time (s)"
    plot.save_figure(figure, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
