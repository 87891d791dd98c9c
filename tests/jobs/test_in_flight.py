import json
from dataclasses import replace

import pytest

from flowmon._flight.monitor import Monitor
from flowmon._model.commands import FinishJob, PauseJob, Refill, ResumeJob, SetTarget
from flowmon._model.inputs import JobMap, PilotAction, Resume
from flowmon._model.job_folder import Ground
from tests.support import schemas
from tests.support.flights import Flown, inputs, later, settings
from tests.support.job_flights import AIRCRAFT, KG_S, fixes, flight, frames, job_file, start, strip

ZONES = [(strip(1, 4), 100), (strip(4, 6), 150), (strip(6, 7.5), 0)]
HEAVY = "product = 'Potash'\nsettings = 'heavy.toml'"


def fly(items):
    return Flown(items, uses_gps=True, **AIRCRAFT)


def at(flown, time_s):
    return flown.between(time_s - 0.01, time_s + 0.01)[0]


def resume(flown):
    return Resume(
        0.0, json.loads(json.dumps(flown.monitor.checkpoint())), settings(**AIRCRAFT).flight_layer()
    )


def cut(items, cut_s):
    """The inputs before a power cut, and those after it on the next run's clock."""
    after = [
        replace(item, elapsed_s=round(item.elapsed_s - cut_s, 6)) for item in items if item.elapsed_s > cut_s
    ]
    return [item for item in items if item.elapsed_s <= cut_s], after


@pytest.mark.parametrize(("hz", "ahead_s"), [(5, 1.0), (1, 0.5), (5, 0.0)])
def test_the_target_follows_the_zones_ahead_and_each_change_is_announced(tmp_path, hz, ahead_s):
    job = job_file(tmp_path, "a", "target_kg_ha = 80", ZONES, strip(1, 9), ahead_s)
    flown = fly(flight(10, start(job), hz=hz))
    for from_s, to_s, kg_ha in ((1, 4, 100), (4, 6, 150), (6, 7.5, 0), (7.5, 9, 80), (9, 10, 0)):
        assert flown.values("target_kg_ha", from_s - ahead_s + 0.15, to_s - ahead_s - 0.15) == {kg_ha}
    early = at(flown, 2.0).job
    assert (early.next_target_kg_ha, early.next_change_s) == pytest.approx((150, 2 - ahead_s), abs=0.15)
    assert at(flown, 8.2 - ahead_s).job.target_fallback == "no_zone"
    assert (at(flown, 2.5).advice, at(flown, 4.8).advice) == ("hold", "open")
    assert {one.advice for one in flown.readings if one.target_kg_ha == 150} == {"open"}
    for reading in flown.readings[::10]:
        schemas.READING.validate(json.loads(reading.json))


def test_flow_over_a_zero_zone_or_outside_says_to_shut_the_gate(tmp_path):
    job = start(job_file(tmp_path, "a", "target_kg_ha = 80", ZONES, strip(0, 9)))
    careless, careful = fly(flight(11, job)), fly(flight(11, job, open_s=((0, 6), (7.5, 9))))
    for time_s, reason, words in ((6.5, "zero_zone", "gets none"), (10.0, "outside_field", "outside")):
        texts = [alert.text for alert in at(careless, time_s).alerts if alert.code == "shut_gate"]
        assert (at(careless, time_s - 1.2).job.shut_gate, words in texts[0]) == (reason, True)
        assert at(careless, time_s - 1.2).advice == "close"
    assert ("shut_gate", None) not in careful.alerts()


@pytest.mark.parametrize(
    ("keys", "kg_ha", "words"), [("target_lb_ac = 100", 112.085, "112"), ("", None, "no target")]
)
def test_a_lost_fix_falls_back_to_the_jobs_target_and_says_so(tmp_path, keys, kg_ha, words):
    job = start(job_file(tmp_path, "a", keys, [(strip(0, 20), 150)]))
    flown = Flown(flight(10, job, lost_s=(4, 7)), True, **AIRCRAFT, job={"target_kg_ha": 70})
    lost = at(flown, 6.5)
    assert (lost.target_kg_ha, lost.job.target_fallback) == (pytest.approx(kg_ha, abs=1e-3), "no_fix")
    assert any(alert.code == "target_fallback" and words in alert.text for alert in lost.alerts)
    assert flown.last.target_kg_ha == 150
    assert flown.last.job.done_percent == pytest.approx(25, abs=1)  # the straight gap is bridged


def test_progress_counts_ground_once_and_leaves_out_zero_zones(tmp_path):
    job = start(job_file(tmp_path, "a", zones=ZONES))
    flown = fly(flight(8, job))
    whole_kg = 36 * 55 * (3 * 100 + 2 * 150) / 1e4
    assert flown.readings[0].job.needed_kg == pytest.approx(whole_kg, rel=0.01)
    assert at(flown, 4.0).job.done_percent == pytest.approx(30, abs=1)
    done = flown.last.job
    assert (done.done_percent, done.needed_kg) == pytest.approx((50, whole_kg / 2), rel=0.02)
    assert set(flown.monitor.field_picture(20, 60).cells.flat) >= {
        Ground.TO_DO,
        Ground.COVERED,
        Ground.ZERO_ZONE,
    }
    again = fly([resume(flown), *flight(8, job)]).last.job
    assert (again.done_percent, again.mass_kg) == pytest.approx(
        (done.done_percent, 2 * done.mass_kg), rel=0.02
    )


def test_with_no_gps_the_share_done_is_unknown(tmp_path):
    job = start(job_file(tmp_path, "a", "target_kg_ha = 100", boundary=strip(0, 9)))
    last = Flown(inputs(frames(3), 3, job), **AIRCRAFT, job={"ground_speed_m_s": 55}).last
    assert (last.job.done_percent, last.job.needed_kg, last.advice) == (None, None, "hold")


@pytest.mark.parametrize(("load_kg", "lasts"), [(75, True), (62, False), (None, None)])
def test_whether_the_hopper_lasts_another_pass(tmp_path, load_kg, lasts):
    keys = [*start(job_file(tmp_path, "a")), PilotAction(0.0, Refill(load_kg))]
    flown = fly(flight(6, keys, open_s=((0.5, 3.5),)))
    assert at(flown, 2.0).job.hopper_lasts_pass is None
    assert flown.last.job.next_pass_kg == pytest.approx(3 * KG_S, rel=0.05)
    assert flown.last.job.hopper_lasts_pass is lasts


def test_each_job_keeps_its_own_totals_target_and_product(tmp_path):
    a, b = job_file(tmp_path, "a", "target_kg_ha = 100"), job_file(tmp_path, "b", HEAVY)
    keys = [*start(a), PilotAction(1.05, SetTarget(90.0)), *start(b, 3.05), PilotAction(6.05, PauseJob())]
    keys += [PilotAction(8.05, ResumeJob()), *start(a, 10.05), PilotAction(12.05, FinishJob())]
    flown = fly(flight(13, keys))
    first, second = at(flown, 12.0).job, at(flown, 10.0).job
    assert (first.mass_kg, first.area_ha) == pytest.approx((5 * KG_S, 0.495), rel=0.04)
    assert (second.mass_kg, second.area_ha) == pytest.approx((10 * KG_S, 0.495), rel=0.04)
    assert [one.job_name for one in flown.passes] == ["a", "b", None, "b", "a"]
    assert [at(flown, time_s).target_kg_ha for time_s in (0.5, 2.0, 4.0, 11.0)] == [100, 90, None, 90]
    assert (flown.last.job, flown.last.mass_kg) == (None, pytest.approx(20 * KG_S, rel=0.03))
    assert {("job_paused", None), ("job_finished", None), ("product_changed", None)} <= flown.alerts().keys()


def test_a_finished_jobs_product_stays_until_the_refill(tmp_path):
    keys = [
        *start(job_file(tmp_path, "a", HEAVY)),
        PilotAction(1.05, FinishJob()),
        PilotAction(3.05, Refill(500.0)),
    ]
    flown = fly(flight(5, keys))
    assert [at(flown, time_s).rate_kg_ha for time_s in (2.5, 4.5)] == pytest.approx([200, 100], rel=0.1)


@pytest.mark.parametrize(("afresh", "seconds"), [(False, 3), (True, 1)])
def test_a_finished_job_goes_on_or_starts_from_zero(tmp_path, afresh, seconds):
    job = job_file(tmp_path, "a")
    flown = fly(flight(4, [*start(job), PilotAction(2.05, FinishJob()), *start(job, 3.05, afresh=afresh)]))
    assert flown.last.job.mass_kg == pytest.approx(seconds * KG_S, rel=0.08)
    assert (flown.last.job.id != flown.readings[0].job.id) is afresh


@pytest.mark.parametrize("cut_s", [0.5, 3.0, 5.5])
def test_a_restart_anywhere_leaves_the_jobs_figures_as_they_were(tmp_path, cut_s):
    job = start(job_file(tmp_path, "a", HEAVY, ZONES))
    items = flight(8, job, open_s=((1, 5),))
    before, after = cut(items, cut_s)
    whole, resumed = fly(items).last.job, fly([resume(fly(before)), job[0], *after]).last.job
    assert (resumed.passes, resumed.uncounted) == (1, False)
    assert (resumed.mass_kg, resumed.area_ha) == pytest.approx((whole.mass_kg, whole.area_ha), rel=0.01)
    assert 0 <= resumed.needed_kg - whole.needed_kg < 0.3 * KG_S  # flown until the first fix


def test_what_the_counters_bring_after_a_restart_goes_to_the_job_that_was_flying(tmp_path):
    a, b = job_file(tmp_path, "a"), job_file(tmp_path, "b")
    first = fly(cut(flight(8, start(a), open_s=((0, 4),)), 2.0)[0])
    heard = later([one for one in frames(8, ((0, 4),)) if one[0] > 5], -5)
    second = fly([resume(first), *inputs(heard, 3, [*start(b), *start(a, 2.55)])])
    assert at(second, 2.5).job.mass_kg == pytest.approx(0, abs=0.1)
    assert second.last.job.mass_kg == pytest.approx(4 * KG_S, rel=0.04)


def test_a_sensor_that_lost_its_power_in_a_pass_makes_only_that_job_uncounted(tmp_path):
    first = fly(cut(flight(8, start(job_file(tmp_path, "a"))), 2.0)[0])
    keys = [*start(job_file(tmp_path, "b"), 2.05), *fixes(4)]
    second = fly([resume(first), *inputs(frames(4, ((3, 4),), seed=1), 4, keys)])
    assert (at(second, 2.0).job.uncounted, second.last.job.uncounted) == (True, False)


@pytest.mark.parametrize("data", [None, b"damaged"])
def test_a_missing_or_damaged_map_falls_back_and_says_so(tmp_path, data):
    the_map, key = start(job_file(tmp_path, "a", "target_kg_ha = 80", ZONES))
    last = fly(flight(5, [JobMap(0.0, the_map.digest, data), key] if data else [key])).last
    assert (last.target_kg_ha, last.job.target_fallback, last.job.done_percent) == (80, "no_map", None)
    assert "target_fallback" in [alert.code for alert in last.alerts]


def test_a_mended_map_keeps_the_covered_ground(tmp_path):
    keys = start(job_file(tmp_path, "a", boundary=strip(1, 3)))
    keys += start(job_file(tmp_path, "a", boundary=strip(1, 3) | strip(-9, -3)), 3.55)
    flown = fly(flight(4, keys))
    assert (at(flown, 3.5).job.done_percent, flown.last.job.done_percent) == pytest.approx(
        (50, 12.5), rel=0.04
    )


def test_a_snapshot_goes_on_exactly(tmp_path):
    job = start(job_file(tmp_path, "a", HEAVY, ZONES))
    items = flight(6, job)
    again = Monitor(settings(**AIRCRAFT), "run", "simulated", True)
    again.restore(fly([item for item in items if item.elapsed_s <= 3]).monitor.snapshot())
    updates = [again.feed(item) for item in (job[0], *(item for item in items if item.elapsed_s > 3))]
    assert [one.reading for one in updates if one] == fly(items).between(3.05, 6)


def test_the_saved_state_stays_small_over_a_season(tmp_path):
    keys = []
    for number in range(70):
        keys += [
            *start(job_file(tmp_path, f"j{number}", HEAVY), number / 100),
            PilotAction(number / 100, FinishJob()),
        ]
    assert len(json.dumps(fly(flight(1, keys)).monitor.checkpoint()["flight"]["jobs"])) < 10_000


@pytest.mark.parametrize(("start_s", "hopper_kg"), [(0.0, 800), (1.05, 500)])
def test_a_jobs_hopper_is_taken_as_full_only_before_any_flow(tmp_path, start_s, hopper_kg):
    (tmp_path / "large.toml").write_text(
        "[material]\ndiameter_mm = 2.8\ngrain_mg = 15\n[spreader]\nhopper_kg = 800"
    )
    job = start(job_file(tmp_path, "a", "settings = 'large.toml'"), start_s)
    aircraft = AIRCRAFT | {"spreader": AIRCRAFT["spreader"] | {"hopper_kg": 500}}
    end = Flown(flight(2, job), uses_gps=True, **aircraft).last
    assert end.hopper_kg + end.mass_kg == pytest.approx(hopper_kg, abs=0.01)
