"""Loads of real granules behind a slit, with their true kilograms."""

from dataclasses import dataclass, replace
from functools import cache

from flowmon._simulator.granules import Duct, Lot
from flowmon._simulator.sensor import SimulatedSensor
from flowmon._simulator.slit import Slit, flow_for_load

USUAL = Lot(2.8, 0.2, fines_share=0.0005)
SLIT = Slit(10.0, a_extra_mm=0.1, b_extra_mm=0.12, dead_time_s=3e-6)
SHUT_S = 1.0  # at the end of each load
_DUCT = Duct(USUAL, width_mm=2000.0, pulsing=0.1, grouped_share=0.03)
FLOW_KG_S = flow_for_load(_DUCT, SLIT, 25.0, 1.0)


@dataclass(frozen=True)
class Poured:
    start_s: float
    end_s: float
    frames: list
    kg: float


@cache
def pour(*lots, seconds=8.0, slits=(SLIT,), seed=0):
    """One load of each lot, on one clock. Every duct carries the same flow."""
    sensor, loads = SimulatedSensor([(_DUCT, slit) for slit in slits], seed=seed), []
    for lot in lots:
        start_s, before_kg = sensor.time_s, sensor.true_kg
        sensor.refill([replace(_DUCT, lot=lot, flow_kg_s=FLOW_KG_S)] * len(slits))
        frames = sensor.advance(seconds)
        sensor.refill([replace(_DUCT, flow_kg_s=0.0)] * len(slits))
        frames += sensor.advance(SHUT_S)
        loads.append(Poured(start_s, sensor.time_s, frames, sensor.true_kg - before_kg))
    return loads


def sized(factor):
    return replace(USUAL, mean_mm=USUAL.mean_mm * factor)
