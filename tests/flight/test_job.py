"""Mass, rate, advice and passes, against the simulator's truth."""

from collections import deque
from itertools import groupby

import numpy as np
import pytest

from flowmon._flight.monitor import Monitor
from flowmon._model.commands import Refill, SetTarget
from flowmon._model.inputs import GpsBytes, PilotAction, Tick
from flowmon._simulator.flight import Simulation, rmc_sentence
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics, SimulatedSensor
from flowmon._studies.accuracy.scenarios import steps
from tests.support.flights import PARTICLES_PER_S_AT_LOAD_1, Flown, fly, inputs, sense, settings, without

DUCTS = 5
KG_PER_PARTICLE = 15e-6 / 0.05
RATE_AT_LOAD_1 = DUCTS * PARTICLES_PER_S_AT_LOAD_1 * KG_PER_PARTICLE / (55 * 18) * 1e4
JOB = {
    "material": {"grain_mg": 15},
    "spreader": {"swath_m": 18, "sampled_fraction": 0.05, "hopper_kg": 500},
    "job": {"target_kg_ha": RATE_AT_LOAD_1, "ground_speed_m_s": 55},
}
ROUGH = Optics(0.03, 0.01, 0.01)


def ducts(load):
    return [Stream(load=load, speed_spread=0.05)] * DUCTS


def test_passes_rate_and_mass_agree_with_the_truth():
    frames, truth = sense(ducts(steps(0, 1, 0, 1.5, 0, each_s=6)), 27, ROUGH)
    flown = Flown(inputs(frames), **JOB)
    assert flown.last.mass_kg == pytest.approx(truth * KG_PER_PARTICLE, rel=0.01)
    assert flown.last.hopper_kg == pytest.approx(500 - flown.last.mass_kg, abs=0.001)
    assert flown.last.passes == 2
    for found, load, start_s in zip(flown.passes, (1, 1.5), (6, 18), strict=True):
        rates = [reading.rate_kg_ha for reading in flown.between(start_s + 1, start_s + 6)]
        assert np.mean(rates) == pytest.approx(load * RATE_AT_LOAD_1, rel=0.015)
        assert found.mean_rate_kg_ha == pytest.approx(load * RATE_AT_LOAD_1, rel=0.015)
        assert (found.start_elapsed_s, found.duration_s) == pytest.approx((start_s, 6), abs=0.1)
        assert found.area_ha == pytest.approx(6 * 55 * 18 / 1e4, rel=0.015)
        assert found.duct_cv_percent < 2


def test_a_trickle_past_a_shut_gate_gets_no_advice_and_joins_no_passes():
    flown = fly(ducts(steps(1, 0.003, each_s=4)), 12, **JOB)
    assert flown.values("advice", 5, 8) == {None}
    assert [found.duration_s for found in flown.passes] == pytest.approx([4, 4], abs=0.3)


def test_a_pass_with_a_dropout_is_one_pass_and_is_marked():
    [found] = Flown(inputs(without(sense(ducts(1), 8)[0], 3, 5)), **JOB).passes
    assert (found.complete, found.mean_rate_kg_ha) == (False, None)


def test_without_a_set_up_there_is_no_mass_and_at_a_standstill_no_rate():
    bare = fly(ducts(1), 1).last
    assert bare.mass_kg is bare.rate_kg_ha is bare.advice is bare.hopper_kg is None
    parked = fly(ducts(1), 1, **JOB | {"job": {"ground_speed_m_s": 0, "target_kg_ha": 9}}).last
    assert (parked.mass_kg > 0, parked.rate_kg_ha, parked.advice) == (True, None, None)


def test_a_stale_fix_gives_no_rate_even_with_a_fixed_speed_set():
    places = {0.5: -33.5004, 1.5: -33.5}
    fixes = [GpsBytes(at_s, rmc_sentence(at_s, north, 151.25, 44)) for at_s, north in places.items()]
    flown = Flown(inputs(sense(ducts(1), 6)[0], others=fixes), uses_gps=True, **JOB)
    [fresh] = flown.between(4.4, 4.4)
    assert (fresh.latitude, fresh.longitude) == (-33.5, 151.25)
    assert fresh.rate_kg_ha == pytest.approx(RATE_AT_LOAD_1 * 55 / 44, rel=0.04)
    for field in ("ground_speed_m_s", "latitude", "rate_kg_ha", "advice"):
        assert flown.values(field, 4.5, 6) == {None}
    assert flown.alerts() == {("no_gps", None): [4.5]}


def test_advice_is_right_within_two_seconds_and_does_not_flicker():
    flown = fly(ducts(steps(1, 0.9, 1.02, 1.12, 0, each_s=5)), 25, ROUGH, **JOB)
    expected = ["hold", "open", "hold", "close", None]
    for number, advice in enumerate(expected):
        assert flown.values("advice", 5 * number + 2, 5 * number + 5) == {advice}
    assert [advice for advice, _ in groupby(one.advice for one in flown.readings if one.advice)] == expected[
        :4
    ]
    assert flown.between(9, 9)[0].gate_change_percent == pytest.approx(100 / 0.9 - 100, abs=2.5)


@pytest.mark.parametrize("load", [0.96, 1.04])
def test_just_inside_the_band_no_change_is_advised(load):
    assert fly(ducts(load), 15, ROUGH, **JOB).values("advice", 1, 15) == {"hold"}


@pytest.mark.parametrize(
    ("streams", "changes"),
    [
        (ducts(6), {}),
        ([*ducts(1)[1:], Stream(obstructions_s=((1, 9),))], {}),
        (ducts(1), {"material": {"grain_mg": 15, "diameter_mm": 3.1}}),
    ],
    ids=["saturated", "a duct blocked", "a wrong diameter"],
)
def test_advice_is_silent_when_the_reading_cannot_be_trusted(streams, changes):
    flown = fly(streams, 4, **JOB | changes)
    assert flown.values("advice", 2, 4) == flown.values("gate_change_percent", 2, 4) == {None}


@pytest.mark.parametrize("start", [0.6, 0.9, 1.1, 1.7])
def test_a_pilot_who_follows_the_advice_a_second_late_comes_into_the_band_and_stays(start):
    gates = [start]
    sensor = SimulatedSensor(ducts(lambda time_s: np.full_like(time_s, gates[-1])), ROUGH)
    monitor, seen, looks_again_s = Monitor(settings(**JOB), "run", "simulated"), deque(maxlen=11), 0
    for item in Simulation(sensor).inputs(15):
        if update := monitor.feed(item):
            seen.append(update.reading)
            gates.append(gates[-1])
            if seen[0].advice in ("open", "close") and seen[0].elapsed_s >= looks_again_s:
                gates[-1] *= 1 + seen[0].gate_change_percent / 100
                looks_again_s = item.elapsed_s + 1
    assert all(0.95 < gate < 1.05 for gate in gates[60:])


def test_the_pilots_keys():
    keys = [PilotAction(1.05, SetTarget(2 * RATE_AT_LOAD_1)), PilotAction(3.05, Refill(20))]
    flown = fly(ducts(1), 5, others=keys, **JOB)
    assert flown.values("advice", 2, 3) == {"open"}
    assert flown.between(4, 4)[0].hopper_kg == pytest.approx(20 - flown.last.mass_kg / 5, abs=1)
    assert (flown.last.hopper_kg, set(flown.alerts())) == (0, {("hopper_low", None)})


def test_jumps_of_the_wall_clock_change_only_the_labels():
    def with_clock(offset_s):
        items = inputs(sense(ducts(1), 3)[0])
        timed = [
            Tick(one.elapsed_s, 1.8e9 + one.elapsed_s + offset_s(one.elapsed_s)) if type(one) is Tick else one
            for one in items
        ]
        return Flown(timed, **JOB).readings

    steady, jumping = with_clock(lambda _: 0), with_clock(lambda at_s: 3600 * (3 * (at_s > 1) - (at_s > 2)))
    assert [vars(one) | {"time": 0} for one in steady] == [vars(one) | {"time": 0} for one in jumping]
    assert (steady[-1].time, jumping[-1].time) == ("2027-01-15T08:00:03.000Z", "2027-01-15T10:00:03.000Z")
    assert Flown([Tick(0.1, 86_400.0)]).last.time is None
