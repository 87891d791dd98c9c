"""A logic analyser's file as a Capture. Its edges become frames, so all that follows is as for a dump."""

import math
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from flowmon._decode.logic.levels import UNKNOWN, Fault, Levels, find_signal, listed, pair_changes
from flowmon._decode.logic.survey import Survey
from flowmon._decode.logic.watch import SignalWatch
from flowmon._decode.logic.wiring import settle_wiring
from flowmon._decode.table.options import TableOptions
from flowmon._model.errors import UserError
from flowmon._model.inputs import Input, SensorBytes
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import MAX_CHANNELS
from flowmon._sources.capture import Capture, with_ticks
from flowmon._sources.logic.device import Device
from flowmon._sources.logic.session import Session, is_session
from flowmon._sources.logic.signal_file import SignalFile
from flowmon._sources.logic.text import open_text
from flowmon._sources.opened import opened

_USUAL_TICK_HZ = 48_000_000
_MAX_TICK_HZ = 100_000_000  # beyond it, a record's 32 bits would hold only seconds
_MAX_HOURS = 24
_MAX_CHANGES_PER_S = 2_000_000  # of a pair: over ten times what the quickest fine grains give
_GLANCED_ROWS = 20_000


def open_logic(path: Path, head: bytes, options: TableOptions) -> "LogicCapture | None":
    """None if it is a file of another kind."""
    with opened(path) as file:
        signals: SignalFile | None
        if head.startswith(b"<SALEAE>"):
            raise UserError("It is a binary export from Saleae Logic. Export the raw data as CSV.")
        if head.startswith(b"PK\3\4"):
            if path.suffix.lower() == ".sal":
                raise UserError(
                    "It is Saleae Logic's own file. Open it there, and export the raw data as CSV."
                )
            signals = Session(file, options.sample_rate) if is_session(file) else None
        else:
            signals = open_text(file, options)
    return LogicCapture(path, signals, options) if signals else None


class LogicCapture(Capture):
    """Opening it reads the first edges, and raises UserError if they leave the wiring open."""

    kind = "logic"

    def __init__(self, path: Path, signals: SignalFile, options: TableOptions) -> None:
        super().__init__(path)
        self._signals, self.sample_hz = signals, signals.sample_hz
        self._tick_hz = _tick_hz(signals.sample_hz)
        with opened(path) as file:
            self._chosen = self._choose(file, options.arrays)
            names = [signals.names[signal] for signal in self._chosen]
            pairs = list(zip(names[::2], names[1::2], strict=True))
            surveys = [Survey(channel) for channel in range(len(pairs))]
            for block in self._levels(file, self._chosen):
                for survey in surveys:
                    survey.add(block)
                if all(survey.is_enough for survey in surveys):
                    break
            findings = [survey.findings() for survey in surveys]
            is_damaged = any(fault.code == "damaged_file" for fault in signals.faults())
            if is_damaged and not any(found.a_changes or found.b_changes for found in findings):
                raise UserError("Too few of its times and levels can be read. Export it again, unedited.")
            self._wirings = settle_wiring(pairs, findings, options.dark)
        self._devices = self._new_devices()

    def signal_watch(self, channel: int) -> SignalWatch | None:
        return self._devices[channel].watch if channel < len(self._devices) else None

    def blocks(self) -> Iterator[SensorBytes]:
        """One for each reading."""
        self._devices = devices = self._new_devices()
        states = [UNKNOWN] * len(devices)
        with opened(self.path) as file:
            size = max(self.path.stat().st_size, 1)
            for block, end_s, is_last in _by_reading(self._levels(file, self._chosen)):
                for channel, (device, wiring) in enumerate(zip(devices, self._wirings, strict=True)):
                    times_s, changes = pair_changes(block, channel, states[channel])
                    if len(changes):
                        states[channel] = int(changes[-1])
                        device.change(times_s, wiring.darks[changes])
                self.progress = min(file.tell() / size, 1.0)
                if data := b"".join(device.take_frames(end_s, is_last) for device in devices):
                    yield SensorBytes(end_s, data, is_host_time=False)

    def inputs(self) -> Iterator[Input]:
        return with_ticks(self.blocks())

    def faults(self) -> list[Fault]:
        found = [*self._signals.faults(), *(fault for one in self._devices for fault in one.watch.faults())]
        is_explained = any(fault.code in ("damaged_file", "dead_signal") for fault in found)
        if any(device.boots > 1 for device in self._devices) and not is_explained:
            text = "The capture has stretches with no levels. What passed in them is not counted."
            found.append(Fault("capture_gap", text))
        return found

    def _new_devices(self) -> list[Device]:
        return [Device(channel, wiring, self._tick_hz) for channel, wiring in enumerate(self._wirings)]

    def _choose(self, file: BinaryIO, arrays: Sequence[Sequence[str]]) -> list[int]:
        """The places of A and B of each channel, one after another."""
        names = self._signals.names
        if len(names) < 2:
            raise UserError(
                f"It has {len(names)} logic signal(s), and a speed needs both arrays. Capture both."
            )
        if len(arrays) > MAX_CHANNELS or any(len(pair) != 2 for pair in arrays):
            raise UserError(f"--arrays takes two names, and may be given up to {MAX_CHANNELS} times.")
        chosen = [find_signal(name, names) for pair in arrays for name in pair]
        if len(set(chosen)) < len(chosen):
            raise UserError("--arrays names one signal twice. Give each array its own.")
        if chosen or len(names) == 2:
            return chosen or [0, 1]
        busy = self._busy_names(file)
        example = shlex.quote(",".join((busy if len(busy) > 1 else names)[:2]))
        raise UserError(
            f"It has {len(names)} signals: {listed(names)}. Early on, {listed(busy) or 'none'} change. "
            f"Name A and then B, as in --arrays {example if example.isprintable() else 'A,B'}."
        )

    def _busy_names(self, file: BinaryIO) -> list[str]:
        names = self._signals.names[: 2 * MAX_CHANNELS]
        seen, rows = np.zeros((2, len(names)), bool), 0
        for block in self._signals.levels(file, range(len(names))):
            seen |= [(block.levels == level).any(axis=0) for level in (0, 1)]
            if (rows := rows + len(block.times_s) + 10) > _GLANCED_ROWS:
                break
        return [name for name, is_busy in zip(names, seen[0] & seen[1], strict=True) if is_busy]

    def _levels(self, file: BinaryIO, chosen: list[int]) -> Iterator[Levels]:
        """With time from the first row on, and never going back."""
        first_s, last_s = None, 0.0
        for block in self._signals.levels(file, chosen):
            first_s = float(block.times_s[0]) if first_s is None else first_s
            times_s = block.times_s - first_s
            if not np.isfinite(times_s).all() or times_s.max() > 3600 * _MAX_HOURS:
                raise UserError(
                    f"It lasts over {_MAX_HOURS} hours, which is the limit. Check its unit of time."
                )
            steps_s = np.diff(times_s, prepend=last_s)
            if steps_s.min() < 0:
                back = int(np.argmax(steps_s < 0))
                raise UserError(
                    f"Its time goes back, {times_s[back] - steps_s[back]:.6f} s after the start. If captures "
                    "were joined, give each by itself; if rows were sorted or edited, export it again."
                )
            last_s = float(times_s[-1])
            yield Levels(times_s, block.levels)
        if first_s is None:
            raise UserError("It holds no samples. Capture again.")


def _tick_hz(sample_hz: float | None) -> int:
    """A whole number of ticks to a sample, and enough that the mean of two transits is not rounded."""
    if sample_hz is None or sample_hz > _MAX_TICK_HZ:
        return _USUAL_TICK_HZ
    return round(sample_hz * math.ceil(_USUAL_TICK_HZ / sample_hz))


def _by_reading(blocks: Iterator[Levels]) -> Iterator[tuple[Levels, float, bool]]:
    """The rows up to the time of each reading; that time; and whether the capture ends there."""
    held: list[Levels] = []
    number, rows, last_s = 1, 0, 0.0
    for block in blocks:
        start, last_s = 0, float(block.times_s[-1])
        while last_s > (due_s := number * READING_PERIOD_S):
            stop = int(np.searchsorted(block.times_s, due_s, "right"))
            held.append(Levels(block.times_s[start:stop], block.levels[start:stop]))
            yield _joined(held), due_s, False
            held, number, rows, start = [], number + 1, 0, stop
        held.append(Levels(block.times_s[start:], block.levels[start:]))
        rows += len(block.times_s) - start
        if rows > _MAX_CHANGES_PER_S * READING_PERIOD_S * block.levels.shape[1] / 2:
            raise UserError(
                f"Its signals change over {_MAX_CHANGES_PER_S:,} times a second, at {last_s:.1f} s. That is "
                "chatter or noise, not grains. Check --arrays, and give the comparators more hysteresis."
            )
    yield _joined(held), last_s, True


def _joined(parts: list[Levels]) -> Levels:
    times_s = np.concatenate([part.times_s for part in parts])
    return Levels(times_s, np.concatenate([part.levels for part in parts]))
