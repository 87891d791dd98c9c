"""An alert must persist to be raised, can be acknowledged, clears with its cause and re-arms."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from flowmon._model.reading import Alert

_Key = tuple[str, int | None]


@dataclass(frozen=True, slots=True)
class Cause:
    """Something that is wrong at this moment."""

    alert: Alert
    raise_after_s: float = 0.0
    clear_after_s: float = 0.3


@dataclass(slots=True)
class _Watch:
    cause: Cause
    since_s: float
    last_seen_s: float
    raised: bool = False
    acknowledged: bool = False

    @property
    def alert(self) -> Alert:
        return replace(self.cause.alert, acknowledged=self.acknowledged)


class AlertBoard:
    def __init__(self) -> None:
        self._watches: dict[_Key, _Watch] = {}

    def update(self, causes: Iterable[Cause], elapsed_s: float) -> tuple[list[Alert], list[Alert]]:
        """The alerts that are raised now, and those that are cleared."""
        present = {(cause.alert.code, cause.alert.channel): cause for cause in causes}
        raised, cleared = [], []
        for key, cause in present.items():
            watch = self._watches.setdefault(key, _Watch(cause, elapsed_s, elapsed_s))
            watch.cause, watch.last_seen_s = cause, elapsed_s
            if not watch.raised and elapsed_s - watch.since_s >= cause.raise_after_s - 1e-6:
                watch.raised = True
                raised.append(watch.alert)
        for key, watch in list(self._watches.items()):
            lingers = watch.raised and elapsed_s - watch.last_seen_s < watch.cause.clear_after_s
            if key not in present and not lingers:
                del self._watches[key]
                cleared += [watch.alert] if watch.raised else []
        return raised, cleared

    def acknowledge(self) -> None:
        for watch in self._watches.values():
            watch.acknowledged = watch.raised

    def is_raised(self, code: str, channel: int | None = None) -> bool:
        watch = self._watches.get((code, channel))
        return watch is not None and watch.raised

    def active(self) -> tuple[Alert, ...]:
        """The most urgent first."""
        alerts = [watch.alert for watch in self._watches.values() if watch.raised]
        return tuple(sorted(alerts, key=lambda alert: (alert.acknowledged, alert.level != "warning")))
