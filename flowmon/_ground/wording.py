"""The words in which the screen and the page speak of an aircraft, with no more digits than are known."""

import math
from datetime import UTC, datetime

from flowmon._ground.aircraft import AircraftView
from flowmon._ground.records import LogEntry, Report
from flowmon._model import formats
from flowmon._model.reading import Alert
from flowmon._model.units import Unit, Units

SOURCE_TAGS = {"replay": "REPLAY", "simulated": "SIM"}
_SHARED_NAME = Alert(code="shared_id", level="caution", text="Two monitors use this id. Give each its own.")


def alerts(aircraft: AircraftView) -> list[Alert]:
    """Those that are active now, the most urgent first. Notes are not among them."""
    if aircraft.name_is_shared:
        return [_SHARED_NAME]
    active = (aircraft.report and aircraft.report.alerts) or ()
    return sorted((alert for alert in active if not alert.note), key=lambda alert: alert.level != "warning")


def notes(aircraft: AircraftView) -> list[Alert]:
    return [alert for alert in (aircraft.report and aircraft.report.alerts) or () if alert.note]


def heard(aircraft: AircraftView, age: str | None = None) -> str:
    """`age` stands in for its own."""
    if aircraft.last_report is None:
        return "no reading yet"
    if aircraft.age_s is None:
        return "age unknown"
    age = age or formats.age(aircraft.age_s)
    return f"{age} old by its own clock" if aircraft.age_is_claimed else f"heard {age} ago"


def at_most(text: str, uncounted: bool) -> str:
    """What is left is no more than this when what went is a lower bound."""
    return f"{formats.AT_MOST} {text}" if uncounted else text


def margin(report: Report, percent: float | None) -> str:
    return "margin unknown" if report.scale == "unknown" else formats.margin(percent)


def hopper(report: Report, unit: Unit) -> str:
    """Its error is that of all that has left it. With no word of a refill, that is the whole total.

    The number alone: the caller says "at most" where there is room.
    """
    if report.hopper_kg is None:
        return formats.DASHES
    load_kg = report.load_kg or report.hopper_kg + (report.mass_kg or 0)
    left = formats.remainder(
        max(report.hopper_kg, 0), load_kg, unit, report.total_margin_percent, report.uncounted
    )
    return left.removeprefix(f"{formats.AT_MOST} ")


def spread(report: Report, unit: Unit) -> str:
    """As "at least 1,410 kg ±2.5%"."""
    if report.mass_kg is None:
        return formats.UNKNOWN
    percent = report.total_margin_percent
    total = formats.total(report.mass_kg, unit, percent, report.uncounted)
    return f"{total}{', ' if percent is None else ' '}{margin(report, percent)}"


def rate(report: Report | None, unit: Unit) -> str:
    return formats.weighed(report.rate_kg_ha, unit, report.rate_margin_percent) if report else formats.DASHES


def done(report: Report) -> str:
    """Rounded down, so that 100% means all of it."""
    if report.done_percent is None:
        return formats.DASHES
    return f"{min(max(math.floor(report.done_percent), 0), 100)}%"


def needed(report: Report, unit: Unit) -> str:
    """It comes from the map and the target, so the scale's margin is not in it."""
    return formats.weighed(report.needed_kg, unit, margin_percent=0)


def job(report: Report, unit: Unit) -> str | None:
    """As "north: 45% done, 1,230 kg needed"."""
    facts = []
    if report.done_percent is not None:
        facts.append(f"{formats.at_least(done(report), report.job_uncounted)} done")
    if report.needed_kg is not None:
        facts.append(at_most(f"{needed(report, unit)} {unit.label} needed", report.job_uncounted))
    return ": ".join(filter(None, (job_title(report), ", ".join(facts)))) or None


def job_title(report: Report) -> str | None:
    return report.job_name and report.job_name + " (paused)" * report.job_paused


def emptying(aircraft: AircraftView) -> tuple[str, str] | None:
    """What is foreseen and its time, as ("empty in about", "4 min"). None if nothing can be said."""
    if aircraft.report is None or aircraft.forecast is None:
        return None
    how = formats.AT_MOST if aircraft.report.uncounted else "about"
    if aircraft.forecast.empty_in_s is None:
        return "spreading left", _rough_time(aircraft.forecast.spreading_s)
    return f"empty in {how}", _rough_time(aircraft.forecast.empty_in_s)


def is_worth_listing(entry: LogEntry) -> bool:
    """The end of a note is no news."""
    return not (entry.kind == "alert_cleared" and entry.alert and entry.alert.note)


def event_time(entry: LogEntry) -> str:
    """When it happened on board: an event that waited out an outage arrives later."""
    try:
        return f"{datetime.fromisoformat(entry.time or '').astimezone(UTC):%H:%M:%S}Z"
    except (ValueError, OverflowError, OSError):
        return formats.DASHES if entry.elapsed_s is None else f"+{entry.elapsed_s:.0f} s"


def finished_pass(entry: LogEntry, units: Units) -> str:
    percent, facts = entry.mass_margin_percent, []
    if entry.mean_rate_kg_ha is not None:
        facts.append(formats.total(entry.mean_rate_kg_ha, units.rate, percent, entry.uncounted))
    if entry.mass_kg is not None:
        mass = formats.total(entry.mass_kg, units.mass, percent, entry.uncounted)
        facts.append(mass if percent is None else f"{mass} {formats.margin(percent)}")
    if entry.area_ha is not None:
        facts.append(f"{formats.fixed(entry.area_ha, 1, units.area)} {units.area.label}")
    facts = facts or [formats.at_least(f"{formats.count(entry.particles)} particles", entry.uncounted)]
    remark = f", {formats.NOT_WEIGHED}" if entry.is_unweighed and entry.mass_kg is not None else ""
    title = f"Pass {formats.fixed(entry.number)}{'' if entry.complete else ' (partly measured)'}"
    return f"{title}: {', '.join(facts)} in {formats.fixed(entry.duration_s)} s{remark}"


def _rough_time(span_s: float) -> str:
    if span_s < 85:
        return f"{5 * round(span_s / 5) if span_s < 30 else 10 * round(span_s / 10)} s"
    return f"{span_s / 60:.0f} min" if span_s < 5940 else f"{span_s / 3600:.0f} h"
