"""Who the work was for, when, with what and by whom: all that 14 CFR 137.71 asks an operator to keep."""

from collections.abc import Iterable
from dataclasses import astuple

from flowmon._report.page import words
from flowmon._report.page.headline import mass_text
from flowmon._report.page.words import Entry
from flowmon._report.records.record import Record

NOT_GIVEN = "not given"


def particulars(record: Record) -> dict[str, list[Entry]]:
    """Under two headings. Nothing for a flight with neither a job nor a pilot."""
    plan = record.plan
    pilots = list(
        dict.fromkeys(run.settings.pilot for run in record.runs if any(astuple(run.settings.pilot)))
    )
    if plan is None and not pilots:
        return {}
    work = [
        _entry("Customer", plan.customer if plan else None),
        _entry("Customer's address", plan.customer_address if plan else None),
        _entry("Field", plan.field if plan else None),
        _entry("Product", record.product),
        Entry("Quantity", mass_text(record)),
        Entry("Dates" if len(record.days) > 1 else "Date", dates(record), date_doubt(record)),
    ]
    flown = [_entry("Aircraft", _listed(run.settings.id for run in record.runs))]
    for pilot in pilots or [record.settings.pilot]:
        flown += [
            _entry("Pilot", pilot.name),
            _entry("Pilot's address", pilot.address),
            _entry("Certificate number", pilot.certificate),
            _entry("Date of qualification", pilot.qualified),
        ]
    return {"The work": work, "Flown by": flown}


def dates(record: Record) -> str:
    """In UTC. One day has its times too."""
    if not record.times:
        return "Date unknown"
    first, last = record.times[0], record.times[-1]
    more = "" if record.is_dated else ", and a date that is unknown"
    if len(record.days) > 1:
        return f"{_listed(map(words.day, record.times))} (UTC){more}"
    until = f" to {last:%H:%M}" * (f"{last:%H:%M}" != f"{first:%H:%M}" and not record.is_one_flight)
    return f"{words.day(first)}, {first:%H:%M}{until} UTC{more}"


def date_doubt(record: Record) -> str:
    days = _listed(words.day(run.gps_started) for run in record.runs if run.gps_started and run.clocks_differ)
    return days and f"By the aircraft's computer. Its GPS receiver gave {days}."


def _entry(name: str, value: str | None) -> Entry:
    return Entry(name, value or NOT_GIVEN)


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(texts))
