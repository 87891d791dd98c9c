"""The benchmarks' loads, at 13 ducts. A short simulation is sent over and over, so an hour is soon made."""

import functools
import itertools
import math
import struct

from cobs import cobs

from flowmon._model.inputs import GpsBytes, SensorBytes, Tick
from flowmon._model.settings import merge_settings
from flowmon._simulator.flight import FLIGHT_SETTINGS, PASS_S, TURN_S, field_flight
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import SimulatedSensor
from flowmon._simulator.wire import stuff
from tests.support.flights import records_in

DUCTS = 13
DIAMETER = ("--diameter-mm", "2.8")
START_UNIX_S = 1.8e9
FLIGHT = merge_settings(("The demo", FLIGHT_SETTINGS))
FLIGHT_CYCLE_S = round(4 * (PASS_S + TURN_S))

_COUNTERS = struct.Struct("<IQQQ")  # tick_hz, now, clumps_before, blocked_before
_COUNTERS_AT, _RECORDS_AT = 8, 36


def looped(frames, period_s):
    """The timed frames without end. The device's clock and counters go on from each round to the next."""
    rounds, ends = [], {}
    for time_s, frame in frames:
        content = cobs.decode(frame[:-1])[:-4]
        channel, records = content[1], content[_RECORDS_AT:]
        tick_hz, now, clumps, blocked = counters = _COUNTERS.unpack_from(content, _COUNTERS_AT)
        ends[channel] = clumps + content[3], blocked + sum(memoryview(records).cast("I")[1::3])
        rounds.append((time_s, channel, content[:_COUNTERS_AT], counters, records))
    for count in itertools.count():
        for time_s, channel, head, (tick_hz, now, clumps, blocked), records in rounds:
            more_clumps, more_blocked = ends[channel]
            now += count * period_s * tick_hz
            counters = _COUNTERS.pack(
                tick_hz, now, clumps + count * more_clumps, blocked + count * more_blocked
            )
            yield time_s + count * period_s, stuff(head + counters + records)


def steady_frames(times=1):
    """Load 1, 2.8 mm and 25 m/s: 43,000 clumps a second. Quicker particles make more at the same load."""
    period_s = math.ceil(10 / times)
    return looped(
        SimulatedSensor([Stream(2.8, 1.0, 25.0 * times)] * DUCTS, seed=1).advance(period_s), period_s
    )


def write_dump(path, clumps):
    """Of steady flow. Gives the exact number of records written."""
    written = 0
    with path.open("wb") as file:
        for timed in steady_frames():
            file.write(timed[1])
            if (written := written + records_in([timed])) >= clumps:
                break
    return written


@functools.cache
def flight_cycle():
    """The demo's four passes: their frames, the track, and the true count."""
    simulation = field_flight(FLIGHT, seed=1)
    frames = [frame for _ in range(FLIGHT_CYCLE_S // 4) for frame in simulation.sensor.advance(4.0)]
    return frames, simulation.track, sum(simulation.sensor.true_counts)


def flight_inputs(duration_s, from_s=0):
    """The demo's flight as a live run would get it, with a read of the port every 20 ms."""
    frames, track, _ = flight_cycle()
    reads = itertools.groupby(looped(frames, FLIGHT_CYCLE_S), lambda timed: math.ceil(timed[0] * 50 - 1e-3))
    read, group = next(reads)
    for tick in range(1, 10 * duration_s + 1):
        while read <= 5 * tick:
            yield SensorBytes(round(from_s + read / 50, 6), b"".join(frame for _, frame in group))
            read, group = next(reads)
        elapsed_s = round(from_s + tick / 10, 6)
        if sentences := track.sentences((tick - 1) / 10, tick / 10):
            yield GpsBytes(elapsed_s, sentences)
        yield Tick(elapsed_s, START_UNIX_S + elapsed_s, final=tick == 10 * duration_s)
