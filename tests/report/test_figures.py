"""The report's figures against the simulator's truth."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from shapely.geometry import shape

from flowmon._model.commands import Refill, SetTarget
from flowmon._model.inputs import GpsBytes, PilotAction
from tests.support.report import (
    KG_PER_PARTICLE,
    METRES_PER_DEGREE,
    SPEED_M_S,
    SWATH_M,
    DueEast,
    figures_in,
    simulate,
    with_extra,
)

TRUE_AREA_HA = 12 * SPEED_M_S * SWATH_M / 10_000


def points(path):
    return np.array(re.findall(r"(-?\d+) (-?\d+)", path), dtype=float)


def test_the_headline_is_the_truth(clean, true_counts):
    totals, true_kg = clean.text["totals"], sum(true_counts) * KG_PER_PARTICLE
    assert figures_in(totals, r"Spread (\S+) kg scale not weighed") == pytest.approx([true_kg], rel=0.01)
    assert "interval" not in totals
    assert figures_in(totals, r"(\S+) ha in 2 passes") == pytest.approx([TRUE_AREA_HA], rel=0.015)
    assert figures_in(totals, r"Mean rate (\S+) kg/ha") == pytest.approx([true_kg / TRUE_AREA_HA], rel=0.015)
    assert figures_in(totals, r"On target (\S+) %") == pytest.approx([50], abs=8)
    assert "28 May 2026, 20:26 UTC" in clean.text["top"]
    assert "simulated" not in clean.text["top"].lower()
    assert "None was found" in clean.text["gaps"]


def test_passes_and_ducts_are_the_truth(clean, true_counts):
    passes = clean.table("passes")
    assert [float(row["mean_rate_kg_ha"]) for row in passes] == pytest.approx([100, 107.5], rel=0.015)
    assert [float(row["start_elapsed_s"]) for row in passes] == pytest.approx([1, 9], abs=0.1)
    assert passes[1]["start_time"].startswith("2026-05-28T20:26:49")
    assert f"{float(passes[1]['mean_rate_kg_ha']) - 100:+.0f}%" in clean.text["passes"]
    shown = figures_in(clean.text["ducts"], r"duct (\d+) 0 (\d+) 1 (\d+) 2 Unevenness (\S+)%")
    shares = 100 * np.array(true_counts) / np.mean(true_counts)
    assert shown == pytest.approx([*shares, shares.std(ddof=1)], abs=1)


@pytest.mark.parametrize(
    ("from_s", "to_s", "rate", "status", "number"),
    [(1.4, 6.9, 100, "on_target", 1), (9.4, 12, 125, "far_over", 2), (12.4, 15, 90, "under", 2)],
)
def test_swaths_have_the_true_rate(clean, from_s, to_s, rate, status, number):
    swaths = clean.swaths_between(from_s, to_s)
    assert {(one["status"], one["pass"]) for one in swaths} == {(status, number)}
    assert np.mean([one["rate_kg_ha"] for one in swaths]) == pytest.approx(rate, rel=0.015)


@pytest.mark.parametrize("fix_period_s", [0.2, 1.0])
def test_swaths_lie_where_it_fell_and_add_up_to_it(report_of, fix_period_s):
    inputs, true_counts = simulate(track=DueEast(fix_period_s=fix_period_s))
    features = report_of(inputs).swaths
    shapes = [shape(feature["geometry"]) for feature in features]
    north_m, east_m = METRES_PER_DEGREE
    assert all(
        (one.bounds[3] - one.bounds[1]) * north_m == pytest.approx(SWATH_M, abs=0.01) for one in shapes
    )
    assert (shapes[0].bounds[0] + 96) * east_m == pytest.approx(SPEED_M_S, abs=8)
    areas_ha = np.array([one.area * north_m * east_m / 10_000 for one in shapes])
    rates = [feature["properties"]["rate_kg_ha"] for feature in features]
    assert areas_ha @ rates == pytest.approx(sum(true_counts) * KG_PER_PARTICLE, rel=0.015)
    assert [feature["properties"]["area_ha"] for feature in features] == pytest.approx(areas_ha, rel=1e-3)


def test_the_swath_is_drawn_true_to_the_scale_bar(clean):
    far_over, pixel_m = clean.painted("far_over")
    assert far_over.any(axis=1).sum() * pixel_m == pytest.approx(SWATH_M, abs=0.5)
    assert far_over.any(axis=0).sum() * pixel_m == pytest.approx(3 * SPEED_M_S, abs=30)
    assert "40.0000° N" in clean.text["map"]


def test_the_chart_and_the_colours_follow_a_new_target(report_of, inputs):
    found = report_of(with_extra(inputs, PilotAction(8.0, SetTarget(125.0)), PilotAction(8.5, Refill(900.0))))
    assert {one["status"] for one in found.swaths_between(9.4, 12)} == {"on_target"}
    assert {one["status"] for one in found.swaths_between(12.4, 15)} == {"far_under"}
    (_, first), (change, _), _, (end, second) = points(found.find("path", "target")[0]["d"])
    assert 17 * change / end == pytest.approx(8, abs=0.15)
    assert (1000 - second) / (1000 - first) == pytest.approx(1.25, abs=0.005)
    times, heights = points(found.find("path", "trace")[0]["d"]).T
    at_s = np.interp(np.array([4, 8, 10.5, 14]) / 17 * end, times, 1000 - heights)
    assert 100 * at_s / (1000 - first) == pytest.approx([100, 0, 125, 90], abs=3)
    assert "0:08 Target set to 125 kg/ha 0:08 Hopper refilled to 900 kg" in found.text["calibration"]


def test_us_units_and_a_later_calibration(report_of, inputs, true_counts, tmp_path):
    config = tmp_path / "later.toml"
    config.write_text('[material]\ngrain_mg = 18\n[display]\nunits = "us"\n')
    found = report_of(inputs, "--config", config, blank=True)
    true_kg = sum(true_counts) * KG_PER_PARTICLE * 18 / 15
    assert figures_in(found.text["totals"], r"Spread (\S+) lb") == pytest.approx([true_kg * 2.2046], rel=0.01)
    rate_lb_ac = true_kg / TRUE_AREA_HA / 1.12085
    assert figures_in(found.text["totals"], r"rate (\S+) lb/ac") == pytest.approx([rate_lb_ac], rel=0.015)
    assert not re.search(r"\b(kg|ha|m)\b", " ".join(found.text.values()))
    assert "18 mg Changed for this report; in flight it was 15 mg" in found.text["calibration"]
    assert float(found.table("readings")[-1]["mass_kg"]) == pytest.approx(true_kg, rel=0.01)


def test_a_wrong_diameter_is_called_out_at_the_top(report_of, inputs):
    found = report_of(inputs, "--diameter-mm", 3.2, source="simulated", blank=True)
    assert "The grains were not of the size that was set" in found.text["totals"]
    assert re.search(r"not 3.2 mm.* Still on at the end", found.text["alerts"])
    assert "Simulated flight: not a record" in found.text["top"]
    assert {row["source"] for row in found.table("readings") + found.table("passes")} == {"simulated"}
    assert found.swaths[0]["properties"]["source"] == "simulated"


def test_fixes_that_come_late_leave_no_seams_between_swaths(report_of, inputs):
    def late(item):
        delay_s = rng.uniform(0, 0.09) if isinstance(item, GpsBytes) else 0.0
        return replace(item, elapsed_s=item.elapsed_s + delay_s)

    rng = np.random.default_rng(0)
    found = report_of(with_extra(list(map(late, inputs))))
    bounds = [shape(one["geometry"]).bounds for one in found.swaths if one["properties"]["pass"] == 1]
    seams_m = [(after[0] - before[2]) * METRES_PER_DEGREE[1] for before, after in pairwise(bounds)]
    assert max(map(abs, seams_m)) < 0.01
    assert all(88 < one["rate_kg_ha"] < 112 for one in found.swaths_between(1.4, 6.9))
