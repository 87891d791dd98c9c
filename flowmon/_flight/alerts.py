"""An alert must persist to be raised, can be acknowledged, clears with its cause and re-arms."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from flowmon._model.codes import AlertCode
from flowmon._model.reading import Alert, Level

_NOTE_S = 20.0


@dataclass(frozen=True, slots=True)
class Cause:
    """Something that is wrong at this moment, and how long it must last, or be gone, for that to show."""

    alert: Alert
    raise_after_s: float = 0.0
    clear_after_s: float = 0.3


def cause(
    code: AlertCode,
    level: Level,
    text: str,
    channel: int | None = None,
    after_s: float = 0.0,
    clear_s: float = 0.3,
) -> Cause:
    return Cause(Alert(code=code, level=level, text=text, channel=channel), after_s, clear_s)


@dataclass(slots=True)
class _Watch:
    """A cause that is present, or was so lately that its alert still stands."""

    cause: Cause
    since_s: float
    last_seen_s: float
    raised: bool = False
    acknowledged: bool = False

    @property
    def alert(self) -> Alert:
        alert = self.cause.alert
        return replace(alert, acknowledged=True) if self.acknowledged else alert


@dataclass
class AlertBoard:
    """The alerts that stand, and the causes that have not yet lasted long enough to raise one."""

    _watches: dict[str, _Watch] = field(default_factory=dict)
    _new_notes: dict[str, Cause] = field(default_factory=dict)

    def note(self, code: AlertCode, text: str, lasts_s: float = _NOTE_S) -> None:
        """News for the next reading. It takes the place of an earlier note with the same code."""
        alert = Alert(code=code, level="caution", text=text, acknowledged=True, note=True)
        self._new_notes[code] = Cause(alert, clear_after_s=lasts_s)

    def update(self, causes: Iterable[Cause], elapsed_s: float) -> tuple[list[Alert], list[Alert]]:
        """The alerts that are raised now, and those that are cleared."""
        notes, self._new_notes = self._new_notes, {}
        raised, cleared = [], [self._watches.pop(code).alert for code in notes if code in self._watches]
        present = {_key(one.alert.code, one.alert.channel): one for one in causes} | notes
        for key, one in present.items():
            watch = self._watches.setdefault(key, _Watch(one, elapsed_s, elapsed_s))
            watch.cause, watch.last_seen_s = one, elapsed_s
            if not watch.raised and elapsed_s - watch.since_s >= one.raise_after_s - 1e-6:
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

    def is_raised(self, code: AlertCode, channel: int | None = None) -> bool:
        watch = self._watches.get(_key(code, channel))
        return watch is not None and watch.raised

    def active(self) -> tuple[Alert, ...]:
        """The most urgent first."""
        alerts = [watch.alert for watch in self._watches.values() if watch.raised]
        return tuple(sorted(alerts, key=lambda one: (one.note, one.acknowledged, one.level != "warning")))


def _key(code: str, channel: int | None) -> str:
    return code if channel is None else f"{code} {channel}"
