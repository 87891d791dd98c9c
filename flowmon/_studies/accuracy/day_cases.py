"""The kinds of day that are flown: realistic ones, and ones with a single change after the calibration."""

from dataclasses import dataclass, replace

import numpy as np

from flowmon._simulator.day import LOAD_S, OPENS_S, Day, DayLoad, draw_day, gate
from flowmon._simulator.granules import Duct, Lot
from flowmon._simulator.particles import Profile
from flowmon._simulator.slit import Slit, flow_for_load
from flowmon._studies.accuracy.days import DayScore, Manner, score_day

_LOT = Lot(2.8, 0.2)
_DUCT = Duct(_LOT, width_mm=400.0)
_SLIT = Slit(10.0, dead_time_s=4e-6)
_FLOW_KG_S = flow_for_load(_DUCT, _SLIT, 25.0, 1.0)


@dataclass(frozen=True)
class DayCase:
    """Realistic days, and what sets these apart."""

    name: str
    manner: Manner = Manner()  # noqa: RUF009  # frozen
    strength: float = 1.0
    times_both_edges: bool = True
    lost_share: float = 0.0
    ducts: int = 1

    def score(self, seed: int) -> DayScore | None:
        day = draw_day(seed, self.ducts, self.strength)
        slits = tuple(replace(slit, times_both_edges=self.times_both_edges) for slit in day.slits)
        return score_day(replace(day, slits=slits), seed, self.manner, self.lost_share)


@dataclass(frozen=True)
class Change:
    """A load to calibrate on, in clean optics, and a second that differs from it in these."""

    name: str
    duct: Duct = _DUCT
    flow_factor: float = 1.0
    a_extra_mm: float = 0.0
    b_extra_mm: float = 0.0
    times_both_edges: bool = True

    def score(self, seed: int) -> DayScore | None:
        slit = replace(
            _SLIT,
            a_extra_mm=_from_second_load(self.a_extra_mm),
            b_extra_mm=_from_second_load(self.b_extra_mm),
            times_both_edges=self.times_both_edges,
        )
        loads = _steady_load(0, _DUCT, _FLOW_KG_S), _steady_load(1, self.duct, self.flow_factor * _FLOW_KG_S)
        return score_day(Day((slit,), loads), seed, Manner())


def _steady_load(number: int, duct: Duct, flow_kg_s: float) -> DayLoad:
    opens_s = number * LOAD_S + OPENS_S
    flow = gate(opens_s, opens_s + 1, flow_kg_s, flow_kg_s)
    return DayLoad((replace(duct, flow_kg_s=flow),), 0.0, opens_s)


def _from_second_load(value: float) -> Profile:
    return lambda time_s: np.where(time_s < LOAD_S, 0.0, value)


def _of_lot(name: str, **changes: float) -> Change:
    return Change(name, replace(_DUCT, lot=replace(_LOT, **changes)))


USUAL_DAYS = DayCase("As above")
DARK_EDGES = DayCase("Δt_f from the dark edges alone", times_both_edges=False)
OTHER_DAYS = (
    DayCase("No calibration: first load reported", Manner(calibrates=False)),
    DayCase("No beam width given", Manner(gives_beam_width=False)),
    DayCase("One frame in 20 lost", lost_share=0.05),
    DayCase("Faults, fines and bunching off", strength=0.0),
    DayCase("Faults, fines and bunching doubled", strength=2.0),
    DayCase("No load reported", Manner(reports_loads=False)),
    DayCase("Size not followed", Manner(follows_size=False)),
    DayCase("Neither reported nor followed", Manner(follows_size=False, reports_loads=False)),
)
EQUAL_DUCTS = DayCase("Four equal ducts", ducts=4)
CHANGES = (
    Change("None"),
    _of_lot("Size +5%", mean_mm=2.94),
    _of_lot("Size +15%", mean_mm=3.22),
    _of_lot("Size -10%", mean_mm=2.52),
    _of_lot("CV of sizes 0.2 to 0.3", size_cv=0.3),
    _of_lot("Fines 0 to 0.2%", fines_share=0.002),
    _of_lot("Fines 0 to 1%", fines_share=0.01),
    _of_lot("Density -5%", density_kg_m3=0.95 * _LOT.density_kg_m3),
    Change("Half the flow", flow_factor=0.5),
    Change("Twice the flow", flow_factor=2.0),
    Change("Pulsing of ±50% at 25 Hz", replace(_DUCT, pulsing=0.5)),
    Change("Pulsing of ±50% at 100 Hz", replace(_DUCT, pulsing=0.5, pulsing_hz=100.0)),
    Change("A tenth of the grains in groups", replace(_DUCT, grouped_share=0.1)),
    Change("Dirt of 0.05 mm", a_extra_mm=0.05, b_extra_mm=0.05),
    Change("Dirt of 0.2 mm", a_extra_mm=0.2, b_extra_mm=0.2),
    Change("Dirt of 0.03 mm on B alone", b_extra_mm=0.03),
    Change("The same, dark edges alone", b_extra_mm=0.03, times_both_edges=False),
)
