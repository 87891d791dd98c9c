"""Simulated flights through the monitor, with no port and no clock."""

from flowmon._flight.monitor import Monitor
from flowmon._meter.meter import Meter
from flowmon._model.inputs import SensorBytes, Tick
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.settings import merge_settings
from flowmon._simulator.sensor import SimulatedSensor

PARTICLES_PER_S_AT_LOAD_1 = 25_000 / 2.8


def settings(**tables):
    return merge_settings(("default", {"material": {"diameter_mm": 2.8}}), ("test", tables))


def sense(streams, seconds, optics=None, seed=0):
    """The timed frames, and the true count."""
    sensor = SimulatedSensor(streams if isinstance(streams, list) else [streams], optics, seed)
    return sensor.advance(seconds), sum(sensor.true_counts)


def joined(frames):
    return b"".join(frame for _, frame in frames)


def records_in(frames):
    """From their sizes: 42 bytes on the line, and 12 for each record."""
    return sum((len(frame) - 42) // 12 for _, frame in frames)


def later(frames, by_s):
    return [(time_s + by_s, frame) for time_s, frame in frames]


def without(frames, from_s, to_s):
    return [(time_s, frame) for time_s, frame in frames if not from_s < time_s < to_s]


def metered(*chunks, **tables):
    meter = Meter(settings(**tables))
    for chunk in chunks:
        meter.add_bytes(chunk)
        meter.settle()
    return meter


def inputs(frames, seconds=None, others=()):
    """Frames as they would arrive, with ticks and any other inputs among them."""
    ticks = round((seconds or frames[-1][0]) / READING_PERIOD_S)
    items = [SensorBytes(round(time_s, 6), frame) for time_s, frame in frames]
    items += [*others, *(Tick(n / 10, final=n == ticks) for n in range(1, ticks + 1))]
    return sorted(items, key=lambda item: item.elapsed_s)


class Flown:
    def __init__(self, items, uses_gps=False, **tables):
        self.monitor = Monitor(settings(**tables), "run", "simulated", uses_gps)
        updates = [update for item in items if (update := self.monitor.feed(item))]
        self.readings = [update.reading for update in updates]
        self.events = [event for update in updates for event in update.events]
        self.last = self.readings[-1]

    def between(self, from_s, to_s):
        found = [reading for reading in self.readings if from_s <= reading.elapsed_s <= to_s]
        assert found
        return found

    def values(self, field, from_s, to_s):
        return {getattr(reading, field) for reading in self.between(from_s, to_s)}

    def alerts(self, kind="alert_raised"):
        """When each came, by code and channel."""
        found = {}
        for event in self.events:
            if event.kind == kind:
                found.setdefault((event.alert.code, event.alert.channel), []).append(event.elapsed_s)
        return found

    @property
    def passes(self):
        return [event.summary for event in self.events if event.summary]


def fly(streams, seconds, optics=None, seed=0, others=(), **tables):
    return Flown(inputs(sense(streams, seconds, optics, seed)[0], seconds, others), **tables)
