import json
import re

import pytest
from PIL import ImageColor

from flowmon._model.inputs import SensorBytes
from flowmon._report.grades import AGAINST_TARGET
from flowmon._report.page.maps.painting import PAINTS
from tests.support.browser import CHROMIUM, chromium
from tests.support.report import SETTINGS, without

# The report has no script, so a page around it does the measuring. Frames can be narrower than a window.
PROBE = """<!doctype html>
<iframe src="{0}" width="1200"></iframe><iframe src="{0}" width="340"></iframe><pre></pre>
<script>
onload = () => document.querySelector("pre").textContent = JSON.stringify([0, 1].map(index => {{
  const frame = frames[index], page = frame.document, all = name => [...page.querySelectorAll(name)];
  const style = element => frame.getComputedStyle(element);
  return {{
    overflow: page.documentElement.scrollWidth - frame.innerWidth,
    loaded: frame.performance.getEntriesByType("resource").length,
    smallest_text: Math.min(...all("span, td, dd, b").map(one => parseFloat(style(one).fontSize))),
    map_share: page.querySelector(".map image").getBoundingClientRect().width / frame.innerWidth,
    colours: all(".grades .swatch:not(.line, .unknown)").map(one => style(one).backgroundColor),
    trace_share: page.querySelector(".trace").getBoundingClientRect().width / frame.innerWidth,
  }};
}}));
</script>"""


def test_the_page_refers_to_nothing_outside(clean):
    links = [value for _, attrs in clean.tags for name, value in attrs.items() if name in ("src", "href")]
    assert {link.partition(",")[0] for link in links} == {"data:", "data:image/png;base64", "#calibration"}
    assert not re.search(r"https?:|@import|url\((?!#)|<script", clean.html)


@pytest.mark.skipif(CHROMIUM is None, reason="no Chromium was found")
def test_chromium_draws_it_at_desktop_and_phone_width(report_of, inputs, tmp_path):
    found = report_of(without(inputs, SensorBytes, 3, 5), settings={**SETTINGS, "id": "<b>" + "W" * 61})
    probe = tmp_path / "probe.html"
    probe.write_text(PROBE.format(found.page.name))
    result = chromium(probe, "--allow-file-access-from-files", "--enable-logging=stderr", "--dump-dom")
    assert "CONSOLE" not in result.stderr
    desktop, phone = json.loads(re.search(r"<pre>(.*)</pre>", result.stdout)[1])
    for seen in (desktop, phone):
        assert seen["overflow"] <= 0
        assert seen["loaded"] == 0
        assert seen["smallest_text"] >= 10
        assert seen["trace_share"] > 0.7
        assert seen["map_share"] > 0.7
        assert seen["colours"] == [f"rgb{ImageColor.getrgb(PAINTS[grade])}" for grade in AGAINST_TARGET]
