"""When a run began, by its GPS receiver. A board with no clock battery may not know the date itself."""

from datetime import UTC, datetime, timedelta

from flowmon._decode import nmea
from flowmon._model.inputs import GpsBytes
from flowmon._recording import names
from flowmon._recording.reader import Recording

_SEARCHED_S = 3.0
_EARLIEST = datetime(
    2020, 1, 1, tzinfo=UTC
)  # an old receiver's count of weeks rolls over, and loses 20 years


def started_by_gps(recording: Recording, fix_s: float) -> datetime | None:
    """From the sentences just after `fix_s`, a time at which there was a fix."""
    tail = b""
    for entry in recording.entries(frozenset((names.GPS,)), fix_s):
        if entry.elapsed_s > fix_s + _SEARCHED_S:
            break
        if isinstance(entry, GpsBytes) and entry.elapsed_s >= fix_s:
            sentences, tail = nmea.decode(tail + entry.data)
            for one in sentences:
                if isinstance(one, nmea.Sentence) and one.unix_day and one.time_of_day_s is not None:
                    since = timedelta(days=one.unix_day, seconds=one.time_of_day_s - entry.elapsed_s)
                    started = datetime.fromtimestamp(0, UTC) + since
                    return started if started > _EARLIEST else None
    return None
