"""The ground page in Chromium."""

from dataclasses import replace
from urllib.parse import urlsplit

import pytest

from flowmon._model.feed import Health
from tests.support.aircraft import DUCT_LOW, alert_event
from tests.support.brokers import Radio
from tests.support.browser import CHROMIUM
from tests.support.fleet import FakeStation, job, morning, weighed
from tests.support.ground_page import served
from tests.support.live_browser import DESKTOP, PHONE, live_browser
from tests.support.processes import wait_for

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

N802AT = 'a[href="#N802AT"]'
SPILLING = """
[...document.querySelectorAll("html, .card, .card div, .card p, #detail section, #detail p")]
  .filter((node) => node.scrollWidth > node.clientWidth + 1).map((node) => node.innerText.slice(0, 40))
"""


@pytest.fixture(scope="module")
def browser():
    with live_browser() as opened:
        yield opened


def test_it_follows_the_fleet_and_fits_a_phone_and_a_desktop(browser):
    def spills():
        found = []
        for size in (DESKTOP, (320, 568), PHONE):
            page.resize(size)
            found += page.value(SPILLING)
        return found

    station = morning()
    with served(station, token="secret") as url, browser.open(url) as page:
        assert page.wait_for_text("N802AT", N802AT).startswith(
            "N802AT Spreading Hopper 590 kg Empty in about 3 min Duct 4 is running low "
            "north-field Done 45% Still needed 1,230 kg Rate 68.1 kg/ha ±2.8% Target 72 kg/ha ▼ Too low"
        )
        station.hear(weighed(2501, "N802AT", hopper_kg=2750.0, job=job()))
        page.click("#units")
        assert "running low" not in page.wait_for_text("Hopper 6,060 lb", N802AT)
        assert spills() == []
        page.click(N802AT)
        text = page.wait_for_text("Track, north up")
        assert [words in text for words in ("λ̃ now 4.54", "Â1 32,", "Ducts", "7 09:40:31Z")] == [True] * 4
        assert (spills(), page.complaints) == ([], [])
        page.click("#units")
        assert page.value(
            f"performance.getEntriesByType('resource').every((one) => one.name.startsWith('{url}'))"
        )


def test_when_its_connection_falls_silent_nothing_is_live_until_it_is_back(browser):
    station = morning()
    with (
        served(station) as url,
        Radio(urlsplit(url).port) as wifi,
        browser.open(f"http://127.0.0.1:{wifi.port}/#N802AT") as page,
    ):
        page.wait_for_text("λ̃ now 4.54")
        wifi.go_silent()
        text = page.wait_for_text("No connection to the ground station")
        assert [words in text for words in ("NOT LIVE", "Not live: heard", "Hopper 590 kg")] == [True] * 3
        assert [words in text for words in ("Spreading", "68.1", "4.54", "Empty", "Ducts")] == [False] * 5
        wifi.come_back()
        wifi.close_dead_connections()
        wait_for(lambda: "NOT LIVE" not in page.wait_for_text("Spreading"))
        station.health = Health("failed", "No broker")
        page.wait_for_text("no link to the aircraft")


def test_names_and_texts_from_the_broker_stay_text(browser):
    markup = "<img src=x onerror=alert(1)>&amp;\"'"
    station, alert = FakeStation(), replace(DUCT_LOW, text=markup)
    station.hear(weighed(1, markup, alerts=(alert,), job=job(markup)), alert_event(1, markup, alert=alert))
    with served(station) as url, browser.open(url) as page:
        page.wait_for_text(markup)
        page.click(".card")
        assert page.wait_for_text("Alerts and notes").count(markup) == 4
        assert (page.value("document.images.length"), page.complaints) == (0, [])
