"""The settings behind the figures, where they differ from those that were flown, and the pilot's entries."""

from collections.abc import Callable, Iterator

from flowmon._model import formats
from flowmon._model.commands import Command, CorrectRefill, Refill, SetTarget
from flowmon._model.materials import PRESETS
from flowmon._model.settings import Settings
from flowmon._model.units import Unit, Units
from flowmon._report.page import words
from flowmon._report.page.words import Entry
from flowmon._report.records.record import Record

_MM, _MG, _PERCENT = Unit("mm"), Unit("mg"), Unit("%", 0.01)
_NOT_SET = "not set"
_MAX_LISTED = 40


def entries(record: Record) -> dict[str, list[Entry]]:
    """Under their headings."""
    found = {
        "Settings used": _settings(record),
        "What the sensor saw": list(_sensor(record)) if record.was_heard else [],
        "The pilot's entries": _first(list(_pilot(record))),
        "Recordings": [] if record.is_one_flight else _first(list(_recordings(record))),
    }
    return {heading: listed for heading, listed in found.items() if listed}


def _settings(record: Record) -> list[Entry]:
    units = words.units_of(record)
    flown = [run.flown.for_job(record.plan_in(run, as_flown=True)) for run in record.runs]

    def entry(name: str, unit: Unit, value: Callable[[Settings], float | None]) -> Entry:
        now, then = (
            ", then ".join(
                dict.fromkeys(_NOT_SET if x is None else formats.setting_with_unit(x, unit) for x in values)
            )
            for values in (map(value, record.all_settings), map(value, flown))
        )
        return Entry(name, now, "" if now == then else f"Changed for this report; in flight it was {then}.")

    target = entry("Target, as set up", units.rate, lambda one: one.job.target_kg_ha)
    if record.plan and record.plan.has_prescription:
        target = Entry("Target", "the prescription")
    elif record.plan and record.plan.target_kg_ha is not None:
        target = Entry("Target of the job", formats.setting_with_unit(record.plan.target_kg_ha, units.rate))
    return [
        *_material(record.settings),
        entry("Grain diameter", _MM, lambda one: one.material.diameter_mm),
        entry("Mass of one grain", _MG, lambda one: one.material.grain_mg),
        entry("Share of the flow in the beams", _PERCENT, lambda one: one.spreader.sampled_fraction),
        entry("Dust is under", Unit("% of a grain", 0.01), lambda one: one.material.dust_fraction),
        entry("Swath", units.length, lambda one: one.spreader.swath_m),
        target,
        entry("Band either side of it", Unit("%"), lambda one: one.job.band_percent),
        Entry("Ground speed", "from GPS")
        if record.uses_gps
        else entry("Ground speed, assumed", units.ground_speed, lambda one: one.job.ground_speed_m_s),
    ]


def _material(settings: Settings) -> list[Entry]:
    material = settings.material
    if material.preset is None:
        return []
    preset = PRESETS[material.preset]
    is_unchanged = (material.diameter_mm, material.grain_mg) == (preset.diameter_mm, preset.grain_mg)
    note = "The grain's size and mass are a preset's, not measured for this load." if is_unchanged else ""
    return [Entry("Material", preset.description, note)]


def _sensor(record: Record) -> Iterator[Entry]:
    sums, tally, last = record.sums, record.sums.tally, record.runs[-1].last
    interval = f"95% interval: {formats.interval(sums.count_ci95, formats.PARTICLES)}" * bool(sums.count_ci95)
    count = formats.at_least(formats.figure(sums.particles, formats.PARTICLES), record.uncounted)
    yield Entry("Particles in the beams, Â1", count, interval)
    yield Entry("Clumps measured", f"{tally.clumps:,}")
    yield Entry("Rejected as dust or faulty", f"{tally.rejected:,}")
    if last.lost_clumps is not None:
        yield Entry("Known only from the counters", f"{tally.lost_clumps:,}")
    if not record.is_whole:  # the run's end may belong to another job
        return
    if last.implied_diameter_mm is not None:
        yield Entry("Grain diameter seen at the end", formats.quantity(last.implied_diameter_mm, _MM))
    if last.hopper_kg is not None:
        left = formats.total(last.hopper_kg, words.units_of(record).mass, last.mass_margin_percent)
        yield Entry(
            "Left in the hopper",
            "at most " * record.uncounted + left,
            "The last load, less what was counted.",
        )


def _pilot(record: Record) -> Iterator[Entry]:
    for part in record.parts:
        for action in part.run.pilot_entries:
            if record.is_whole or part.owned.holds(action.elapsed_s):
                when = words.when(record, part.run, action.elapsed_s)
                yield Entry(when, _describe(action.command, words.units_of(record)))


def _recordings(record: Record) -> Iterator[Entry]:
    for number, run in enumerate(record.runs, 1):
        started = f"From {words.day(run.started)}, {run.started:%H:%M} UTC" if run.started else ""
        yield Entry(f"#{number}", run.capture.path.name, started)


def _first(listed: list[Entry]) -> list[Entry]:
    left_out = len(listed) - _MAX_LISTED
    return [*listed[:_MAX_LISTED], Entry("Later", f"{left_out:,} more")] if left_out > 0 else listed


def _describe(command: Command, units: Units) -> str:
    if isinstance(command, SetTarget):
        if command.value is None:
            return "Target cleared"
        return f"Target set to {formats.setting_with_unit(command.value, units.rate)}"
    assert isinstance(command, Refill | CorrectRefill)
    text = "Hopper refilled" if isinstance(command, Refill) else "Last refill corrected"
    if command.value is not None:
        text += f" to {formats.setting_with_unit(command.value, units.mass)}"
    if command.left_kg is not None:
        text += (
            f", from {formats.setting_with_unit(command.left_kg, units.mass) if command.left_kg else 'empty'}"
        )
    return text
