"""Gives a file's readings: those that it stores, where they can stand for new ones, or new ones."""

from collections.abc import Callable, Iterator

from flowmon._flight.monitor import Monitor
from flowmon._model.inputs import GpsBytes, Input, SensorBytes, TableRows, Tick
from flowmon._model.reading import Source, Update
from flowmon._model.settings import Settings
from flowmon._recording.entries import StoredTick
from flowmon._sources.capture import Capture

Overlay = Callable[[Iterator[Input]], Iterator[Input]]


class Player:
    """`overlay` changes the inputs on their way to the monitor, as `--job` does."""

    def __init__(
        self, capture: Capture, settings: Settings, run: str, source: Source, overlay: Overlay | None = None
    ) -> None:
        self._capture, self._settings, self._overlay = capture, settings, overlay
        self._run, self._source = run, source
        self.can_use_stored = overlay is None and capture.has_own_readings(settings)

    def play(self, prefer_stored: bool = False) -> Iterator[Update | StoredTick | Input]:
        """For each tick an Update or a StoredTick, and between them the inputs that are not raw data."""
        monitor = Monitor(self._settings, self._run, self._source, self._capture.uses_gps)
        inputs = self._capture.inputs()
        for item in self._overlay(inputs) if self._overlay else inputs:
            if update := monitor.feed(item):
                yield update
            elif not isinstance(item, SensorBytes | GpsBytes | TableRows | Tick):
                yield item
