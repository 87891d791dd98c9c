from dataclasses import replace

import pytest

from flowmon._model.job_folder import JobEntry, JobList
from flowmon._screens.cockpit.footer import paint_footer
from flowmon._screens.cockpit.gate import paint_gate
from flowmon._screens.cockpit.job_panel import paint_job
from flowmon._screens.cockpit.pages import paint_page
from flowmon._screens.cockpit.trend import paint_rate_trend
from tests.support.cockpit import FLIGHT, JOBS, Cockpit, Keys, flight_reading, job_reading, unmeasured

LOW_GATE = (43, 3)  # too low for large lettering


@pytest.mark.parametrize(
    ("pressed", "actions"),
    [
        ("j down enter y", [("start", "south-field")]),
        ("j up enter y", [("start", "creek")]),
        ("j up enter z", [("start afresh", "creek")]),
        ("j b y", [("start", None)]),
        ("j p", [("pause_job", None)]),
        ("j f y", [("finish_job", None)]),
        ("j enter y", []),  # it is in hand already
        ("j down enter enter", []),
        ("j pagedown enter y", []),  # it cannot be flown
        ("j f f y", []),
        ("p f y b y", []),
    ],
)
def test_the_jobs_page(pressed, actions):
    keys = Keys(job_reading())
    keys.press(pressed)
    assert keys.feed.actions == actions


@pytest.mark.parametrize("pressed", ["j p", "j enter"])
def test_a_paused_job_is_resumed(pressed):
    keys = Keys(job_reading(state="paused"))
    keys.press(pressed)
    assert keys.feed.actions == [("resume_job", None)]


def test_the_cursor_holds_its_job_when_the_folder_changes_and_a_long_list_scrolls():
    keys = Keys(flight_reading())
    keys.press("j down")
    more = tuple(JobEntry(path=str(n), name=f"job{n}") for n in range(40))
    keys.feed.job_list = replace(JOBS, entries=more + JOBS.entries)
    keys.send(flight_reading(), after_s=1)
    page = keys.text(paint_page)
    assert ("> south-field" in page, "43 of 44" in page) == (True, True)


def test_the_list_stays_when_a_job_is_finished():
    keys = Keys(job_reading())
    keys.press("j f y")
    page = keys.text(paint_page)
    assert ("south-field" in page, "No job files" in page) == (True, False)


def test_a_job_that_fails_to_load_says_why():
    keys = Keys(flight_reading())
    keys.feed.job_list = replace(JOBS, loading="south-field")
    keys.press("j down enter y")
    assert (keys.situation.page, "Loading south-field" in keys.text(paint_footer)) == (None, True)
    keys.feed.job_list = JobList(folder="stick", failure="The stick was pulled.")
    keys.send(flight_reading(), after_s=1)
    assert "The stick was pulled." in keys.text(paint_page)


def test_the_target_steps_from_the_jobs_own_outside_the_field_and_not_under_a_prescription():
    keys = Keys(job_reading(target_source="job"))
    keys.send(job_reading(flight_reading(target_kg_ha=0.0), target_source="job", shut_gate="outside_field"))
    keys.press("+")
    keys.send(job_reading(), after_s=5)
    keys.press("+")
    assert keys.feed.actions == [("target", 113)]


@pytest.mark.parametrize(
    ("reading", "said"),
    [
        (job_reading(next_target_kg_ha=140, next_change_s=2.2), "map target 112 NEXT 140 in 3 s"),
        (job_reading(next_target_kg_ha=0, next_change_s=0.5), "SHUT in 1 s"),
        (job_reading(target_source="job", target_fallback="no_fix"), "NO FIX job target 112"),
        (job_reading(flight_reading(advice="close", target_kg_ha=0.0), shut_gate="zero_zone"), "▼ SHUT ▼"),
        (
            job_reading(unmeasured("no_flow", target_kg_ha=0.0), shut_gate="outside_field"),
            "KEEP SHUT -- outside",
        ),
    ],
)
def test_the_gate_follows_the_map(reading, said):
    assert said in Keys(reading).text(paint_gate, LOW_GATE)


def test_a_job_is_not_done_until_all_of_it_is():
    said = Keys(job_reading(done_percent=99.7, hopper_lasts_pass=False)).text(paint_job, (37, 6))
    assert [text for text in ("Done 99%", "1,730 kg more", "WILL NOT LAST A PASS") if text not in said] == []


def test_flow_that_the_map_could_not_place_leaves_bounds():
    said = Keys(job_reading(unmapped=True)).text(paint_job, (37, 6))
    assert ("Done at least 41%" in said, "Needs at most 1,740 kg" in said) == (True, True)


def test_the_trend_holds_each_zone_against_its_own_target():
    keys = Keys(job_reading())
    for step in range(100):
        kg_ha = 60.0 if step < 50 else 200.0
        reading = flight_reading(elapsed_s=76 + step / 10, rate_kg_ha=kg_ha, target_kg_ha=kg_ha)
        keys.send(job_reading(replace(reading, rate_ci95_kg_ha=None)))
    said = keys.text(paint_rate_trend, (60, 8))
    assert ("off target" in said, "↓" in said, "↑" in said) == (True, False, False)


def test_long_names_leave_a_question_whole():
    keys = Keys(job_reading(name="n" * 60))
    keys.feed.job_list = replace(JOBS, entries=(JobEntry(path="a", name="s" * 60, progress="finished"),))
    keys.press("j enter")
    assert "was finished. Fly it? nnnnnnnnnnnnnnnnnnn… is kept. y:" in keys.text(paint_footer, (80, 2))


@pytest.mark.parametrize(("size", "has_map"), [((80, 24), False), ((100, 30), True)])
def test_a_larger_screen_adds_the_map(size, has_map):
    screen = Cockpit(FLIGHT).show(job_reading(), size=size)
    assert ("FIELD" in screen, "●" in screen, "λ̃" in screen, "Done" in screen) == (
        has_map,
        has_map,
        True,
        True,
    )
