"""Poured loads through the monitor, with a calibration and the pilot's refills."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from flowmon._calibration.calibrate import calibrate
from flowmon._calibration.mass_scale import Load
from flowmon._model.commands import Refill
from flowmon._model.inputs import PilotAction
from flowmon._sources.capture import open_capture
from tests.support.flights import Flown, inputs, joined, settings
from tests.support.granules import FLOW_KG_S, SLIT, USUAL, pour

TYPED = {
    "sensor": {"beam_width_mm": SLIT.width_mm},
    "spreader": {"swath_m": 18},
    "job": {"ground_speed_m_s": 55, "target_kg_ha": FLOW_KG_S / (18 * 55) * 1e4},
}


@cache
def _calibrated():
    (load,) = pour(USUAL, seconds=30, seed=100)
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "load.bin").write_bytes(joined(load.frames))
        return calibrate(
            [open_capture(path)], settings(**TYPED), Load(load.kg, None, 0.5), lambda _: None
        ).settings


def weighed(**changes):
    """The tables that `flowmon calibrate` writes for the usual lot, with more keys in some."""
    tables = _calibrated().flight_layer()
    tables["calibration"]["mass_kg"] = 8 * FLOW_KG_S
    return tables | {name: tables[name] | keys for name, keys in changes.items()}


def frames_of(loads):
    return [frame for load in loads for frame in load.frames]


def refills(loads, left_kg=0.0, first_factor=1.0):
    """Before each load, and after the last. The first load's weight is told wrongly by the factor."""
    weights_kg = [first_factor * loads[0].kg, *(load.kg for load in loads[1:]), loads[-1].kg]
    times_s = [0.0, *(load.end_s - 0.45 for load in loads)]
    return [PilotAction(at_s, Refill(kg, left_kg)) for at_s, kg in zip(times_s, weights_kg, strict=True)]


class Day(Flown):
    def __init__(self, loads, keys=(), frames=None, tables=None, first=()):
        self.loads, self.tables = loads, tables or weighed()
        self.inputs = [*first, *inputs(frames or frames_of(loads), loads[-1].end_s, keys)]
        super().__init__(self.inputs, **self.tables)

    def after(self, number):
        """The reading just after that load's refill."""
        return self.between(0, self.loads[number].end_s - 0.15)[-1]

    def steady(self, number):
        return self.between(self.loads[number].start_s + 1.5, self.loads[number].end_s - 1.2)

    def error(self, number):
        before_kg = (self.after(number - 1).mass_kg or 0) if number else 0
        return (self.after(number).mass_kg - before_kg) / self.loads[number].kg - 1

    def margin(self, number):
        return self.steady(number)[-1].mass_margin_percent / 100

    def texts(self, code):
        return [
            one.alert.text for one in self.events if one.kind == "alert_raised" and one.alert.code == code
        ]
