"""The outbox against a model link of a given speed and delay, with a simulated clock."""

import json
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import pytest

from flowmon._model.reading import Update
from flowmon._mqtt.outbox import MAX_EVENTS, Outbox
from tests.support.aircraft import event, reading

FLIGHT_S = 60
HEADER_BYTES = 29
SMALL = [reading(seq, channels=()) for seq in range(10 * FLIGHT_S)]
LARGE = [reading(seq) for seq in range(10 * FLIGHT_S)]


@dataclass
class Sent:
    kind: str
    payload: bytes
    at_s: float
    arrives_s: float

    @property
    def made_s(self):
        return json.loads(self.payload)["seq"] / 10


def fly(readings, bytes_per_s, round_trip_s, max_kbit_s=None, events_at=None):
    outbox, answers, free_at_s, sent = Outbox(max_kbit_s), deque(), 0.0, []
    outbox.start_link(0, round_trip_s, HEADER_BYTES)
    for step in range(len(readings) * 5):
        now_s = step / 50
        if step % 5 == 0:
            outbox.add(Update(readings[step // 5], (events_at or {}).get(now_s, ())), now_s)
        while answers and answers[0][0] <= now_s:
            outbox.confirm(answers.popleft()[1], now_s)
        while parcel := outbox.take(now_s):
            free_at_s = max(free_at_s, now_s) + (len(parcel.payload) + HEADER_BYTES) / bytes_per_s
            sent.append(Sent(parcel.kind, parcel.payload, now_s, free_at_s + round_trip_s / 2))
            if parcel.mark:
                answers.append((free_at_s + round_trip_s, parcel))
    return sent


def of_kind(sent, kind):
    return [one for one in sent if one.kind == kind]


def oldest_summary_s(sent):
    """Each is at its oldest just before the next arrives."""
    return max(later.arrives_s - one.made_s for one, later in pairwise(of_kind(sent, "summary")))


def fastest_kbit_s(sent, window_s):
    def bytes_from(start_s):
        return sum(len(one.payload) + HEADER_BYTES for one in sent if 0 <= one.at_s - start_s < window_s)

    return max(bytes_from(start_s) for start_s in range(FLIGHT_S)) * 8 / 1000 / window_s


@pytest.mark.parametrize("round_trip_s", [0.001, 0.1, 0.6])
def test_a_fast_link_gets_every_reading_at_once_even_from_far_away(round_trip_s):
    sent = [one for one in fly(SMALL, 1e7, round_trip_s) if one.at_s >= 10]
    assert [one.made_s for one in of_kind(sent, "reading")] == [seq / 10 for seq in range(100, 600)]
    assert all(one.at_s == pytest.approx(one.made_s) for one in of_kind(sent, "reading"))
    assert (len(of_kind(sent, "summary")), of_kind(sent, "probe")) == (pytest.approx(50, abs=3), [])


@pytest.mark.parametrize("readings_per_s", [0.5, 2, 9])
def test_a_slow_link_is_kept_busy_with_readings_of_bounded_age(readings_per_s):
    sent = of_kind(fly(LARGE, readings_per_s * len(LARGE[0].json), 0.05), "reading")
    assert max(one.arrives_s - one.made_s for one in sent) < 2.5 + 1 / readings_per_s
    assert len(sent) > 0.8 * FLIGHT_S * readings_per_s


@pytest.mark.parametrize("readings", [SMALL, LARGE], ids=["one duct", "thirteen"])
@pytest.mark.parametrize("round_trip_s", [0.1, 4])
def test_a_radio_stays_in_budget_with_fresh_summaries_and_every_event(readings, round_trip_s):
    events_at = {5.0: tuple(map(event, range(30))), 40.0: (event(30),)}
    sent = fly(readings, 1200, round_trip_s, 9.6, events_at)
    assert fastest_kbit_s(sent, 10) <= 9.6
    assert oldest_summary_s(sent) < 5
    assert bool(of_kind(sent, "reading")) == (readings is SMALL)
    assert [one.payload.decode() for one in of_kind(sent, "event")] == [event(n).json for n in range(31)]
    assert not [one for one in of_kind(sent, "reading") if 5 <= one.at_s < of_kind(sent, "event")[29].at_s]


@pytest.mark.parametrize(("max_kbit_s", "least_readings"), [(22, 12), (58, 45), (1000, 595)])
def test_readings_take_what_a_budget_has_left(max_kbit_s, least_readings):
    sent = fly(LARGE, 1e7, 0.01, max_kbit_s)
    assert fastest_kbit_s(sent, 10) <= max_kbit_s
    assert len(of_kind(sent, "reading")) >= least_readings
    assert len(of_kind(sent, "summary")) >= FLIGHT_S - 1


def test_the_least_budget_still_carries_events_and_summaries():
    sent = fly(LARGE, 125, 1, 1, {5.0: tuple(map(event, range(3)))})
    assert (len(of_kind(sent, "event")), len(of_kind(sent, "summary")) > 8) == (3, True)
    assert fastest_kbit_s(sent, FLIGHT_S) <= 1


def test_confirming_an_event_that_overflowed_meanwhile_removes_no_other():
    outbox = Outbox()
    outbox.add(Update(SMALL[0], (event(1),)), 0)
    first = outbox.take(0)
    outbox.add(Update(SMALL[1], (event(2),) * MAX_EVENTS), 0)
    outbox.confirm(first, 0)
    assert (first.kind, len(outbox.events), outbox.dropped_events) == ("event", MAX_EVENTS, 1)
