"""A ground station's source with a clock that the test sets, and a small fleet on a working morning."""

import math
from collections import defaultdict
from dataclasses import replace

from flowmon._ground.fleet import Fleet
from flowmon._model.feed import Health
from flowmon._model.job import JobReading
from flowmon._model.reading import Alert, Event
from flowmon._mqtt.summary import Summarizer
from tests.support.aircraft import DUCT_LOW, alert_event, event, reading


class FakeStation:
    def __init__(self):
        self.health = Health("ok", "mqtts://broker.example.org:8883")
        self.fleet = Fleet()
        self.remarks = []
        self.now_s = 0.0
        self._summarizers = defaultdict(Summarizer)

    def view(self):
        return self.fleet.view(self.now_s)

    def history(self, name):
        return self.fleet.history(name)

    def hear(self, *values):
        """Returns the line for the last."""
        for value in values:
            topic = f"{value.aircraft}/event" if isinstance(value, Event) else f"{value.id}/reading"
            line = self.fleet.receive(f"flowmon/{topic}", value.json.encode(), self.now_s)
        return line

    def hear_summary(self, reading, **options):
        summary = self._summarizers[reading.id].summarize(reading)
        return self.fleet.receive(f"flowmon/{reading.id}/summary", summary, self.now_s, **options)

    def hear_status(self, name, status):
        self.fleet.receive(f"flowmon/{name}/status", status.encode(), self.now_s)


def weighed(seq, id, mass_kg=912.4, rate_kg_ha=72.7, **changes):
    """A reading on a scale that is known to 2.3%."""
    return reading(
        seq,
        id,
        mass_kg=mass_kg,
        mass_ci95_kg=(mass_kg * 0.977, mass_kg * 1.023),
        mass_margin_percent=2.3,
        rate_kg_ha=rate_kg_ha,
        rate_ci95_kg_ha=(rate_kg_ha * 0.972, rate_kg_ha * 1.028),
        **changes,
    )


def weighed_pass(number, aircraft, **changes):
    plain = event(number, aircraft, **changes)
    return replace(plain, summary=replace(plain.summary, mass_margin_percent=2.3))


def job(name="north-field", done_percent=45.6, needed_kg=1234.0, **changes):
    return JobReading(id=name, name=name, done_percent=done_percent, needed_kg=needed_kg, **changes)


def fly_passes(station, id, seconds, mass_kg=0.0, **changes):
    """Summaries of passes of 18 s at 7.2 kg/s from a load of 1,500 kg, with turns of 22 s between.

    Gives the last position.
    """
    for second in range(seconds):
        number, into_s = divmod(second, 40)
        is_pass, turn = into_s < 18, math.pi * max(into_s - 18, 0) / 22
        mass_kg += 7.2 * is_pass
        east_m = (55 * min(into_s, 18) + 170 * math.sin(turn) - 495) * (-1) ** number
        north_m = 24 * (number + turn / math.pi) + 60 * math.sin(2 * turn)
        position = {
            "latitude": round(40.0712 + north_m / 111_195, 7),
            "longitude": round(-88.2143 + east_m / 85_090, 7),
        }
        station.now_s += 1
        station.hear_summary(
            weighed(
                10 * second,
                id,
                mass_kg,
                72.7 * is_pass,
                state="flowing" if is_pass else "no_flow",
                hopper_kg=1500 - mass_kg,
                **position,
                **changes,
            )
        )
    return position


def morning():
    station = FakeStation()
    station.hear(weighed(900, "N7310K", 2988.0, hopper_kg=12.0, job=job("creek-bottom", 100.0, 0.0)))
    station.hear_status("N7310K", "offline")
    station.now_s = 800
    station.hear(weighed(400, "N619AG", uncounted=True, job=job("hill-40", 31.0, 2050.0, uncounted=True)))
    station.now_s = 712
    fly_passes(station, "N402AT", 130, 135.2)
    station.now_s = 592
    position = fly_passes(station, "N802AT", 250, 62.8, job=job())
    hopper_low = Alert(code="hopper_low", level="caution", text="Hopper low")
    ducts = list(reading().channels)
    ducts[4] = replace(ducts[4], particles_per_s=2900.0)
    shut = {"lambda_per_mm": None, "lambda_ci95": None, "particles_per_s": 0.0, "advice": None}
    station.hear(
        weighed(1300, "N402AT", 596.0, 111.4, lambda_per_mm=6.912, target_kg_ha=112.0, hopper_kg=904.0),
        weighed(260, "N502GA", 1404.0, 0.0, state="no_flow", hopper_kg=96.0, alerts=(hopper_low,), **shut),
        weighed(
            2500,
            "N802AT",
            rate_kg_ha=68.1,
            advice="open",
            gate_change_percent=5.7,
            channels=tuple(ducts),
            duct_cv_percent=19.6,
            alerts=(DUCT_LOW,),
            job=job(),
            **position,
        ),
        reading(31, "N910TH", lambda_per_mm=4.471, rate_kg_ha=71.6, mass_kg=260.0, hopper_kg=1240.0),
        weighed(3, "trainer", source="simulated", hopper_kg=310.0),
        weighed_pass(6, "N802AT", time="2026-05-04T09:39:48Z"),
        event(3, "N910TH", time="2026-05-04T09:40:02Z"),
        alert_event(20, "N502GA", alert=hopper_low, time="2026-05-04T09:40:19Z"),
        weighed_pass(7, "N802AT", time="2026-05-04T09:40:31Z"),
        alert_event(21, "N802AT", time="2026-05-04T09:41:05Z"),
    )
    return station
