"""The log of events, one to a line."""

from collections.abc import Sequence
from datetime import UTC, datetime

from rich.text import Text

from flowmon._ground.payloads import LogEntry
from flowmon._model import formats
from flowmon._model.formats import DASHES
from flowmon._screens.ground import words
from flowmon._screens.ground.words import Look
from flowmon._screens.theme import plain

_MAX_NAME_WIDTH = 16


def log_lines(entries: Sequence[LogEntry], look: Look) -> list[Text]:
    palette = look.palette
    if not entries:
        return [Text(" Finished passes and alerts will be listed here.", palette.muted)]
    name_width = min(max(len(entry.aircraft) for entry in entries), _MAX_NAME_WIDTH)
    lines = []
    for entry in entries:
        name = words.fitted(plain(entry.aircraft, "bold"), name_width)
        parts = [Text(f" {_clock(entry):>9}", palette.muted), name, words.source_tag(entry.source, palette)]
        lines.append(Text("  ").join([*filter(None, parts), _what_happened(entry, look)]))
    return lines


def _clock(entry: LogEntry) -> str:
    """When it happened on board: an event that waited out an outage arrives later."""
    try:
        return f"{datetime.fromisoformat(entry.time or '').astimezone(UTC):%H:%M:%S}Z"
    except (ValueError, OverflowError, OSError):
        return DASHES if entry.elapsed_s is None else f"+{entry.elapsed_s:.0f} s"


def _what_happened(entry: LogEntry, look: Look) -> Text:
    if entry.kind == "alert_raised" and entry.alert:
        return words.alert_line(entry.alert, look.palette)
    if entry.kind == "alert_cleared" and entry.alert:
        return plain(f"Cleared: {entry.alert.text}", look.palette.muted)
    if entry.kind != "pass_finished":
        return plain(entry.kind)
    units = look.units
    amounts = (
        (entry.mean_rate_kg_ha, units.rate, 1),
        (entry.mass_kg, units.mass, 0),
        (entry.area_ha, units.area, 1),
    )
    facts = [words.quantity(*amount) for amount in amounts if amount[0] is not None]
    facts = facts or [f"{formats.fixed(entry.particles)} particles"]
    title = f"Pass {formats.fixed(entry.number)}{'' if entry.complete else ' (partly measured)'}"
    return Text(f"{title}: {', '.join(facts)} in {formats.fixed(entry.duration_s)} s")
