"""The outbox against a model link that carries so many readings a second, with a simulated clock."""

from collections import deque

import pytest

from flowmon._model.reading import Update
from flowmon._mqtt.outbox import MAX_EVENTS, Outbox
from tests.support.aircraft import event, reading

READINGS = [reading(seq, channels=()) for seq in range(600)]


def ages_at_arrival_s(readings_per_s, round_trip_s):
    outbox, on_the_way, free_at_s, ages_s = Outbox(), deque(), 0.0, {}
    for step in range(len(READINGS) * 10):
        now_s = step / 100
        if step % 10 == 0:
            outbox.add(Update(READINGS[step // 10]), now_s)
        while on_the_way and on_the_way[0] <= now_s:
            on_the_way.popleft()
            outbox.confirm_readings(1, now_s)
        for sent in outbox.take_readings(now_s):
            free_at_s = max(free_at_s, now_s) + 1 / readings_per_s
            on_the_way.append(free_at_s + round_trip_s)
            ages_s[sent.seq] = free_at_s + round_trip_s / 2 - sent.elapsed_s
    return ages_s


@pytest.mark.parametrize("round_trip_s", [0.001, 0.1, 0.3, 0.6])
def test_a_fast_link_gets_every_reading_at_once_even_from_far_away(round_trip_s):
    ages_s = ages_at_arrival_s(1000, round_trip_s)
    for seq in range(100, 600):
        assert ages_s[seq] == pytest.approx(0.001 + round_trip_s / 2)


@pytest.mark.parametrize("readings_per_s", [0.5, 1, 2, 5, 9])
def test_a_slow_link_is_kept_busy_with_readings_of_bounded_age(readings_per_s):
    ages_s = ages_at_arrival_s(readings_per_s, 0.05)
    assert max(ages_s.values()) < 2 + 1 / readings_per_s
    assert len(ages_s) > 0.9 * 60 * readings_per_s


def test_confirming_an_event_that_overflowed_meanwhile_removes_no_other():
    outbox, first, later = Outbox(), event(1), event(2)
    outbox.add(Update(READINGS[0], (first,)), 0)
    outbox.add(Update(READINGS[1], (later,) * MAX_EVENTS), 0)
    outbox.confirm_event(first)
    assert (len(outbox.events), outbox.dropped_events) == (MAX_EVENTS, 1)
