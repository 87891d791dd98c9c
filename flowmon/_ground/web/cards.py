"""What the page shows, as finished text. Its script only puts each piece in its place."""

import math
from typing import Any

from flowmon._ground import wording
from flowmon._ground.aircraft import AircraftView
from flowmon._ground.fleet import History
from flowmon._ground.records import Duct, LogEntry, Report
from flowmon._ground.station import FleetSource
from flowmon._ground.track import Point, offset_m
from flowmon._model import formats
from flowmon._model.formats import DASHES
from flowmon._model.reading import Alert, Interval
from flowmon._model.units import UNITS, Unit, Units

_MAX_ALERTS = 4
_MAX_PASSES, _MAX_EVENTS = 300, 30
_MAP_SIZE, _MAP_EDGE, _MIN_MAP_M = 1000, 60, 200
_STATES = {
    "flowing": ("Spreading", "good"),
    "no_flow": ("No flow", "plain"),
    "saturated": ("Saturated", "caution"),
    "blocked": ("Blocked", "warning"),
    "no_signal": ("No signal", "warning"),
}
_VERDICTS = {
    "hold": ("✓ On target", "good"),
    "open": ("▼ Too low", "caution"),
    "close": ("▲ Too high", "caution"),
}
_DUCT_FAULTS = {"saturated": "S", "blocked": "B", "no_signal": "?"}

Json = dict[str, Any]


def page_state(source: FleetSource, units_name: str, opened: str | None) -> Json:
    """The whole fleet, or the one aircraft that is opened, with its detail."""
    units = UNITS[units_name]
    fleet = sorted(source.view().aircraft, key=lambda one: (one.name.casefold(), one.name))
    shown = [one for one in fleet if opened in (one.name, None)]
    is_linked = source.health.status == "ok"
    return {
        "units": units_name,
        "trouble": None if is_linked else "The ground station has no link to the aircraft.",
        "cards": [_card(one, units) for one in shown],
        "detail": _detail(shown[0], source.history(opened), units) if opened and shown else None,
    }


def _card(aircraft: AircraftView, units: Units) -> Json:
    last, totals = aircraft.last_report, aircraft.totals
    state, tone = _state(aircraft)
    return {
        "name": aircraft.name,
        "tag": wording.SOURCE_TAGS.get(last.source) if last else None,
        "age_s": None if aircraft.age_s is None else round(aircraft.age_s, 1),
        "heard": wording.heard(aircraft),
        "heard_form": wording.heard(aircraft, "{age}"),  # for a page that has lost the station
        "totals": _totals(totals, units) if totals else None,
        "state": state,
        "tone": tone,
        "live": _live(aircraft, aircraft.report, units) if aircraft.report else None,
        "alerts": _alerts(aircraft),
    }


def _state(aircraft: AircraftView) -> tuple[str, str]:
    if aircraft.report:
        return _STATES[aircraft.report.state]
    return {"offline": ("Offline", "plain"), "stale": ("Silent", "caution")}.get(
        aircraft.contact, ("Unknown", "caution")
    )


def _totals(report: Report, units: Units) -> Json:
    """These stay on the card, with their age, when the aircraft is silent."""
    has_hopper, has_job = report.hopper_kg is not None, wording.job(report, units.mass) is not None
    counted = formats.at_least(f"{formats.count(report.a1)} particles", report.uncounted)
    return {
        "has_mass": report.mass_kg is not None or has_hopper,
        "hopper_label": f"Hopper, {formats.AT_MOST}" if report.uncounted and has_hopper else "Hopper",
        "hopper": wording.hopper(report, units.mass),
        "hopper_unit": units.mass.label if has_hopper else "",
        "spread": f"Counted {counted}"
        if report.mass_kg is None
        else f"Spread {wording.spread(report, units.mass)}",
        "unweighed": "Rough: no load has been weighed"
        if report.scale == "unweighed" and has_hopper
        else None,
        "job": _job(report, units) if has_job else None,
    }


def _job(report: Report, units: Units) -> Json:
    return {
        "name": wording.job_title(report) or "Job",
        "share": None if report.done_percent is None else min(max(report.done_percent // 1 / 100, 0), 1),
        "done_label": f"Done, {formats.AT_LEAST}" if report.job_uncounted else "Done",
        "done": wording.done(report),
        "needed_label": f"Needed, {formats.AT_MOST}" if report.job_uncounted else "Still needed",
        "needed": wording.needed(report, units.mass),
        "needed_unit": "" if report.needed_kg is None else units.mass.label,
    }


def _live(aircraft: AircraftView, report: Report, units: Units) -> Json:
    label, when = wording.emptying(aircraft) or ("empty in", DASHES)
    number, _, unit = when.partition(" ")
    has_rate, target = report.is_spreading and report.rate_kg_ha is not None, report.target_kg_ha
    verdict, tone = _VERDICTS.get(report.advice or "", (None, "plain"))
    return {
        "empty_label": label.capitalize(),
        "empty": number,
        "empty_unit": unit,
        "rate": wording.rate(report, units.rate) if has_rate else DASHES,
        "rate_unit": units.rate.label if has_rate else "",
        "rate_margin": wording.margin(report, report.rate_margin_percent) if has_rate else "",
        "target": DASHES if target is None else formats.setting(target, units.rate),
        "target_unit": "" if target is None else units.rate.label,
        "verdict": verdict,
        "verdict_tone": tone,
    }


def _alerts(aircraft: AircraftView) -> list[Json]:
    alerts = wording.alerts(aircraft)
    lines = [_alert(alert) for alert in alerts[:_MAX_ALERTS]]
    if more := alerts[_MAX_ALERTS:]:
        lines.append({"tone": more[0].level, "text": formats.counted(len(more), "more alert")})
    if aircraft.report and aircraft.report.alerts is None:
        lines.append({"tone": "plain", "text": "Its alerts are not known"})
    return lines + [_alert(note) for note in wording.notes(aircraft)[:_MAX_ALERTS]]


def _alert(alert: Alert) -> Json:
    return {"tone": "note" if alert.note else alert.level, "text": alert.text}


def _detail(aircraft: AircraftView, history: History, units: Units) -> Json:
    report, totals = aircraft.report, aircraft.totals
    passes = [entry for entry in history.log if entry.kind == "pass_finished"]
    events = [entry for entry in history.log if entry.alert and wording.is_worth_listing(entry)]
    return {
        "intensity": formats.figure(report.lambda_per_mm if report else None),
        "intensity_note": _counting_margin(report.lambda_per_mm, report.lambda_ci95) if report else "",
        "count_label": f"Â1, {formats.AT_LEAST}" if totals and totals.uncounted else "Â1",
        "count": formats.count(totals.a1 if totals else None),
        "count_note": _counting_margin(totals.a1, totals.a1_ci95) if totals else "",
        "ducts": _ducts(report.ducts) if report else [],
        "track": _track(history.track, units),
        "pass_titles": ["Pass", "Ended", units.rate.label, units.mass.label, "Margin", units.area.label],
        "passes": [_pass(entry, units) for entry in passes[:_MAX_PASSES]],
        "events": [_event(entry) for entry in events[:_MAX_EVENTS]],
    }


def _counting_margin(value: float | None, bounds: Interval | None) -> str:
    percent = formats.margin_of(value, bounds)
    return formats.margin(percent) if percent is not None and percent < 1000 else ""


def _ducts(ducts: tuple[Duct, ...]) -> list[Json]:
    fullest = max((duct.flow or 0 for duct in ducts), default=0) or 1
    return [
        {
            "number": duct.channel,
            "share": round(min(max((duct.flow or 0) / fullest, 0), 1), 2),
            "fault": _DUCT_FAULTS.get(duct.state, "?" if duct.flow is None else ""),
        }
        for duct in ducts
    ]


def _pass(entry: LogEntry, units: Units) -> list[str]:
    def amount(value: float | None, unit: Unit) -> str:
        text = formats.weighed(value, unit, entry.mass_margin_percent, entry.uncounted)
        return formats.at_least(text, entry.uncounted and value is not None)

    has_margin = entry.mass_kg is not None and (entry.is_unweighed or entry.mass_margin_percent is not None)
    return [
        formats.fixed(entry.number) + ("" if entry.complete else " (part)"),
        wording.event_time(entry),
        amount(entry.mean_rate_kg_ha, units.rate),
        amount(entry.mass_kg, units.mass),
        formats.margin(entry.mass_margin_percent) if has_margin else DASHES,
        formats.fixed(entry.area_ha, 1, units.area),
    ]


def _event(entry: LogEntry) -> Json:
    assert entry.alert
    is_cleared = entry.kind == "alert_cleared"
    line = {"tone": "plain", "text": f"Cleared: {entry.alert.text}"} if is_cleared else _alert(entry.alert)
    return {"time": wording.event_time(entry), **line}


def _track(points: tuple[Point, ...], units: Units) -> Json | None:
    """SVG paths in a square, with north up."""
    if len(points) < 2:
        return None
    places = [offset_m(points[-1], point) for point in points]
    easts, norths = [place.real for place in places], [place.imag for place in places]
    span_m = max(max(easts) - min(easts), max(norths) - min(norths), _MIN_MAP_M)
    centre = complex(max(easts) + min(easts), max(norths) + min(norths)) / 2
    scale = (_MAP_SIZE - 2 * _MAP_EDGE) / span_m
    drawn = [((place - centre) * scale).conjugate() + complex(_MAP_SIZE, _MAP_SIZE) / 2 for place in places]
    spots = [f"{spot.real:.0f} {spot.imag:.0f}" for spot in drawn]
    paths = {True: "", False: ""}
    for start, end, point in zip(spots, spots[1:], points[1:], strict=False):
        if point.joined:
            paths[point.spreading] += f"M{start}L{end}"
    quarter = units.length.from_metric(span_m / 4)
    power = 10 ** math.floor(math.log10(quarter))
    bar = max(step * power for step in (1, 2, 5) if step * power <= quarter)
    return {
        "spread": paths[True],
        "flown": paths[False],
        "here": f"M{spots[-1]}h0",
        "bar": f"M30 980h{units.length.to_metric(bar) * scale:.0f}",
        "bar_label": f"{bar:,.0f} {units.length.label}",
    }
