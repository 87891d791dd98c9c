"""Looks for what is wrong with the sensor, its link and the flow, and words it for the pilot."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from flowmon._flight.alerts import AlertBoard, Cause, cause
from flowmon._meter import gap_check
from flowmon._meter.gap_check import GapCheck, check_gaps
from flowmon._meter.intake import Intake
from flowmon._meter.ledger import LedgerState
from flowmon._meter.meter import Measured, Meter
from flowmon._meter.states import SILENT_S, Flow
from flowmon._model.saved import array, passing
from flowmon._model.sensor import Floats

START_UP_S = 3.0  # opening the port resets many boards
_GAP_MEMORY_SEGMENTS = 2000  # for each channel, so that an alert clears when the material changes
_LOW_DUCT_SHARE, _LOW_DUCT_CLEARS = 0.5, 0.55
_LOW_DUCT_MIN_PARTICLES = 30
_BYTES_PAUSE_S, _BYTES_FLOW_S = 2.0, 0.5  # boot text is a brief burst; a wrong baud rate goes on


def _long_ago() -> float:
    return -math.inf


@dataclass
class SensorWatch:
    """What it takes to tell a fault's cause: when bytes and damage last came, and the recent gaps."""

    port_trouble: str | None = passing(lambda: None)
    gaps: GapCheck = GapCheck()  # noqa: RUF009  # frozen
    _recent_gap_sums: Floats = array(gap_check.NAMES, shape=())
    _gap_sums_seen: Floats = array(gap_check.NAMES, shape=())
    _damage_seen: int = 0  # bad frames and lost clumps
    _damage_s: float = passing(_long_ago)
    _bytes_s: float = passing(_long_ago)
    _bytes_since_s: float = passing(float)

    def note_bytes(self, elapsed_s: float) -> None:
        if elapsed_s - self._bytes_s > _BYTES_PAUSE_S:
            self._bytes_since_s = elapsed_s
        self._bytes_s = elapsed_s

    def forget_gaps(self) -> None:
        """They were another product's."""
        self._recent_gap_sums[:] = 0.0

    def causes(self, meter: Meter, now: Measured, board: AlertBoard, elapsed_s: float) -> Iterator[Cause]:
        if all(flow.state == "no_signal" for flow in now.flows.values()):
            yield from self._silence(meter.intake, elapsed_s)
        else:
            yield from _channel_faults(meter.intake, now.flows, elapsed_s)
            yield from _low_ducts(now.flows, board)
            yield from self._damage(meter.bad_frames + (now.whole.lost_clumps or 0), elapsed_s)

    def _silence(self, intake: Intake, elapsed_s: float) -> Iterator[Cause]:
        has_spoken = intake.has_frames or intake.has_rows
        bytes_flow = self._bytes_s - self._bytes_since_s > _BYTES_FLOW_S
        bytes_come = bytes_flow and elapsed_s - self._bytes_s < _BYTES_PAUSE_S
        if (version := intake.frames.unknown_version) is not None:
            text = f"The sensor speaks protocol version {version}, not 1. Update flowmon."
            yield cause("unknown_version", "warning", text)
        elif self.port_trouble:
            yield cause("no_signal", "warning", self.port_trouble)
        elif intake.lines.problem and not intake.has_frames:
            yield cause("no_signal", "warning", intake.lines.problem)
        elif not has_spoken and (bytes_come or (self._bytes_s >= 0 and elapsed_s > START_UP_S)):
            text = "Bytes arrive, but no frames. The baud rate is probably wrong: check --baud."
            yield cause("no_signal", "warning", text)
        elif intake.has_rows or (bytes_come and _is_rejoining(intake)):
            return
        elif intake.silent_s(elapsed_s) > (SILENT_S if intake.heard_s else START_UP_S):
            yield cause("no_signal", "warning", "No signal from the sensor. Check its cable and power.")

    def _damage(self, so_far: int, elapsed_s: float) -> Iterator[Cause]:
        if so_far != self._damage_seen:
            self._damage_seen, self._damage_s = so_far, elapsed_s
        if elapsed_s - self._damage_s < 1:
            text = "The sensor's link is losing data. Check its cable and baud rate."
            yield cause("data_loss", "caution", text, after_s=2.0, clear_s=5.0)

    def follow_gaps(self, meter: Meter) -> None:
        so_far = meter.gap_sums
        new, self._gap_sums_seen = so_far - self._gap_sums_seen, so_far
        memory = _GAP_MEMORY_SEGMENTS * max(len(meter.intake.ledgers), 1)
        self._recent_gap_sums = self._recent_gap_sums * math.exp(-new[gap_check.SEGMENTS] / memory) + new
        self.gaps = check_gaps(self._recent_gap_sums)


def _is_rejoining(intake: Intake) -> bool:
    """After resuming, a sensor that was reset but kept its `boot` speaks for 2 s before it is believed."""
    return not intake.heard_s and any(one.state is LedgerState.BEHIND for one in intake.ledgers.values())


def _channel_faults(intake: Intake, flows: Mapping[int, Flow], elapsed_s: float) -> Iterator[Cause]:
    for number, flow in flows.items():
        if flow.state == "no_flow" or (flow.state == "flowing" and flow.load is not None):
            continue
        name = f"Duct {number}" if len(flows) > 1 else "Sensor"
        if flow.state == "no_signal":
            # Channels speak in turn, so at the start and after a dropout some are heard later.
            after_s = 0.2 if elapsed_s > START_UP_S else 0.5
            if not intake.has_rows:
                yield cause("no_signal", "warning", f"{name} is silent. Check its cable.", number, after_s)
        elif flow.state == "blocked":
            text = f"{name}: the beam is blocked. Nothing is counted there."
            yield cause("blocked", "warning", text, number)
        elif flow.state == "saturated":
            text = f"{name} is saturated: the flow is too dense to measure well."
            yield cause("saturated", "caution", text, number, clear_s=1.0)
        else:
            text = f"{name} gives no speed, so its count is unsure. Check array B."
            yield cause("no_speed", "caution", text, number, after_s=0.8)


def _low_ducts(flows: Mapping[int, Flow], board: AlertBoard) -> Iterator[Cause]:
    rates = {
        number: flow.particles_per_s
        for number, flow in flows.items()
        if flow.particles_per_s is not None and flow.state != "saturated"
    }
    total = sum(rates.values())
    for number, rate in rates.items() if len(rates) > 1 else ():
        others = (total - rate) / (len(rates) - 1)
        window_s = flows[number].window_s
        if rate >= others * _LOW_DUCT_CLEARS or others * window_s < _LOW_DUCT_MIN_PARTICLES:
            continue
        chance = math.sqrt(others * _LOW_DUCT_SHARE / window_s)
        if board.is_raised("duct_low", number) or rate < others * _LOW_DUCT_SHARE - chance:
            text = f"Duct {number} runs at under half of the others. It may be clogged."
            yield cause("duct_low", "caution", text, number, after_s=1.0, clear_s=1.0)
