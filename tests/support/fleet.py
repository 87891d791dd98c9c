"""A ground station's source with a clock that the test sets, and a small fleet on a working morning."""

from dataclasses import replace

from flowmon._ground.fleet import Fleet
from flowmon._model.feed import Health
from flowmon._model.reading import Alert, Event
from tests.support.aircraft import DUCT_LOW, alert_event, event, reading


class FakeStation:
    def __init__(self):
        self.health = Health("ok", "mqtts://broker.example.org:8883")
        self.fleet = Fleet()
        self.now_s = 0.0

    def view(self):
        return self.fleet.view(self.now_s)

    def hear(self, *values):
        """Returns the line for the last."""
        for value in values:
            topic = f"{value.aircraft}/event" if isinstance(value, Event) else f"{value.id}/reading"
            line = self.fleet.receive(f"flowmon/{topic}", value.json.encode(), self.now_s)
        return line

    def hear_status(self, name, status):
        self.fleet.receive(f"flowmon/{name}/status", status.encode(), self.now_s)


def morning():
    station = FakeStation()
    station.hear(reading(900, "N7310K", hopper_kg=12.0))
    station.hear_status("N7310K", "offline")
    station.now_s = 800
    station.hear(reading(400, "N619AG"))
    station.now_s = 842
    hopper_low = Alert(code="hopper_low", level="caution", text="Hopper low")
    ducts = list(reading().channels)
    ducts[4] = replace(ducts[4], particles_per_s=2900.0)
    shut = {"lambda_per_mm": None, "lambda_ci95": None, "particles_per_s": 0.0, "rate_kg_ha": 0.0}
    station.hear(
        reading(12, "N402AT", lambda_per_mm=6.912, rate_kg_ha=111.4, target_kg_ha=112.0, hopper_kg=904.0),
        reading(260, "N502GA", state="no_flow", hopper_kg=96.0, alerts=(hopper_low,), **shut),
        reading(
            95,
            "N802AT",
            lambda_per_mm=4.304,
            rate_kg_ha=68.1,
            advice="open",
            gate_change_percent=5.7,
            channels=tuple(ducts),
            duct_cv_percent=19.6,
            alerts=(DUCT_LOW,),
        ),
        reading(31, "N910TH", lambda_per_mm=4.471, rate_kg_ha=71.6, hopper_kg=1240.0),
        reading(3, "trainer", source="simulated", hopper_kg=310.0),
        event(6, "N802AT", time="2026-05-04T09:39:48Z"),
        event(3, "N910TH", time="2026-05-04T09:40:02Z"),
        alert_event(20, "N502GA", alert=hopper_low, time="2026-05-04T09:40:19Z"),
        event(7, "N802AT", time="2026-05-04T09:40:31Z"),
        alert_event(21, "N802AT", time="2026-05-04T09:41:05Z"),
    )
    return station
