"""The settings behind the figures, and where they differ from those that the pilot flew with."""

from collections.abc import Callable
from dataclasses import dataclass

from flowmon._model import formats
from flowmon._model.commands import Command, Refill, SetTarget
from flowmon._model.materials import PRESETS
from flowmon._model.settings import Settings, merge_settings
from flowmon._model.units import Unit
from flowmon._report.flight import Flight
from flowmon._report.page import words

_MM, _MG, _PERCENT = Unit("mm"), Unit("mg"), Unit("%", 0.01)
_NOT_SET = "not set"


@dataclass(frozen=True, slots=True)
class Entry:
    name: str
    value: str
    note: str = ""


def calibration(flight: Flight) -> list[Entry]:
    settings, units = flight.settings, words.units_of(flight.settings)
    stored = flight.capture.stored_settings
    flown = merge_settings(("The recording's settings", stored)) if stored else settings

    def entry(name: str, unit: Unit, value: Callable[[Settings], float | None]) -> Entry:
        now, then = (
            _NOT_SET if x is None else formats.setting_with_unit(x, unit)
            for x in map(value, (settings, flown))
        )
        return Entry(name, now, "" if now == then else f"Changed for this report; in flight it was {then}.")

    entries = [
        *_material(settings),
        entry("Grain diameter", _MM, lambda one: one.material.diameter_mm),
        entry("Mass of one grain", _MG, lambda one: one.material.grain_mg),
        entry("Share of the flow in the beams", _PERCENT, lambda one: one.spreader.sampled_fraction),
        entry("Dust is under", Unit("% of a grain", 0.01), lambda one: one.material.dust_fraction),
        entry("Swath", units.length, lambda one: one.spreader.swath_m),
        entry("Target, as set up", units.rate, lambda one: one.job.target_kg_ha),
        entry("Band either side of it", Unit("%"), lambda one: one.job.band_percent),
    ]
    if flight.capture.uses_gps:
        return [*entries, Entry("Ground speed", "from GPS")]
    return [
        *entries,
        entry("Ground speed, assumed", units.ground_speed, lambda one: one.job.ground_speed_m_s),
    ]


def sensor_entries(flight: Flight) -> list[Entry]:
    count, entries = flight.count, []
    if not flight.was_heard:
        return []
    interval = f"95% interval: {formats.interval(count.a1_ci95, formats.PARTICLES)}" if count.a1_ci95 else ""
    entries.append(Entry("Particles in the beams, Â1", formats.figure(count.a1, formats.PARTICLES), interval))
    entries.append(Entry("Clumps measured", f"{count.clumps:,}"))
    entries.append(Entry("Rejected as dust or faulty", f"{count.rejected:,}"))
    if count.lost_clumps is not None:
        entries.append(Entry("Known only from the counters", f"{count.lost_clumps:,}"))
    if count.implied_diameter_mm is not None:
        entries.append(
            Entry("Grain diameter seen at the end", formats.quantity(count.implied_diameter_mm, _MM))
        )
    if flight.hopper_kg is not None:
        left = formats.quantity(flight.hopper_kg, words.units_of(flight.settings).mass)
        entries.append(Entry("Left in the hopper", left, "The last load, less what was counted."))
    return entries


def pilot_entries(flight: Flight) -> list[Entry]:
    entries = [
        Entry(formats.clock(action.elapsed_s), _describe(action.command, flight.settings))
        for action in flight.pilot_entries
    ]
    left_out = flight.pilot_entry_count - len(entries)
    return [*entries, Entry("Later", f"{left_out:,} more")] if left_out else entries


def _material(settings: Settings) -> list[Entry]:
    material = settings.material
    if material.preset is None:
        return []
    preset = PRESETS[material.preset]
    is_unchanged = (material.diameter_mm, material.grain_mg) == (preset.diameter_mm, preset.grain_mg)
    note = "The grain's size and mass are a preset's, not measured for this load." if is_unchanged else ""
    return [Entry("Material", preset.description, note)]


def _describe(action: Command, settings: Settings) -> str:
    units = words.units_of(settings)
    if isinstance(action, Refill):
        return "Hopper refilled" + (
            "" if action.value is None else f" to {formats.setting_with_unit(action.value, units.mass)}"
        )
    assert isinstance(action, SetTarget)
    return (
        "Target cleared"
        if action.value is None
        else f"Target set to {formats.setting_with_unit(action.value, units.rate)}"
    )
