"""Small flights whose truth is known, and ways to read the report of one."""

import base64
import contextlib
import csv
import io
import json
import math
import re
from dataclasses import dataclass, replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
from PIL import Image

from flowmon._cli.main import main
from flowmon._model.inputs import Tick
from flowmon._model.reading import Reading, Update
from flowmon._model.settings import merge_settings
from flowmon._recording.encoder import RecordingEncoder, RecordingHeader, write_recording
from flowmon._report.page.maps.painting import PAINTS
from flowmon._simulator.flight import Simulation, rmc_sentence
from flowmon._simulator.particles import Stream
from flowmon._simulator.sensor import SimulatedSensor

SETTINGS = {
    "id": "N802AT",
    "material": {"diameter_mm": 2.8, "grain_mg": 15},
    "spreader": {"swath_m": 18, "sampled_fraction": 0.04},
    "job": {"target_kg_ha": 100},
}
KG_PER_PARTICLE = 15e-6 / 0.04
SPEED_M_S, SWATH_M = 55.0, 18.0
DUCT_SHARES = (0.9, 1.0, 1.1)
# Seconds, and the true rate in kg/ha from then on: one pass on target, and one 25% over, then 10% under.
RATES = ((0, 0), (1, 100), (7, 0), (9, 125), (12, 90), (15, 0))
DURATION_S = 17
START_UNIX_S = 1_780_000_000.0  # 2026-05-28 20:26:40 UTC
METRES_PER_DEGREE = (111_034.6, 85_393.9)  # north and east at 40°, from the published WGS 84 tables


@dataclass(frozen=True)
class DueEast:
    longitude: float = -96.0
    fix_period_s: float = 0.2

    def sentences(self, from_s, to_s):
        first, last = (math.ceil(time_s / self.fix_period_s - 1e-6) for time_s in (from_s, to_s))
        return b"".join(self._sentence(fix * self.fix_period_s) for fix in range(first, last))

    def _sentence(self, time_s):
        longitude = self.longitude + SPEED_M_S * time_s / METRES_PER_DEGREE[1]
        return rmc_sentence(time_s, 40.0, (longitude + 180) % 360 - 180, SPEED_M_S)


def simulate(rates=RATES, shares=DUCT_SHARES, track=DueEast(), duration_s=DURATION_S):
    """The monitor's inputs, and the true count in each duct."""
    times_s, rates_kg_ha = np.array(rates, dtype=float).T
    particles_per_s = rates_kg_ha / 10_000 * SPEED_M_S * SWATH_M / KG_PER_PARTICLE / len(shares)
    loads = particles_per_s * 2.8 / 25_000

    def stream(share):
        return Stream(2.8, lambda at_s: share * loads[np.searchsorted(times_s, at_s, "right") - 1], 25.0)

    simulation = Simulation(SimulatedSensor([stream(share) for share in shares]), track)
    return list(simulation.inputs(duration_s, START_UNIX_S)), simulation.sensor.true_counts


def without(inputs, kind, from_s, to_s=math.inf):
    return [item for item in inputs if not (isinstance(item, kind) and from_s < item.elapsed_s <= to_s)]


def with_extra(inputs, *extra):
    return sorted([*extra, *inputs], key=lambda item: item.elapsed_s)


def from_time(inputs, start_s):
    """As a run that began then would have them."""
    return [replace(item, elapsed_s=item.elapsed_s - start_s) for item in inputs if item.elapsed_s > start_s]


def record(path, inputs, settings=SETTINGS, source="live", uses_gps=True, blank=False):
    """With `blank` readings no monitor runs, so the inputs may be such as it would refuse."""
    header = RecordingHeader(merge_settings(("test", settings)), "run", source, uses_gps, START_UNIX_S)
    with path.open("wb") as file:
        if blank:
            encoder = RecordingEncoder(header)
            update = Update(Reading(id="", run="", seq=0, source=source, elapsed_s=0, rejected={}))
            file.write(encoder.encode((item, update if isinstance(item, Tick) else None) for item in inputs))
            file.write(encoder.finish())
        else:
            write_recording(file, header, inputs)
    return path


class Report(HTMLParser):
    """`text` holds the words of each section, by its id; `tags` every element with its attributes."""

    def __init__(self, page: Path):
        super().__init__()
        self.page, self.html = page, page.read_text(encoding="utf-8")
        self.tags, self.text, self._section = [], {"top": ""}, "top"
        self.feed(self.html)
        self.text = {name: " ".join(words.split()) for name, words in self.text.items()}

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "section":
            self._section = dict(attrs)["id"]
            self.text[self._section] = ""

    def handle_data(self, data):
        if self.lasttag != "style":
            self.text[self._section] += f" {data}"

    def find(self, tag, css_class):
        return [attrs for name, attrs in self.tags if name == tag and attrs.get("class") == css_class]

    def painted(self, paint, number=0):
        """Whether each pixel of a map has that paint, and the metres of a pixel by the scale bar."""
        data = [attrs["href"] for tag, attrs in self.tags if tag == "image"][number].partition(",")[2]
        pixels = np.array(Image.open(io.BytesIO(base64.b64decode(data))))
        bar_percent, bar_m = re.findall(r'"scale" style="width: (.*)%"></span>\s*<span>(.*) m', self.html)[
            number
        ]
        pixel_m = float(bar_m.replace(",", "")) / (float(bar_percent) / 100 * pixels.shape[1])
        return pixels == list(PAINTS).index(paint), pixel_m

    def painted_ha(self, *paints):
        return sum(mask.sum() * pixel_m**2 for mask, pixel_m in map(self.painted, paints)) / 10_000

    def table(self, name):
        with self.page.with_name(f"{self.page.stem}-{name}.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    @property
    def swaths(self):
        collection = json.loads(self.page.with_name(f"{self.page.stem}-swaths.geojson").read_text())
        assert collection["type"] == "FeatureCollection"
        return collection["features"]

    def swaths_between(self, from_s, to_s):
        """The properties of those that lie wholly within these times."""
        found = (feature["properties"] for feature in self.swaths)
        return [one for one in found if from_s <= one["start_elapsed_s"] <= to_s - one["duration_s"]]


def report(path, *flags):
    assert main(["report", str(path), *map(str, flags)]) == 0
    return Report(path.with_name(f"{path.stem}-report.html"))


def report_json(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["report", "--json", *map(str, words)]) == 0
    return json.loads(printed.getvalue())


def page_of(summary):
    return Report(Path(summary["files"][0]))


def figures_in(text, pattern):
    return [float(found.replace(",", "")) for found in re.search(pattern, text).groups()]
