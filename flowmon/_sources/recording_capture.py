"""A recording, as a Capture."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from flowmon._model.inputs import Input, Resume, SensorBytes, Tick
from flowmon._recording.reader import Recording
from flowmon._sources.capture import Capture


class RecordingCapture(Capture):
    kind = "recording"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._recording = recording = Recording(path)
        self.stored_settings = recording.settings
        self.uses_gps, self.is_simulated = recording.uses_gps, recording.is_simulated

    def blocks(self) -> Iterator[SensorBytes | Resume]:
        return (item for item in self.inputs() if isinstance(item, SensorBytes | Resume))

    def inputs(self) -> Iterator[Input]:
        held: Input = Tick(0.0)
        for count, item in enumerate(self._recording.inputs()):
            self.progress = self._recording.progress
            if count:
                yield held
            held = item
        if isinstance(held, Tick):
            yield replace(held, final=True)
        else:
            yield from (held, Tick(held.elapsed_s, final=True))

    def warnings(self) -> list[str]:
        found = []
        if places := self._recording.damaged_places:
            found.append(f"{self.path} is damaged in {places} place(s); the rest was read.")
        if self._recording.is_cut:
            found.append(f"{self.path} was not closed, as after a power cut; all before the cut was read.")
        return found
