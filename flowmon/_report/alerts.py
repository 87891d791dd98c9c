"""The alerts of a flight, gathered by kind and duct, so that one that comes and goes takes one row."""

from dataclasses import dataclass, field

from flowmon._model.reading import Alert, Event

_MAX_TIMES = 4


@dataclass(slots=True)
class AlertHistory:
    alert: Alert  # as it was first raised
    first_times_s: list[float] = field(default_factory=list)
    count: int = 0
    cleared_duration_s: float = 0.0
    active_since_s: float | None = None

    def duration_s(self, end_s: float) -> float:
        return self.cleared_duration_s + (0.0 if self.active_since_s is None else end_s - self.active_since_s)


class AlertLog:
    def __init__(self) -> None:
        self._histories: dict[tuple[str, int | None], AlertHistory] = {}

    @property
    def histories(self) -> list[AlertHistory]:
        """In the order in which they were first raised."""
        return list(self._histories.values())

    def add(self, event: Event) -> None:
        if event.alert is None:
            return
        key = event.alert.code, event.alert.channel
        history = self._histories.setdefault(key, AlertHistory(event.alert))
        if event.kind == "alert_raised":
            history.count += 1
            history.active_since_s = event.elapsed_s
            if len(history.first_times_s) < _MAX_TIMES:
                history.first_times_s.append(event.elapsed_s)
        else:
            history.cleared_duration_s, history.active_since_s = history.duration_s(event.elapsed_s), None
