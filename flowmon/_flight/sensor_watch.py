"""Looks for what is wrong with the sensor, its link and the flow, and words it for the pilot."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from flowmon._flight.alerts import AlertBoard, Cause
from flowmon._meter import gap_check
from flowmon._meter.gap_check import GapCheck, check_gaps
from flowmon._meter.meter import Meter
from flowmon._meter.states import Flow
from flowmon._model.reading import Alert, Level

START_UP_S = 3.0  # opening the port resets many boards
_GAP_MEMORY_SEGMENTS = 2000  # for each channel, so that an alert clears when the material changes
_LOW_DUCT_SHARE, _LOW_DUCT_CLEARS = 0.5, 0.55
_LOW_DUCT_MIN_PARTICLES = 30


def cause(
    code: str, level: Level, text: str, channel: int | None = None, after_s: float = 0.0, clear_s: float = 0.3
) -> Cause:
    return Cause(Alert(code=code, level=level, text=text, channel=channel), after_s, clear_s)


class SensorWatch:
    def __init__(self, meter: Meter, board: AlertBoard) -> None:
        self.gaps = GapCheck()
        self.port_trouble: str | None = None
        self._meter, self._board = meter, board
        self._gap_sums = np.zeros(gap_check.ROWS)
        self._gap_sums_seen = np.zeros(gap_check.ROWS)
        self._bad_frames = self._lost_clumps = 0
        self._damage_s = -math.inf
        self._bytes_s = -math.inf
        self._bytes_since_s = 0.0

    def note_bytes(self, elapsed_s: float) -> None:
        if elapsed_s - self._bytes_s > 2:
            self._bytes_since_s = elapsed_s
        self._bytes_s = elapsed_s

    def causes(self, flows: Mapping[int, Flow], lost_clumps: int, elapsed_s: float) -> Iterator[Cause]:
        if all(flow.state == "no_signal" for flow in flows.values()):
            yield from self._silence(elapsed_s)
        else:
            yield from self._channel_faults(flows, elapsed_s)
            yield from self._low_ducts(flows)
            yield from self._damage(lost_clumps, elapsed_s)
        yield from self._gap_faults()

    def _silence(self, elapsed_s: float) -> Iterator[Cause]:
        meter = self._meter
        has_spoken = meter.has_frames or meter.has_rows
        bytes_come = elapsed_s - self._bytes_s < 2 and self._bytes_s - self._bytes_since_s > 0.5
        if (version := meter.frames.unknown_version) is not None:
            text = f"The sensor speaks protocol version {version}, not 1. Update flowmon."
            yield cause("unknown_version", "warning", text)
        elif self.port_trouble:
            yield cause("no_signal", "warning", self.port_trouble)
        elif meter.lines.problem and not meter.has_frames:
            yield cause("no_signal", "warning", meter.lines.problem)
        elif not has_spoken and (bytes_come or (self._bytes_s >= 0 and elapsed_s > START_UP_S)):
            text = "Bytes arrive, but no frames. The baud rate is probably wrong: check --baud."
            yield cause("no_signal", "warning", text)
        elif meter.has_frames or (not has_spoken and elapsed_s > START_UP_S):
            yield cause("no_signal", "warning", "No signal from the sensor. Check its cable and power.")

    def _channel_faults(self, flows: Mapping[int, Flow], elapsed_s: float) -> Iterator[Cause]:
        for number, flow in flows.items():
            name = f"Duct {number}" if len(flows) > 1 else "Sensor"
            if flow.state == "no_signal" and not self._meter.has_rows:
                # Channels speak in turn, so at the start and after a dropout some are heard later.
                after_s = 0.2 if elapsed_s > START_UP_S else 0.5
                yield cause("no_signal", "warning", f"{name} is silent. Check its cable.", number, after_s)
            elif flow.state == "blocked":
                yield cause(
                    "blocked", "warning", f"{name}: the beam is blocked. Nothing is counted there.", number
                )
            elif flow.state == "saturated":
                text = f"{name} is saturated: the flow is too dense to measure well."
                yield cause("saturated", "caution", text, number, clear_s=1.0)
            elif flow.is_running and flow.load is None:
                text = f"{name} gives no speed, so its count is unsure. Check array B."
                yield cause("no_speed", "caution", text, number, after_s=0.8)

    def _low_ducts(self, flows: Mapping[int, Flow]) -> Iterator[Cause]:
        rates = {
            number: flow.particles_per_s
            for number, flow in flows.items()
            if flow.particles_per_s is not None and flow.state != "saturated"
        }
        total = sum(rates.values())
        for number, rate in rates.items() if len(rates) > 1 else ():
            others = (total - rate) / (len(rates) - 1)
            window_s = flows[number].window_s
            if others * window_s < _LOW_DUCT_MIN_PARTICLES:
                continue
            if self._board.is_raised("duct_low", number):
                limit = others * _LOW_DUCT_CLEARS
            else:
                limit = others * _LOW_DUCT_SHARE - math.sqrt(others * _LOW_DUCT_SHARE / window_s)
            if rate < limit:
                text = f"Duct {number} runs at under half of the others. It may be clogged."
                yield cause("duct_low", "caution", text, number, after_s=1.0, clear_s=1.0)

    def _damage(self, lost_clumps: int, elapsed_s: float) -> Iterator[Cause]:
        counts = self._meter.bad_frames, lost_clumps
        if counts != (self._bad_frames, self._lost_clumps):
            self._bad_frames, self._lost_clumps = counts
            self._damage_s = elapsed_s
        if elapsed_s - self._damage_s < 1:
            text = "The sensor's link is losing data. Check its cable and baud rate."
            yield cause("data_loss", "caution", text, after_s=2.0, clear_s=5.0)

    def _gap_faults(self) -> Iterator[Cause]:
        so_far = self._meter.gap_sums.sum(axis=1)
        new, self._gap_sums_seen = so_far - self._gap_sums_seen, so_far
        memory = _GAP_MEMORY_SEGMENTS * max(len(self._meter.channels), 1)
        self._gap_sums = self._gap_sums * math.exp(-new[gap_check.SEGMENTS] / memory) + new
        self.gaps = gaps = check_gaps(self._gap_sums)
        if gaps.not_poisson:
            manner = "in bursts" if (gaps.gap_cv2 or 0) > 1 else "too evenly"
            text = f"Particles arrive {manner}, not at random: the figures are unreliable."
            yield cause("not_poisson", "caution", text, after_s=0.5, clear_s=5.0)
        elif gaps.contradicts(self._meter.diameter_mm):
            found_mm, set_mm = gaps.implied_diameter_mm, self._meter.diameter_mm
            text = f"The gaps show {found_mm:.2f} mm grains, not {set_mm:g} mm. Calibrate."
            yield cause("diameter_mismatch", "caution", text, after_s=0.5, clear_s=5.0)
