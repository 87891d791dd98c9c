import numpy as np
import pytest

from flowmon._model.commands import Acknowledge
from flowmon._model.inputs import PilotAction
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics
from flowmon._simulator.wire import encode_frame, stuff
from flowmon._studies.accuracy.scenarios import steps
from tests.support.flights import Flown, fly, inputs, sense, without


def for_a_while(usual, other, from_s=2, to_s=5):
    return Stream(load=lambda time_s: np.where((time_s > from_s) & (time_s < to_s), other, usual))


def test_before_any_frame_nothing_is_known():
    flown = Flown(inputs([], 4))
    assert flown.values("state", 0, 4) == {"no_signal"}
    assert flown.values("particles_per_s", 0, 4) == flown.values("lambda_per_mm", 0, 4) == {None}
    assert flown.alerts()["no_signal", None][0] > 2.5  # a board may take 2 s to start


@pytest.mark.parametrize(
    ("state", "stream", "lost", "flow"),
    [
        ("no_flow", for_a_while(1, 0), (0, 0), {0}),
        ("saturated", for_a_while(1, 6), (0, 0), None),
        ("blocked", Stream(obstructions_s=((2, 5),)), (0, 0), {None}),
        ("no_signal", Stream(), (2, 5), {None}),
    ],
)
def test_each_state_is_told_within_a_second(state, stream, lost, flow):
    flown = Flown(inputs(without(sense(stream, 8)[0], *lost)))
    assert flown.values("state", 0.3, 2) == flown.values("state", 6, 8) == {"flowing"}
    assert flown.values("state", 3, 5) == {state}
    if flow:
        assert flown.values("particles_per_s", 3, 5) == flow
        assert flown.values("lambda_per_mm", 3, 5) == flown.values("velocity_m_s", 3, 5) == {None}
    expected = set() if state == "no_flow" else {state}
    assert (
        {code for code, _ in flown.alerts()}
        == {code for code, _ in flown.alerts("alert_cleared")}
        == expected
    )


def test_the_whole_is_the_sum_of_the_channels_that_can_measure_and_an_alert_names_the_rest():
    flown = fly([Stream(), Stream(obstructions_s=((1, 9),)), Stream()], 5, spreader={"ducts": 4})
    first, _, third, _ = channels = flown.last.channels
    assert [one.state for one in channels] == ["flowing", "blocked", "flowing", "no_signal"]
    assert flown.last.lambda_per_mm == pytest.approx(first.lambda_per_mm + third.lambda_per_mm)
    assert flown.last.a1 == pytest.approx(sum(one.a1 for one in channels))
    assert set(flown.alerts()) == {("blocked", 1), ("no_signal", 3)}


def test_sixty_four_channels():
    assert [one.state for one in fly([Stream(load=0.2)] * 64, 1).last.channels] == ["flowing"] * 64


@pytest.mark.parametrize("share", [0.0, 0.4])
def test_a_low_duct_is_named_within_two_seconds_and_clears(share):
    flown = fly([Stream()] * 4 + [for_a_while(1, share)], 8)
    [(key, [raised_s])] = flown.alerts().items()
    assert (key, 2 < raised_s <= 4) == (("duct_low", 4), True)
    assert not flown.last.alerts


def test_a_shut_gate_and_a_merely_uneven_duct_raise_nothing():
    streams = [Stream(load=steps(load, 0, each_s=2)) for load in (1, 1, 1, 0.6)]
    assert not fly(streams, 9).alerts()


def test_a_saturated_duct_does_not_make_the_others_look_low():
    assert set(fly([Stream()] * 3 + [Stream(load=7)], 3).alerts()) == {("saturated", 3)}


def test_an_alert_can_be_acknowledged_and_comes_back_unacknowledged():
    flown = fly(Stream(obstructions_s=((1, 3), (5, 7))), 7, others=[PilotAction(2.45, Acknowledge())])
    acknowledged = [flown.between(at_s, at_s)[0].alerts[0].acknowledged for at_s in (2.4, 2.5, 6.5)]
    assert acknowledged == [False, True, False]
    assert len({event.id for event in flown.events}) == len(flown.events)


@pytest.mark.parametrize("load", [0.1, 1, steps(0.3, 2.5, 0, each_s=2)])
@pytest.mark.parametrize("error", [0.95, 1, 1.05])
def test_the_gaps_check_the_diameter(load, error):
    flown = fly(Stream(load=load), 24, Optics(0.03, 0.01, 0.01), material={"diameter_mm": 2.8 * error})
    assert flown.last.implied_diameter_mm == pytest.approx(2.8, rel=0.015)
    assert set(flown.alerts()) == (set() if error == 1 else {("diameter_mismatch", None)})


def test_bursts_are_not_poisson_and_give_no_diameter():
    flown = fly(Stream(load=steps(2, 0, each_s=0.005)), 5)
    assert set(flown.alerts()) == {("not_poisson", None)}
    assert flown.last.implied_diameter_mm is None


def test_a_regular_feed_is_not_poisson():
    records = [(50_000 - 1000 * n, 112, 31) for n in range(50)]
    device = {"boot": 1, "tick_hz": 10**6}
    frames = [
        (
            n / 20,
            encode_frame(records, now=50_000 * n, clumps_before=50 * n, blocked_before=5600 * n, **device),
        )
        for n in range(1, 60)
    ]
    assert "too evenly" in Flown(inputs(frames)).last.alerts[0].text


@pytest.mark.parametrize(
    ("data", "code", "words"),
    [(stuff(b"\x07hello"), "unknown_version", "version 7"), (b"\xf8\x80\0\xfe\x9e" * 9, "no_signal", "baud")],
)
def test_bytes_that_are_no_frames_are_explained(data, code, words):
    [alert] = Flown(inputs([(n / 10, data) for n in range(20)])).last.alerts
    assert (alert.code, words in alert.text) == (code, True)


def test_a_boards_greeting_is_not_blamed_on_the_baud_rate_while_it_starts():
    flown = Flown(inputs([(0.2, b"\xf8\x80 booting")], 4))
    assert flown.alerts()["no_signal", None][0] > 2.5
    assert "baud" in flown.last.alerts[0].text


def test_a_link_that_keeps_losing_frames_raises_an_alert():
    frames = [frame for n, frame in enumerate(sense(Stream(), 4)[0]) if n % 10]
    assert set(Flown(inputs(frames)).alerts()) == {("data_loss", None)}
