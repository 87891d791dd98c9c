"""One run of the monitor on live inputs, with its recording. After a crash, another takes its place."""

import time
from dataclasses import replace
from pathlib import Path

from flowmon._flight.monitor import Monitor
from flowmon._model.inputs import GpsBytes, Input, Learned, PilotAction, Resume, SensorBytes, Tick
from flowmon._model.reading import Source, Update
from flowmon._model.settings import Settings
from flowmon._recording.header import RecordingHeader
from flowmon._recording.input_json import LASTING
from flowmon._recording.recorder import Recorder
from flowmon._runtime.session import new_run_id

_READINGS_PER_CHECKPOINT = 5  # as often as the recording is synced


class LiveRun:
    """`checkpoint` and `learned` are those of up to five readings ago."""

    def __init__(self, settings: Settings, source: Source) -> None:
        self.header = RecordingHeader(
            settings, new_run_id(), source, settings.gps.port is not None, time.time()
        )
        self.monitor = Monitor(settings, self.header.run, source, self.header.uses_gps)
        self.recorder: Recorder | None = None
        self.checkpoint: dict[str, object] | None = None
        self.learned: dict[str, object] | None = None
        self._lasting: dict[type, Input] = {}  # as of the checkpoint
        self._since_checkpoint: list[Input] = []  # but for raw bytes, for which the sensor's counters make up

    def record_to(self, target: Path, is_folder: bool) -> None:
        self.recorder = Recorder(target, is_folder, self.header)

    def read(self, batch: list[Input]) -> Update:
        """The batch ends with its tick."""
        self._since_checkpoint += (
            item for item in batch if not isinstance(item, SensorBytes | GpsBytes | Tick)
        )
        if self.recorder:
            self.recorder.add_inputs(batch)
        for item in batch:
            update = self.monitor.feed(item)
        assert update is not None
        if self.recorder:
            self.recorder.add_update(update, self.monitor)
        return update

    def take_checkpoint(self, update: Update, final: bool) -> bool:
        """If one is due. It is at once after a key or an event, so that no restart undoes or repeats it."""
        has_news = final or self._since_checkpoint or update.events
        if not has_news and update.reading.seq % _READINGS_PER_CHECKPOINT:
            return False
        self.checkpoint, self.learned = self.monitor.checkpoint(), self.monitor.learned()
        self._lasting |= {type(item): item for item in self._since_checkpoint if isinstance(item, LASTING)}
        self._since_checkpoint.clear()
        return True

    def inheritance(self, with_keys: bool) -> list[Input]:
        """The first inputs of the run that follows a crash. The pilot's latest keys may have caused it."""
        first: list[Input] = []
        if self.checkpoint is not None:
            first.append(Resume(0.0, self.checkpoint, self.header.settings.flight_layer()))
        if self.learned:
            first.append(Learned(0.0, self.learned))
        latest = [item for item in self._since_checkpoint if with_keys or not isinstance(item, PilotAction)]
        return first + [replace(item, elapsed_s=0.0) for item in (*self._lasting.values(), *latest)]
