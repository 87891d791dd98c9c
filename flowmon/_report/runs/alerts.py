"""Each time that an alert stood."""

from dataclasses import dataclass

from flowmon._model.reading import Alert, Event
from flowmon._report.spool import Spool

# The loads have a table of their own. Notes are left out too: one may name another customer's job.
_NOT_LISTED = ("load_questioned",)


@dataclass(slots=True)
class Episode:
    """From an alert's raising to its clearing, or to the end of the run."""

    alert: Alert
    start_s: float
    end_s: float
    was_cleared: bool


class AlertLog:
    """Pairs a run's events into episodes."""

    def __init__(self, episodes: Spool[Episode]) -> None:
        self.episodes = episodes
        self._standing: dict[tuple[str, int | None], tuple[Alert, float]] = {}

    def add(self, event: Event) -> None:
        if event.alert is None or event.alert.note or event.alert.code in _NOT_LISTED:
            return
        key = event.alert.code, event.alert.channel
        if event.kind == "alert_raised":
            self._standing.setdefault(key, (event.alert, event.elapsed_s))
        elif raised := self._standing.pop(key, None):
            self.episodes.append(Episode(*raised, event.elapsed_s, was_cleared=True))

    def finish(self, end_s: float) -> None:
        for raised in self._standing.values():
            self.episodes.append(Episode(*raised, end_s, was_cleared=False))
        self.episodes.flush()
