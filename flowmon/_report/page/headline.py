"""The figures at the top of the page, and what a reader must know before trusting them."""

from collections.abc import Iterator
from dataclasses import dataclass

from flowmon._model import formats
from flowmon._model.commands import SetTarget
from flowmon._model.units import Unit
from flowmon._report.flight import Flight
from flowmon._report.grades import deviation_percent, gives_rate
from flowmon._report.page import words
from flowmon._report.page.coverage import Coverage

_DOUBTED_FIGURES = {
    "diameter_mismatch": "The grains were not of the size that was set, so the amounts and rates are off. "
    "Calibrate, and make this report again.",
    "not_poisson": "The flow was not as random as the method assumes, so the figures are unreliable.",
    "saturated": "At times the flow was too dense to measure well, so the total is unsure.",
}
_NOTABLE_SHARE = 0.01
_MANY_REJECTED = 0.2


@dataclass(frozen=True, slots=True)
class Figure:
    label: str
    value: str
    unit: str = ""
    notes: tuple[str, ...] = ()
    at_least: bool = False


class PassSums:
    def __init__(self, flight: Flight) -> None:
        self.particles = self.area_ha = 0.0
        self.with_area = self.with_rate = 0
        self.rated_kg = self.rated_ha = 0.0
        self.wanted_kg: float | None = 0.0  # on the rated area; None if some of it had no target
        for one in flight.passes:
            self.particles += one.particles
            if one.area_ha is not None:
                self.with_area += 1
                self.area_ha += one.area_ha
            if one.mean_rate_kg_ha is not None and one.area_ha:
                self.with_rate += 1
                self.rated_kg += one.mean_rate_kg_ha * one.area_ha
                self.rated_ha += one.area_ha
                if self.wanted_kg is not None:
                    self.wanted_kg = one.target_kg_ha and self.wanted_kg + one.target_kg_ha * one.area_ha


def figures(flight: Flight, coverage: Coverage, sums: PassSums) -> list[Figure]:
    """At most four, and none that the settings cannot give."""
    settings, units = flight.settings, words.units_of(flight.settings)
    found = []
    if settings.kg_per_particle is not None:
        found.append(_total(flight, "Spread", units.mass, settings.kg_per_particle))
    if settings.spreader.swath_m is not None and len(flight.passes):
        found.append(_area(flight, sums))
    if gives_rate(settings) and len(flight.passes):
        found.append(_mean_rate(flight, sums))
    if coverage.graded_s:
        notes = [f"of the measured spreading time was within {settings.job.band_percent:g}%"]
        found.append(Figure("On target", f"{coverage.share_percent('on_target'):.0f}", "%", tuple(notes)))
    if len(found) < 4:
        found.append(_total(flight, "Counted in the beams", formats.PARTICLES, 1.0))
    if len(found) < 3 and coverage.open_s:
        passes = formats.counted(len(flight.passes), "pass", "passes")
        found.append(Figure("Flow measured for", formats.duration(coverage.open_s), notes=(f"in {passes}",)))
    return found


def cautions(flight: Flight, coverage: Coverage) -> Iterator[str]:
    if not flight.was_heard:
        yield "The sensor was never heard in this recording, so nothing is known of what was spread."
        return
    yield from flight.doubts
    codes = {history.alert.code for history in flight.alerts.histories}
    yield from (text for code, text in _DOUBTED_FIGURES.items() if code in codes)
    if flight.carried_a1 is not None:
        yield (
            "This run carried on from an earlier one. The total and the ducts include that run; "
            "the map, the passes, the area and the rates do not."
        )
    if flight.gaps.ends_unmeasured:
        yield "The sensor, or a duct of it, was silent at the end. What passed in that time is not counted."
    if "blocked" in flight.gaps.counts:
        yield "A beam was blocked for a time. What passed it meanwhile is not counted."
    elif _may_have_missed_some(flight):
        yield "Some may have passed uncounted while the sensor was down. The interval allows for that."
    if (
        flight.count.rejected > _MANY_REJECTED * (flight.count.rejected + flight.count.clumps)
        and flight.has_clock
    ):
        yield "Much of what the sensor sent was rejected. Check the diameter, the units and the sensor."
    unknown_s = coverage.seconds["unknown"]
    has_gaps = flight.gaps.counts.keys() - {"quiet"}
    if has_gaps and unknown_s > _NOTABLE_SHARE * coverage.open_s:
        what = "rate" if gives_rate(flight.settings) else "flow"
        yield f"For {formats.duration(unknown_s)} the {what} is unknown. See the gaps in the data."
    if flight.capture.kind == "recording" and flight.capture.warnings():
        yield "The recording is cut short or damaged. Anything spread after its end is not in this report."


def missing_for_rate(flight: Flight) -> list[str]:
    """The settings that a rate needs and does not have, as they are named in a settings file."""
    settings = flight.settings
    needed = {
        "grain_mg": settings.material.grain_mg,
        "sampled_fraction": settings.spreader.sampled_fraction,
        "swath_m": settings.spreader.swath_m,
        "ground_speed_m_s": flight.capture.uses_gps or settings.job.ground_speed_m_s,
    }
    return [name for name, value in needed.items() if value is None]


def _may_have_missed_some(flight: Flight) -> bool:
    """For time that nothing measured, the monitor raises only the top of its interval."""
    a1, interval = flight.count.a1, flight.count.a1_ci95
    return (
        interval is not None
        and interval[0] > 0
        and (interval[1] - a1) - (a1 - interval[0]) > _NOTABLE_SHARE * a1 + 1
    )


def _total(flight: Flight, label: str, unit: Unit, per_particle: float) -> Figure:
    count = flight.count
    if not flight.was_heard:
        return Figure(label, formats.UNKNOWN)
    notes = ["95% interval: unknown"]
    if count.a1_ci95:
        low, high = count.a1_ci95
        notes = [f"95% interval: {formats.interval((low * per_particle, high * per_particle), unit)}"]
    if flight.carried_a1 is not None:
        notes.append(f"{formats.quantity(flight.carried_a1 * per_particle, unit)} of it in the earlier run")
    is_short = flight.gaps.ends_unmeasured or "blocked" in flight.gaps.counts or _may_have_missed_some(flight)
    if flight.gaps.ends_unmeasured:  # the interval allows for a blocked beam, but not for this
        notes[0] = "of the part that was measured, " + notes[0]
    return Figure(label, formats.figure(count.a1 * per_particle, unit), unit.label, tuple(notes), is_short)


def _area(flight: Flight, sums: PassSums) -> Figure:
    unit = words.units_of(flight.settings).area
    if not sums.with_area:
        return Figure("Area flown", formats.UNKNOWN, notes=("the ground speed is not known",))
    passes = formats.counted(len(flight.passes), "pass", "passes")
    is_part = sums.with_area < len(flight.passes)
    note = f"in {sums.with_area:,} of {passes}; the rest is unknown" if is_part else f"in {passes}"
    return Figure("Area flown", formats.figure(sums.area_ha, unit), unit.label, (note,), is_part)


def _mean_rate(flight: Flight, sums: PassSums) -> Figure:
    unit = words.units_of(flight.settings).rate
    if not sums.rated_ha:
        return Figure("Mean rate", formats.UNKNOWN, notes=("no whole pass has both a mass and an area",))
    rate_kg_ha, notes = sums.rated_kg / sums.rated_ha, []
    target_kg_ha = sums.wanted_kg and sums.wanted_kg / sums.rated_ha
    if (percent := deviation_percent(rate_kg_ha, target_kg_ha)) is not None:
        target = (
            "mean target"
            if any(isinstance(one.command, SetTarget) for one in flight.pilot_entries)
            else "target"
        )
        notes.append(
            f"{formats.signed_percent(percent)} on the {target} of {formats.figure(target_kg_ha, unit)}"
        )
    if sums.with_rate < len(flight.passes):
        notes.append(f"from {sums.with_rate:,} of {len(flight.passes):,} passes")
    return Figure("Mean rate", formats.figure(rate_kg_ha, unit), unit.label, tuple(notes))
