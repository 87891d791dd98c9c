"""The alerts: one row for each kind and duct."""

from dataclasses import dataclass, field

from flowmon._model.reading import Alert
from flowmon._report.page import words
from flowmon._report.records.record import Record

_MAX_TIMES = 4


@dataclass(slots=True)
class AlertRow:
    """The alert is as it was first raised."""

    alert: Alert
    first_times: list[str] = field(default_factory=list)
    count: int = 0
    duration_s: float = 0.0
    is_still_on: bool = False


def alert_rows(record: Record) -> list[AlertRow]:
    rows: dict[tuple[str, int | None], AlertRow] = {}
    firsts: dict[tuple[str, int | None], tuple[int, float]] = {}
    for run, episode in record.alerts():
        key = episode.alert.code, episode.alert.channel
        firsts.setdefault(key, (record.runs.index(run), episode.start_s))
        row = rows.setdefault(key, AlertRow(episode.alert))
        row.count += 1
        row.duration_s += episode.end_s - episode.start_s
        row.is_still_on = not episode.was_cleared and run is record.runs[-1]
        if row.count <= _MAX_TIMES:
            row.first_times.append(words.when(record, run, episode.start_s))
    return [rows[key] for key in sorted(rows, key=firsts.__getitem__)]
