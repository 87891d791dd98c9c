"""Cut a flight anywhere and resume it: the figures agree with those of the unbroken run."""

import json
import random
from dataclasses import replace
from functools import cache

import pytest
from cobs import cobs

from flowmon._flight.monitor import Monitor
from flowmon._model.commands import Refill, SetTarget
from flowmon._model.errors import UserError
from flowmon._model.inputs import PilotAction, Resume, SensorBytes, Tick, Trouble
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import Optics
from flowmon._studies.accuracy.scenarios import steps
from tests.support.flights import Flown, inputs, later, sense, settings, without

SECONDS = 15
KG_PER_PARTICLE = 15e-6 / 0.01
JOB = {
    "material": {"grain_mg": 15},
    "spreader": {"swath_m": 18, "sampled_fraction": 0.01, "hopper_kg": 900, "ducts": 3},
    "job": {"target_kg_ha": 200, "ground_speed_m_s": 55},
}
KEYS = [PilotAction(2.05, SetTarget(150.0)), PilotAction(6.05, Refill(700.0))]
PASSES = steps(0.5, 0, 0.7, 0, each_s=4)  # from 0 to 4 s, and from 8 to 12 s


def channel_of(frame):
    return cobs.decode(frame[:-1])[1]


def dead_duct(frames, from_s=2):
    return [(at_s, frame) for at_s, frame in frames if at_s < from_s or channel_of(frame) != 1]


@cache
def flight(fault, seed=0):
    """The frames that reach the host, and the true count."""
    streams = [Stream(load=PASSES, speed_spread=0.03)] * 3
    if fault == "obstruction":
        streams[2] = replace(streams[2], obstructions_s=((9, 11),))
    frames, truth = sense(streams, SECONDS, Optics(0.03, 0.01, 0.01), seed)
    rng = random.Random(seed)
    return {
        "dead duct": dead_duct(frames),
        "dropout": without(frames, 9, 10.5),
        "lost frames": [frame for frame in frames if rng.random() > 0.05],
    }.get(fault, frames), truth


@cache
def unbroken(fault):
    return Flown(inputs(flight(fault)[0], SECONDS, KEYS), **JOB)


def until(items, cut_s):
    return [item for item in items if item.elapsed_s <= cut_s]


def resuming(first, items, start_s, is_other_product=False, **tables):
    """A run that begins at `start_s` of the flight, from the first one's checkpoint as a file holds it."""
    checkpoint = json.loads(json.dumps(first.monitor.checkpoint(), allow_nan=False))
    rest = [replace(item, elapsed_s=round(item.elapsed_s - start_s, 6)) for item in items]
    rest = [Tick(0.0), *(item for item in rest if item.elapsed_s > 0)]
    return Flown([Resume(0.0, checkpoint, None, is_other_product), *rest], **JOB | tables)


def cut(fault, cut_s, down_s=0.0, **tables):
    items = inputs(flight(fault)[0], SECONDS, KEYS)
    first = Flown(until(items, cut_s), **JOB)
    return first, resuming(first, items, cut_s + down_s, **tables)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fault", ["none", "dead duct", "dropout", "lost frames", "obstruction"])
def test_a_flight_cut_anywhere_ends_as_the_unbroken_one(fault, seed):
    rng = random.Random(f"{fault} {seed}")
    cut_s = rng.randrange(1, 10 * SECONDS - 10) / 10
    first, second = cut(fault, cut_s)
    whole, end = unbroken(fault), second.last
    assert (end.a1, *end.a1_ci95) == pytest.approx((whole.last.a1, *whole.last.a1_ci95), rel=1e-4)
    assert (end.mass_kg, end.hopper_kg) == pytest.approx((whole.last.mass_kg, whole.last.hopper_kg), rel=1e-4)
    for name in ("target_kg_ha", "passes", "clumps", "lost_clumps", "rejected", "uncounted"):
        assert getattr(end, name) == getattr(whole.last, name)
    assert end.area_ha == pytest.approx(whole.last.area_ha, rel=0.02)
    passes = first.passes + second.passes
    assert [one.number for one in passes] == [1, 2]
    for found, expected in zip(passes, whole.passes, strict=True):
        assert found.mass_kg == pytest.approx(expected.mass_kg, rel=0.002)
        assert found.duration_s == pytest.approx(expected.duration_s, abs=0.11)
    masses_kg = [reading.mass_kg for reading in first.readings + second.readings]
    assert masses_kg == sorted(masses_kg)


@pytest.mark.parametrize(("cut_s", "down_s"), [(0.5, 1.2), (2.2, 3), (6.5, 3), (9, 2), (11, 3)])
def test_the_counters_cover_the_time_that_the_computer_was_down(cut_s, down_s):
    first, second = cut("none", cut_s, down_s)
    end, truth = second.last, flight("none")[1]
    assert end.a1 == pytest.approx(truth, rel=0.01)
    assert end.a1_ci95[0] < truth < end.a1_ci95[1]
    assert (end.passes, end.target_kg_ha, end.hopper_kg is None) == (2, 150, False)
    assert (second.readings[0].uncounted, end.uncounted) == (True, False)
    passes = first.passes + second.passes
    assert [one.complete for one in passes] == [cut_s > 5, cut_s < 5]
    assert sum(one.mass_kg for one in passes) == pytest.approx(truth * KG_PER_PARTICLE, rel=0.01)
    assert not second.alerts()


def test_a_pass_that_outlasts_a_restart_says_how_much_of_it_came_before():
    [found] = cut("none", 9, down_s=2)[1].passes
    assert (found.number, found.start_elapsed_s, found.mean_rate_kg_ha) == (2, 0, None)
    assert (found.earlier_s, found.duration_s) == pytest.approx((3, 4), abs=0.15)


def test_a_dead_ducts_allowance_survives_even_a_reset_of_the_sensor():
    frames, truth = sense([Stream(load=0.5)] * 3, 8)
    first = Flown(inputs(dead_duct(frames)), **JOB)
    again, more = sense([Stream(load=0.5)] * 3, 2, seed=1)
    end = resuming(first, inputs(dead_duct(again, from_s=0)), 0).last
    assert end.a1 < 0.8 * (truth + more) < truth + more < end.a1_ci95[1] < 1.1 * (truth + more)
    assert 1 < end.allowance_kg / ((truth + more - end.a1) * KG_PER_PARTICLE) < 1.5


@pytest.mark.parametrize("cut_s", [3, 6], ids=["in a pass", "in a turn"])
def test_a_power_cut_that_takes_the_sensor_too_leaves_a_lower_bound(cut_s):
    first = Flown(until(inputs(flight("none")[0], SECONDS, KEYS), cut_s), **JOB)
    frames, more = sense([Stream(load=0.5)] * 3, 3, seed=1)
    second = resuming(first, inputs(frames), 0)
    assert (first.values("uncounted", 0, cut_s), second.values("uncounted", 0, 3)) == ({False}, {True})
    assert second.last.mass_kg == pytest.approx(first.last.mass_kg + more * KG_PER_PARTICLE, rel=0.01)
    before, after = first.passes + second.passes
    assert (before.number, before.complete, before.uncounted) == (1, cut_s == 6, cut_s == 3)
    assert before.mass_kg == pytest.approx(first.last.mass_kg)
    assert (after.number, after.complete) == (2, False)
    assert not second.alerts()
    assert resuming(second, inputs(frames), 3).last.uncounted


def test_an_open_pass_is_given_up_if_the_sensor_never_comes_back():
    first = Flown(until(inputs(flight("none")[0], SECONDS), 3), **JOB)
    [found] = resuming(first, inputs([], 11), 0).passes
    assert (found.number, found.complete, found.uncounted, found.mass_kg) == (
        1,
        False,
        True,
        pytest.approx(first.last.mass_kg),
    )


def test_a_file_that_ends_in_a_pass_calls_it_incomplete_and_leaves_it_open():
    items = inputs(flight("none")[0], SECONDS)
    first = Flown([*until(items, 2.95), Tick(3.0, final=True, is_cut=True)], **JOB)
    assert [(one.number, one.complete, one.mean_rate_kg_ha) for one in first.passes] == [(1, False, None)]
    assert [one.number for one in resuming(first, items, 3).passes] == [1, 2]


def test_another_product_keeps_the_kilograms_and_drops_the_pilots_target():
    lighter = {"material": {"grain_mg": 3, "diameter_mm": 2.8}, "job": JOB["job"] | {"target_kg_ha": 40}}
    first, second = cut("none", 7, is_other_product=True, **lighter)
    start, end = second.readings[0], second.last
    assert (start.mass_kg, start.hopper_kg) == (first.last.mass_kg, first.last.hopper_kg)
    assert end.mass_kg - start.mass_kg == pytest.approx((end.a1 - start.a1) * KG_PER_PARTICLE / 5)
    [note] = start.alerts
    assert (note.code, note.note, "target" in note.text, end.target_kg_ha) == (
        "product_changed",
        True,
        True,
        40,
    )


def test_another_diameter_counts_nothing_anew():
    first, second = cut("none", 7, material={"grain_mg": 15, "diameter_mm": 1.4})
    start = second.readings[0]
    assert (start.a1, start.a1_ci95, start.diameter_mm) == (first.last.a1, first.last.a1_ci95, 1.4)


def test_a_new_target_in_the_settings_takes_effect_unless_the_pilot_set_one():
    job = {"job": JOB["job"] | {"target_kg_ha": 90}}
    assert cut("none", 1, 2, **job)[1].last.target_kg_ha == 90
    assert cut("none", 3, **job)[1].last.target_kg_ha == 150


def test_particles_that_passed_with_no_scale_make_the_mass_a_lower_bound():
    items = inputs(flight("none")[0], SECONDS)
    first = Flown(until(items, 6))
    end = resuming(first, items, 6).last
    assert (end.mass_kg, end.uncounted) == (pytest.approx((end.a1 - first.last.a1) * KG_PER_PARTICLE), True)


def test_text_has_no_counters_so_a_restart_or_a_lost_port_is_uncounted():
    items = inputs([(n / 10, b"200,31\n" * 20) for n in range(1, 20)])
    first = Flown(items)
    assert not first.last.uncounted
    assert resuming(first, items, 0).last.uncounted
    assert Flown(
        sorted([*items, Trouble(1.01, "serial", "Gone.")], key=lambda one: one.elapsed_s)
    ).last.uncounted


@pytest.mark.parametrize(("gate", "after_s"), [(0.5, 0.8), (0, 5.1)], ids=["open", "shut"])
def test_a_silent_sensor_is_uncounted_until_its_counters_tell(gate, after_s):
    flown = Flown(inputs(without(sense(Stream(load=gate), 10)[0], 2.01, 8)))
    assert flown.values("uncounted", 0, 1.8 + after_s) == flown.values("uncounted", 8.1, 10) == {False}
    assert flown.values("uncounted", 2 + after_s, 7.9) == {True}


@pytest.mark.parametrize(("off_s", "uncounted"), [(0, False), (3, True)])
def test_a_sensor_that_was_off_in_flight_is_uncounted(off_s, uncounted):
    frames = sense(Stream(), 2)[0] + later(sense(Stream(), 2, seed=1)[0], 2 + off_s)
    assert Flown(inputs(frames)).last.uncounted == uncounted
    as_dump = [
        replace(one, is_host_time=False) if type(one) is SensorBytes else one for one in inputs(frames)
    ]
    assert Flown(as_dump).last.uncounted  # its clock cannot tell how long


def test_a_duct_that_has_never_measured_cannot_be_allowed_for():
    frames = sense([Stream(load=steps(0, 1, each_s=2))] * 3, 4)[0]
    flown = Flown(inputs(dead_duct(frames, from_s=0)), **JOB)
    assert (flown.values("uncounted", 0, 2), flown.values("uncounted", 2.2, 4)) == ({False}, {True})


@pytest.mark.parametrize("fault", ["dead duct", "dropout", "lost frames", "obstruction"])
def test_after_a_snapshot_the_readings_are_exactly_the_same(fault):
    items = inputs(flight(fault)[0], SECONDS, KEYS)
    monitor, expected = Monitor(settings(**JOB), "run", "simulated"), iter(unbroken(fault).readings)
    for item in items:
        if update := monitor.feed(item):
            assert update.reading == next(expected)
            if update.reading.seq % 7 == 0:
                snapshot, monitor = monitor.snapshot(), Monitor(settings(**JOB), "run", "simulated")
                monitor.restore(snapshot)


def test_a_snapshot_of_another_release_or_a_damaged_one_is_refused():
    snapshot = unbroken("none").monitor.snapshot()
    for wrong in (
        snapshot.replace(b'"release":"', b'"release":"0'),
        snapshot[:-9],
        snapshot.replace(b'"scale"', b'"s"'),
    ):
        with pytest.raises(ValueError, match=r"another release|truncated|not a saved"):
            Monitor(settings(), "run", "replay").restore(wrong)


def test_a_sum_that_a_checkpoint_lacks_starts_from_zero():
    checkpoint = unbroken("none").monitor.checkpoint()
    del checkpoint["meter"]["counter"]["tally"]["closed"]["allowance"], checkpoint["flight"]["silence"]
    assert Flown([Resume(0, checkpoint), Tick(0.1)], **JOB).last.a1_ci95 == unbroken("none").last.a1_ci95


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 3}, "later flowmon"),
        ({"meter": []}, "damaged"),
        ({"flight": {"mass": {"kg": "x"}}}, "damaged"),
    ],
)
def test_a_checkpoint_that_cannot_be_used_is_refused_by_its_cause(change, words):
    with pytest.raises(UserError, match=words):
        Flown([Resume(0, unbroken("none").monitor.checkpoint() | change)], **JOB)
