"""What is believed of a GPS receiver, against a known flight."""

import json
import re
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowmon._decode.nmea import decode
from flowmon._flight.position import Position
from flowmon._simulator.flight import Track
from tests.support.gps import METRES_PER_DEGREE, fixes, place, sentence, sentences

RECEIVERS = pytest.mark.parametrize(
    ("hz", "kinds"), [(1, "RMC"), (5, "GGA RMC VTG"), (1, "GGA VTG"), (10, "VTG GNS")]
)
# Times of day at which a log's own position has just leapt: where two drives were joined, and by 75 m.
AFTER_A_LEAP_S = {"bt451": [52_386.5, 52_387, 52_387.5], "sl869": [37_305, 37_306]}


class Seen(NamedTuple):
    at_s: float
    speed_m_s: float | None
    place: tuple[float, float] | None
    trouble: str | None


def watch(flight, kinds="RMC", position=None, spoil=lambda data: data):
    position, seen = position or Position(), []
    for fix in flight:
        at_s = fix["at_s"]
        position.add(spoil(sentences(kinds, **fix)), at_s)
        seen.append(Seen(at_s, position.speed_m_s(at_s), position.place(at_s), position.trouble(at_s)))
    return seen


def during(flight, from_s, to_s, change):
    return [fix | change(fix) if from_s <= fix["at_s"] < to_s else fix for fix in flight]


def speeds(seen, from_s=0, to_s=99):
    return {one.speed_m_s and round(one.speed_m_s) for one in seen if from_s <= one.at_s < to_s}


def causes(seen, from_s, to_s):
    [cause] = {one.trouble for one in seen if from_s <= one.at_s < to_s}
    return cause


@RECEIVERS
@pytest.mark.parametrize("wrong_m_s", [0, 30, 47, 63, 70, 130])
def test_one_wrong_speed_is_passed_over(hz, kinds, wrong_m_s):
    seen = watch(during(fixes(hz, duration_s=10), 5, 5.01, lambda _: {"speed_m_s": wrong_m_s}), kinds)
    assert (speeds(seen), causes(seen, 0, 10)) == ({55}, None)


@RECEIVERS
@pytest.mark.parametrize("wrong_m_s", [0, 47, 65, 130])
def test_a_speed_that_the_positions_never_bear_out_is_never_used(hz, kinds, wrong_m_s):
    seen = watch(during(fixes(hz), 5, 15, lambda _: {"speed_m_s": wrong_m_s}), kinds)
    assert (speeds(seen), speeds(seen, 8, 15), speeds(seen, 17)) == ({55, None}, {None}, {55})
    assert "speed is not believable" in causes(seen, 8, 15)


@RECEIVERS
def test_a_speed_that_sticks_while_the_aircraft_slows_is_dropped(hz, kinds):
    flight = fixes(hz, lambda at_s: np.interp(at_s, (5, 7), (55, 45)))
    assert speeds(watch(during(flight, 0, 20, lambda _: {"speed_m_s": 55}), kinds), 9) == {None}


@RECEIVERS
@pytest.mark.parametrize(("change_m_s", "lasts_s"), [(10, 1), (-10, 1), (-30, 3), (20, 8)])
def test_a_real_change_is_followed_at_once(hz, kinds, change_m_s, lasts_s):
    flight = fixes(hz, lambda at_s: np.interp(at_s, (5, 5 + lasts_s), (55, 55 + change_m_s)), 15)
    expected = [fix["speed_m_s"] for fix in flight]
    assert [one.speed_m_s for one in watch(flight, kinds)] == pytest.approx(expected, abs=0.01)


@RECEIVERS
@pytest.mark.parametrize(("decimals", "scatter_m", "lag_s"), [(2, 0, 0), (5, 1.5, 0), (4, 0.3, 0.6)])
def test_a_coarse_noisy_or_lagging_receiver_keeps_its_speed(hz, kinds, decimals, scatter_m, lag_s):
    def speed(at_s):
        return 55 + 10 * np.sin(at_s / 2)

    def blurred(fix):
        north_m, east_m = rng.normal((fix["north_m"], 0), scatter_m)
        stated_m_s = speed(fix["at_s"] - lag_s)
        return {"north_m": north_m, "east_m": east_m, "decimals": decimals, "speed_m_s": stated_m_s}

    rng = np.random.default_rng(0)
    assert None not in speeds(watch(during(fixes(hz, speed, 40), 0, 40, blurred), kinds))


@RECEIVERS
def test_a_lost_fix_silences_a_vtg_that_goes_on_saying_zero(hz, kinds):
    seen = watch(during(fixes(hz), 5, 15, lambda _: {"valid": False, "speed_m_s": 0}), kinds)
    assert (speeds(seen), speeds(seen, 5.5, 15), speeds(seen, 16)) == ({55, None}, {None}, {55})
    assert {one.place for one in seen if 5.5 <= one.at_s < 15} == {None}
    assert "No GPS fix" in causes(seen, 5.5, 15)


@RECEIVERS
@pytest.mark.parametrize(
    ("frozen", "cause"), [(("time_s", "north_m"), "time stands still"), (("north_m",), "position is frozen")]
)
def test_a_frozen_receiver_is_dropped_after_three_seconds(hz, kinds, frozen, cause):
    flight = fixes(hz)
    seen = watch(during(flight, 5, 15, lambda _: {name: flight[5 * hz][name] for name in frozen}), kinds)
    assert (speeds(seen, 0, 8), speeds(seen, 8.2, 15), speeds(seen, 17)) == ({55}, {None}, {55})
    assert {one.place for one in seen if 8 <= one.at_s < 15} == {None}
    assert cause in causes(seen, 8.2, 15)


@RECEIVERS
@pytest.mark.parametrize(("leap_m", "lasts_s"), [(60, 0.01), (300, 0.01), (300, 2), (5000, 6)])
def test_a_position_that_leaps_is_not_used(hz, kinds, leap_m, lasts_s):
    seen = watch(during(fixes(hz, duration_s=15), 5, 5 + lasts_s, lambda _: {"east_m": leap_m}), kinds)
    assert {one.place[1] for one in seen if one.place} == {20}
    assert all(one.place or "leapt" in one.trouble for one in seen)
    assert seen[-1].place[0] == pytest.approx(place(55 * seen[-1].at_s)[0], abs=1 / METRES_PER_DEGREE)
    assert speeds(seen) == {55}


@pytest.mark.parametrize(("leap_m", "believed_from_s"), [(30, 7), (5000, 16)])
def test_positions_that_keep_to_a_new_line_are_believed_in_the_end(leap_m, believed_from_s):
    seen = watch(during(fixes(5, duration_s=25), 0, 5, lambda _: {"east_m": leap_m}))
    assert {one.place[1] for one in seen if one.at_s >= believed_from_s} == {20}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("hz", [1, 5, 10])
def test_scattered_positions_are_believed_soon_after_a_turn_too_tight_to_fly(hz, seed):
    def turned(fix):
        is_back = fix["at_s"] > 5
        true_m = (550 - fix["north_m"], 18) if is_back else (fix["north_m"], 0)
        return dict(zip(("north_m", "east_m"), rng.normal(true_m, 1.5), strict=True))

    rng = np.random.default_rng(seed)
    seen = watch(during(fixes(hz, duration_s=14), 0, 14, turned))
    assert speeds(seen) == {55}
    assert len({one.place for one in seen if one.at_s >= 8} - {None}) == 6 * hz


@pytest.mark.parametrize("wild", [{"east_m": 9000}, {"speed_m_s": 130}, {"speed_m_s": 5}])
@pytest.mark.parametrize("hz", [1, 5])
def test_a_wild_first_fix_does_not_shut_out_the_true_ones(hz, wild):
    seen = watch(during(fixes(hz, duration_s=6), 0, 0.01, lambda _: wild))
    assert speeds(seen, 0.1) <= {55, None}
    assert (speeds(seen, 2), {one.place[1] for one in seen[2:]}) == ({55}, {20})
    assert 130 not in speeds(seen)


@RECEIVERS
@pytest.mark.parametrize("step_s", [-18, 3600])
def test_midnight_and_a_corrected_clock_lose_nothing(hz, kinds, step_s):
    flight = during(fixes(hz, start_of_day_s=86_396), 9, 20, lambda fix: {"time_s": fix["time_s"] + step_s})
    assert speeds(watch(flight, kinds)) == {55}


def test_vtg_alone_gives_a_speed_but_no_spike_and_no_blank_zero():
    flight = during(fixes(1), 5, 6, lambda _: {"speed_m_s": 80})
    seen = watch(during(flight, 10, 20, lambda _: {"speed_m_s": 0, "valid": False}), "VTG")
    assert (speeds(seen, 0, 10), speeds(seen, 10)) == ({55}, {None})


@pytest.mark.parametrize(
    ("kinds", "spoil", "cause"),
    [
        ("GGA", lambda data: data, "Enable RMC or VTG"),
        ("GGA VTG", lambda data: re.sub(rb"\*..", b"", data), "no checksums"),
        ("RMC", lambda data: data.replace(b",A,", b",B,"), "fail their checksums"),
        ("RMC", lambda data: bytes(byte ^ 0x95 for byte in data), "--gps-baud"),
        ("RMC", lambda _: sentence("GPGSV,1,1,00"), "no fix sentences"),
    ],
)
def test_the_alert_names_the_cause(kinds, spoil, cause):
    position = Position()
    seen = watch(fixes(1, duration_s=5), kinds, position, spoil)
    assert speeds(seen) == {None}
    assert cause in causes(seen, 0, 5)
    assert "Nothing comes" in position.trouble(7)


@pytest.mark.parametrize(("course", "expected_deg"), [("3.0", 3), ("", 0), ("170.0", 0)])
def test_the_course_and_the_age_of_the_fix(course, expected_deg):
    position = Position()
    watch(during(fixes(1, duration_s=3), 0, 3, lambda _: {"course": course}), "RMC", position)
    assert (position.course_deg(2.5), position.age_s(2.5)) == (expected_deg, 0.5)
    assert position.course_deg(5) is position.age_s(5) is None


@pytest.mark.parametrize("kinds", ["RMC", "GGA ZDA"])
def test_the_date_outlasts_the_fix_and_one_wrong_date(kinds):
    position = Position()
    watch(during(fixes(1, duration_s=5), 4, 5, lambda _: {"date": "010130"}), kinds, position)
    assert position.unix_time_s(100) == datetime(2026, 9, 21, 13, 55, tzinfo=UTC).timestamp()


@pytest.mark.parametrize("change", [{"valid": False}, {"date": "050207"}], ids=["no fix", "wrapped weeks"])
def test_a_doubtful_date_is_unknown(change):
    position = Position()
    watch(during(fixes(1, duration_s=3), 0, 3, lambda _: change), "RMC ZDA", position)
    assert position.unix_time_s(3) is None


@pytest.mark.parametrize("speed_m_s", [25, 55, 75])
def test_the_simulated_track_keeps_its_speed_and_place_through_its_turns(speed_m_s):
    position, track = Position(), Track(18, speed_m_s)
    for tick in range(600):
        at_s = (tick + 1) / 10
        position.add(track.sentences(tick / 10, at_s), at_s)
        assert position.speed_m_s(at_s) == pytest.approx(speed_m_s, abs=0.001)
        assert position.age_s(at_s) < (0.6 if at_s < 1 else 0.2)


@pytest.mark.parametrize("name", ["bt451", "meinberg-gps164", "nmea-rtk", "sl869", "ublox8-uniqid-monhw"])
def test_real_receivers_are_believed_whenever_gpsd_has_a_speed(name, public_data):
    log = public_data / "nmea" / f"{name}.log"
    lines = log.with_suffix(".log.chk").read_bytes().splitlines()
    reports = [json.loads(line) for line in lines if line.startswith(b'{"class":"TPV"')]
    theirs = {
        round(datetime.fromisoformat(one["time"]).timestamp() % 86_400, 2): one["speed"]
        for one in reports
        if {"time", "lat", "speed"} <= set(one) and one["mode"] > 1
    }
    position, ours, at_s = Position(), {}, 0
    for line in log.read_bytes().splitlines(keepends=True):
        at_s = next((one.time_of_day_s for one in decode(line)[0] if getattr(one, "position", 0)), at_s)
        position.add(line, at_s)
        ours[round(at_s, 2)] = position.speed_m_s(at_s)
    shared = theirs.keys() & ours.keys()
    differing = [at_s for at_s in shared if ours[at_s] != pytest.approx(theirs[at_s], abs=0.01)]
    assert len(shared) >= len(theirs) - 2
    assert sorted(differing) == AFTER_A_LEAP_S.get(name, [])


FIX = st.fixed_dictionaries(
    {
        "kinds": st.sampled_from(["RMC", "GGA", "VTG", "GGA VTG", "ZDA"]),
        "time_s": st.sampled_from([0, 0.2, 1, 2, 3, 4, 40, 86_399]),
        "north_m": st.sampled_from([0, 11, 55, 110, 165, 9000]),
        "speed_m_s": st.sampled_from([0, 55, 60, 130]),
        "valid": st.sampled_from([True, True, True, False]),
    }
)


@given(st.lists(st.tuples(st.sampled_from([0, 0.2, 1, 5]), FIX), min_size=5, max_size=25))
def test_any_sentences_leave_a_state_that_can_be_saved_and_a_cause_for_a_missing_speed(arrivals):
    position, restored, at_s = Position(), Position(), 0.0
    for wait_s, fix in arrivals:
        at_s += wait_s
        restored = msgspec.json.decode(msgspec.json.encode(restored), type=Position)
        for one in (position, restored):
            one.add(sentences(**fix), at_s)
        assert restored == position
        assert position.speed_m_s(at_s) is not None or position.trouble(at_s)
