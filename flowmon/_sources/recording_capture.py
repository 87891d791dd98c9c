"""A recording, as a Capture."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from flowmon._model.errors import UserError
from flowmon._model.formats import clock
from flowmon._model.inputs import Input, Resume, SensorBytes, Tick
from flowmon._model.settings import Settings, merge_settings
from flowmon._recording import names
from flowmon._recording.entries import Damage, Entry, RawGap, State, StoredTick
from flowmon._recording.header import core_fingerprint
from flowmon._recording.reader import LOGGED_TOPICS, PLAYED_TOPICS, Recording
from flowmon._sources.capture import Capture, with_ticks

_MAX_NAMED_GAPS = 3
_GAP_CAUSES = {
    "full": "there was little room left",
    "stalled": "the disk had stalled",
    "filtered": "another program has left them out",
}


class RecordingCapture(Capture):
    """It has readings and states as well as inputs, and can be read from any moment on."""

    kind = "recording"
    recording: Recording

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.recording = Recording(path)
        header = self.recording.header
        self.stored_settings, self.uses_gps = header.settings, header.uses_gps
        self.is_simulated = header.source == "simulated"
        self.run_id, self.start_unix_s = header.run, header.start_ns / 1e9
        self._is_damaged_at_an_end = False

    @property
    def length_s(self) -> float:
        return self.recording.elapsed_s(self.recording.ending.last_ns)

    @property
    def is_cut(self) -> bool:
        return self.recording.ending.is_cut

    @property
    def leaves_flow_out(self) -> bool:
        ending = self.recording.ending
        lacks_end = ending.ran_out_of_room or any(gap.end_s is None for gap in ending.gaps)
        return lacks_end or self._is_damaged_at_an_end

    def blocks(self) -> Iterator[SensorBytes | Resume]:
        length_s, has_begun, follows_damage = self.length_s or 1.0, False, False
        for entry in self.recording.entries(frozenset((names.SENSOR, names.INPUT))):
            if isinstance(entry, SensorBytes | Resume):
                self._is_damaged_at_an_end |= follows_damage and not has_begun
                self.progress, has_begun, follows_damage = entry.elapsed_s / length_s, True, False
                yield entry
            follows_damage |= isinstance(entry, Damage)
        self._is_damaged_at_an_end |= follows_damage

    def inputs(self) -> Iterator[Input]:
        for entry in self.entries():
            if isinstance(entry, StoredTick):
                yield Tick(entry.elapsed_s, entry.unix_time_s, entry.final, entry.is_cut)
            elif not isinstance(entry, State | Damage):
                yield entry

    def entries(self, near_s: float = 0.0, with_raw: bool = True) -> Iterator[Entry]:
        entries = self.recording.entries(PLAYED_TOPICS if with_raw else LOGGED_TOPICS, near_s)
        if self.recording.ending.last_reading_ns is None and not self.recording.file.is_as_written:
            # A tool has left the readings out, and the ticks with them.
            return self._ending_on_tick(with_ticks(one for one in entries if not isinstance(one, Tick)))
        return self._ending_on_tick(entries)

    def has_own_readings(self, settings: Settings) -> bool:
        header, first = self.recording.header, self.recording.opening.first_reading
        if first is None or (first.run, first.seq) != (header.run, 0) or header.release != core_fingerprint():
            return False
        try:
            recorded = merge_settings(("", header.settings))
        except UserError:
            return False
        return replace(recorded, display=settings.display).flight_layer() == settings.flight_layer()

    def raw_gaps(self) -> tuple[RawGap, ...]:
        return self.recording.ending.gaps

    def warnings(self) -> list[str]:
        recording, gaps, found = self.recording, self.raw_gaps(), []
        if recording.header.version is None:
            found.append(f"{self.path} has lost its settings, so only those that you gave were used.")
        if places := recording.damaged_places:
            found.append(f"{self.path} is damaged in {places} place(s); the rest was read.")
        found += [self._gap_warning(gap) for gap in gaps[:_MAX_NAMED_GAPS]]
        if len(gaps) > _MAX_NAMED_GAPS:
            found.append(f"{self.path} lacks them in {len(gaps) - _MAX_NAMED_GAPS} more place(s).")
        if recording.ending.ran_out_of_room:
            found.append(f"{self.path} ends at its size limit. The run went on, so these are not its totals.")
        if recording.file.is_cut:
            found.append(f"{self.path} was not closed, as after a power cut; all before the cut was read.")
        return found

    def _gap_warning(self, gap: RawGap) -> str:
        until = "on" if gap.end_s is None else f"to {clock(gap.end_s)} (batches: {gap.dropped_batches:,})"
        return (
            f"{self.path} has no sensor bytes from {clock(gap.start_s)} {until}: {_GAP_CAUSES[gap.cause]}. "
            "That part cannot be analysed or recomputed; only its recorded readings tell of it."
        )

    def _ending_on_tick(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        """The last input is a final tick. So each tick waits until another input has come."""
        held: list[Entry] = []
        length_s, elapsed_s = self.length_s or 1.0, 0.0
        for entry in entries:
            if isinstance(entry, State | Damage) and 0 < len(held) < 10:
                held.append(entry)
                continue
            if held:
                yield from held
                held.clear()
            elapsed_s = entry.elapsed_s
            if isinstance(entry, Tick):
                held.append(entry)
                self.progress = min(elapsed_s / length_s, 1.0)
            else:
                yield entry
        tick, *after = held or [Tick(elapsed_s)]
        assert isinstance(tick, Tick)
        yield replace(tick, final=True, is_cut=self.is_cut)
        yield from after
