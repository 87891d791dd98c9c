"""What the cockpit says, and what it refuses to say."""

import re
from dataclasses import replace

import pytest

from flowmon._model import formats
from flowmon._model.feed import Health, Playback, Status, Volume
from flowmon._model.reading import Alert, Pass, Update
from flowmon._screens.cockpit.figures import paint_lambda, paint_rate, paint_total
from flowmon._screens.cockpit.footer import paint_footer
from flowmon._screens.cockpit.lettering import largest_font, letter
from flowmon._screens.cockpit.readouts import paint_readouts
from tests.support.cockpit import (
    BENCH,
    FLIGHT,
    HEALTHY,
    Cockpit,
    Keys,
    bench_reading,
    ducts,
    flight_reading,
    job_reading,
    pass_event,
    unmeasured,
    words,
)

TINY = (80, 12)  # too low for large lettering, so every figure can be read as text


def blocked(channel, **changes):
    return Alert(
        code="blocked", level="warning", text=f"Duct {channel} is blocked.", channel=channel, **changes
    )


def test_us_units_convert_every_figure():
    screen = words(Cockpit(FLIGHT).show(flight_reading(), keys="u"))
    expected = (
        "85.8 to 90.0",
        "target 99.9 lb/ac",
        "121 mph",
        "1,270 lb/min",
        "714 lb",
        "1,930 lb",
    )
    assert [text for text in expected if text not in screen] == []
    assert "kg" not in screen


def test_without_material_and_spreader_there_is_no_empty_box():
    screen = words(Cockpit(BENCH).show(bench_reading(implied_diameter_mm=4.44)))
    expected = ("0.135 to 0.179", "SE 0.011", "20,468 ± 170", "350 /s", "2.23 m/s", "rejected 34 lost 7")
    assert [text for text in expected if text not in screen] == []
    assert [text for text in ("RATE", "GATE", "DUCTS", "Hopper", "---") if text in screen] == []


@pytest.mark.parametrize("state", ["blocked", "no_signal"])
def test_what_is_unknown_is_dashes_and_a_word_and_totals_become_bounds(state):
    screen = words(Cockpit(FLIGHT).show(flight_reading(), unmeasured(state)))
    assert f"-- {state.replace('_', ' ').upper()} --" in screen
    expected = ("Particles --- /s", "Flow --- kg/s", "NOT COUNTING", "at least 324 kg", "at most 876 kg")
    assert [text for text in expected if text not in screen] == []
    assert [text for text in ("96.2", "4.57", "9.57") if text in screen] == []


def test_no_number_stays_frozen_when_readings_stop():
    cockpit = Cockpit(FLIGHT)

    async def script():
        cockpit.send(flight_reading())
        live = await cockpit.text()
        cockpit.wait(1.0)
        stale = await cockpit.text()
        cockpit.send(flight_reading(), after_s=0.1)
        return live, stale, await cockpit.text()

    live, stale, again = cockpit.fly(script, TINY)
    for figure in ("FLOWING", "98 kg/ha", "OPEN 14%", "4.63", "3.457", "876"):
        assert (figure in live, figure in stale, figure in again) == (True, False, True)
    assert "NO DATA" in stale


def test_a_paused_replay_is_labelled_and_not_stale():
    cockpit = Cockpit(FLIGHT, replace(HEALTHY, playback=Playback(1, paused=True)))

    async def script():
        cockpit.send(flight_reading(source="replay"))
        cockpit.wait(30)
        return await cockpit.text("header")

    assert words(cockpit.fly(script)).startswith("FLOWING REPLAY PAUSED")


@pytest.mark.parametrize("keys", ["", "?", "q"])
def test_a_simulation_is_labelled_behind_pages_and_prompts(keys):
    assert "SIMULATED" in Cockpit(FLIGHT).show(flight_reading(source="simulated"), keys=keys)


def test_the_truth_belongs_to_the_reading_beside_it():
    cockpit = Cockpit(BENCH)
    take_updates = cockpit.feed.take_updates

    def take_and_note_truth():  # as the demo does
        if updates := take_updates():
            cockpit.feed.current = replace(HEALTHY, true_particles=round(updates[-1].reading.a1))
        return updates

    cockpit.feed.take_updates = take_and_note_truth
    assert "true 2,000 +0.00%" in words(cockpit.show(bench_reading(a1=1000), bench_reading(a1=2000)))


def test_sums_that_lack_a_duct_say_so_and_move_no_needle():
    screen = Cockpit(FLIGHT).show(
        flight_reading(channels=ducts(d3="blocked"), advice=None, advice_withheld="duct_out")
    )
    assert screen.count("PARTIAL 12/13") == 3
    assert "a duct is out" in screen
    assert "-12%" not in screen


@pytest.mark.parametrize("code", ["saturated", "diameter_mismatch", "not_poisson"])
def test_figures_in_doubt_say_so_and_move_no_needle(code):
    reading = flight_reading(
        alerts=(Alert(code=code, level="caution", text="Why."),), advice=None, advice_withheld=code
    )
    screen = Cockpit(FLIGHT).show(reading)
    assert screen.count("UNSURE") == 3
    assert "-12%" not in screen


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("wide_margin", "-- NO ADVICE -- weigh a load"),
        ("no_target", "-- NO TARGET -- + sets one"),
        ("no_flow", "-- NO FLOW --"),
    ],
)
def test_the_gate_gives_the_readings_own_reason_for_no_advice(code, said):
    assert said in words(
        Cockpit(FLIGHT).show(flight_reading(advice=None, advice_withheld=code), panel="gate")
    )


def test_every_total_says_at_least_once_flow_is_uncounted():
    cockpit = Cockpit(FLIGHT)
    summary = Pass(number=2, start_elapsed_s=0, duration_s=9, particles=1e6, mass_kg=219, uncounted=True)
    cockpit.feed.updates.append(Update(flight_reading(), (pass_event(summary),)))
    screen = words(cockpit.show(job_reading(flight_reading(uncounted=True, mass_kg=324.9), uncounted=True)))
    expected = (
        "at least 3,456,789",
        "at least 324 kg",
        "at least 1,240 kg",
        "at least 210 kg",
        "at most 876",
    )
    assert [text for text in expected if text not in screen] == []
    assert "± 4,200" not in screen


def test_a_weighed_scale_shows_its_margin_and_one_that_is_not_shows_no_interval():
    weighed = words(Cockpit(FLIGHT).show(flight_reading()))
    assert ("±2.4% 95%: 96 to 101" in weighed, "Spread 324 kg" in weighed, "±2.1%" in weighed) == (True,) * 3
    unweighed = words(Cockpit(FLIGHT).show(flight_reading(mass_margin_percent=None, mass_ci95_kg=None)))
    assert (unweighed.count("not weighed"), "Spread 320 kg" in unweighed, "95%:" in unweighed) == (
        2,
        True,
        False,
    )


def test_mass_rate_and_diameter_come_from_the_readings_as_they_become_known():
    cockpit = Cockpit(BENCH)

    async def script():
        screens = []
        for reading in (bench_reading(), bench_reading(mass_kg=5.0, diameter_mm=4.1), flight_reading()):
            cockpit.send(reading)
            await cockpit.pilot.pause()
            screens.append(words(await cockpit.text()))
        return screens

    plain, with_mass, flying = cockpit.fly(script)
    assert ("μ set 4.45" in plain, "Spread" in plain) == (True, False)
    assert ("μ in use 4.10" in with_mass, "Spread 5.0 kg" in with_mass, "GATE" in with_mass) == (
        True,
        True,
        False,
    )
    assert ("GATE" in flying, "Hopper 876 kg" in flying) == (True, True)


def test_a_note_is_news_in_no_alerts_colour_and_rings_no_bell():
    cockpit, rings = Cockpit(FLIGHT), []
    cockpit.app.bell = lambda: rings.append(1)
    note = Alert(code="product_changed", level="caution", text="Another product.", note=True)

    async def script():
        cockpit.send(flight_reading(alerts=(note,)))
        await cockpit.press("a")
        return next(part for line in await cockpit.strips() for part in line if "Another" in part.text)

    text, style, _ = cockpit.fly(script)
    palette = cockpit.app.palette
    assert (words(text), rings, cockpit.feed.actions) == ("• Another product.", [], [])
    assert (style.color.name, style.bgcolor.name) == (palette.secondary, palette.background)


def test_every_link_in_trouble_is_named_at_80_columns():
    failed = Health("failed", "why")
    links = dict.fromkeys(("serial", "gps", "recording", "mqtt", "sound"), failed)
    footer = Cockpit(FLIGHT, Status(**links, volume=Volume(5))).show(flight_reading(), panel="footer")
    assert words(footer).startswith("no sensor link no GPS link not recording no ground link NO SOUND")


def test_a_saturated_sensor_still_counts():
    assert "NOT COUNTING" not in Cockpit(BENCH).show(bench_reading(state="saturated"))


@pytest.mark.parametrize(("rate", "label", "side"), [(98.5, "-12%", -1), (123.2, "+10%", 1)])
def test_the_needle_stands_on_the_side_of_the_error(rate, label, side):
    *_, track, labels = Cockpit(FLIGHT).show(flight_reading(rate_kg_ha=rate), panel="gate").splitlines()
    assert (track.index("█") - len(track) // 2) * side > 5
    assert abs(labels.index(label) + 2 - track.index("█")) <= 1


def test_a_fixed_speed_does_not_pass_for_a_measured_one():
    assert "Speed set 54.0" in words(Cockpit(FLIGHT).show(flight_reading()))
    assert "Ground 54.0" in words(Cockpit(FLIGHT).show(flight_reading(latitude=36.0, longitude=-120.0)))


@pytest.mark.parametrize(
    ("count", "size"), [(13, (80, 24)), (64, (80, 24)), (64, (100, 30)), (64, (120, 36))]
)
def test_every_duct_has_a_bar(count, size):
    panel = Cockpit(FLIGHT).show(flight_reading(channels=ducts(count)), size=size, panel="ducts")
    foot = next(line for line in reversed(panel.splitlines()) if "█" in line)
    assert foot.count("█") == count * (2 if count == 13 else 1)


def test_figures_change_between_two_and_four_times_a_second():
    cockpit = Cockpit(BENCH)

    async def script():
        shown = set()
        for step in range(30):
            cockpit.send(bench_reading(clumps=step), after_s=0.1)
            shown.add(re.search(r"Clumps +(\d+)", await cockpit.text("readouts"))[1])
        return shown

    assert 2 * 3 <= len(cockpit.fly(script)) <= 4 * 3


def test_an_alert_sounds_once_and_rearms():
    cockpit, rings = Cockpit(FLIGHT), []
    cockpit.app.bell = lambda: rings.append(cockpit.now_s)
    many = tuple(map(blocked, range(13)))

    async def script():
        for alerts in ((), many, many, (blocked(0, acknowledged=True),), (), many):
            cockpit.send(flight_reading(alerts=alerts), after_s=0.5)
        cockpit.wait(2)  # and so do readings that stop
        cockpit.wait(2)

    cockpit.fly(script)
    assert rings == [1.0, 3.0, 5.0]


def test_a_shared_fault_takes_one_line_and_an_acknowledged_one_says_so():
    seen = Alert(code="hopper_low", level="caution", text="Nearly empty.", acknowledged=True)
    reading = flight_reading(alerts=(seen, *map(blocked, (9, 2, 4, 5, 6))))
    lines = Cockpit(FLIGHT).show(reading, panel="messages").splitlines()
    assert list(map(words, lines)) == ["!! Duct 2 is blocked. Also 4-6, 9.", "! Nearly empty. (seen)"]


@pytest.mark.parametrize("console", [False, True])
def test_large_characters_differ_and_digits_are_equally_wide(console):
    for font in {largest_font("8", width, rows, console) for width in range(3, 20) for rows in range(3, 14)}:
        digits, letters = ([tuple(letter(c, font)) for c in text] for text in ("0123456789", "OPENCLSHD%"))
        assert (len(set(digits)), len(set(letters))) == (10, 10)
        assert len({len(row) for digit in digits for row in digit}) == 1


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (0, ("0", "")),
        (99_999.4, ("99999", "")),
        (99_999.6, ("100.0", "thousand")),
        (999_960, ("1.000", "million")),
        (3.2e9, ("3.200", "billion")),
    ],
)
def test_a_count_rounds_into_the_next_word(value, shown):
    assert formats.short_count(value) == shown


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"allowance_kg": 3, "mass_ci95_kg": None}, "Spread 320 kg Margin not weighed Hopper 876 kg"),
        (
            {"allowance_kg": 4, "mass_ci95_kg": None},
            "at least 320 kg Margin not weighed Hopper 876 kg",
        ),
        ({"allowance_kg": 13}, "Spread 324 kg Margin ±2.1% Hopper at most 876 kg"),
    ],
)
def test_a_duct_that_was_dead_leaves_a_bound_where_there_is_no_interval(changes, said):
    assert said in Keys(flight_reading(**changes)).text(paint_readouts, (27, 6))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"recording": Health("waiting")}, "REC WAIT"),
        ({"recording": Health("waiting", "Recording readings only.")}, "REC readings only"),
        ({"dropped_batches": 12}, "REC ok, 12 dropped"),
        ({"monitor": Health("failed", "KeyError")}, "monitor fault (i)"),
        ({"mqtt": Health("failed", "No broker.")}, "no ground link rejected 34 lost 7 bad frames 2"),
        ({"mqtt": Health("failed", "No broker.")}, "i details ? help"),
    ],
)
def test_the_foot_tells_of_the_recording_and_of_a_fault_inside(changes, said):
    assert said in Keys(flight_reading(), status=replace(HEALTHY, **changes)).text(paint_footer)


def test_an_intensity_from_a_handful_of_clumps_has_two_digits_and_no_negative_bound():
    keys = Keys(flight_reading(lambda_per_mm=0.925, lambda_se_g=0.52, lambda_ci95=(-5.62, 7.47)))
    assert "0.93 /mm 95% 0.00 to 7.47" in keys.text(paint_lambda, (30, 4))


def test_the_latest_news_comes_first():
    old = Alert(code="product_changed", level="caution", text="Potash.", acknowledged=True, note=True)
    new = replace(old, code="job_finished")
    assert Keys(flight_reading(alerts=(old, new))).situation.alerts == [new, old]


def test_a_doubt_that_the_scale_allows_for_marks_the_counts_but_not_the_rate_and_yields_to_news():
    standing = Alert(code="not_poisson", level="caution", text="Bursts.", acknowledged=True, note=True)
    news = replace(standing, code="load_measured", text="Measured.")
    keys = Keys(flight_reading(alerts=(standing, news)))
    marked = ["UNSURE" in keys.text(painter) for painter in (paint_rate, paint_lambda, paint_total)]
    assert (marked, keys.situation.alerts) == ([False, True, True], [news, standing])
