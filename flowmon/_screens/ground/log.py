"""The log of events, one to a line."""

from collections.abc import Sequence

from rich.text import Text

from flowmon._ground import wording
from flowmon._ground.records import LogEntry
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
        parts = [
            Text(f" {wording.event_time(entry):>9}", palette.muted),
            name,
            words.source_tag(entry.source, palette),
        ]
        lines.append(Text("  ").join([*filter(None, parts), _what_happened(entry, look)]))
    return lines


def _what_happened(entry: LogEntry, look: Look) -> Text:
    if entry.kind == "alert_raised" and entry.alert:
        return words.alert_line(entry.alert, look.palette)
    if entry.kind == "alert_cleared" and entry.alert:
        return plain(f"Cleared: {entry.alert.text}", look.palette.muted)
    if entry.kind != "pass_finished":
        return plain(entry.kind)
    return Text(wording.finished_pass(entry, look.units))
