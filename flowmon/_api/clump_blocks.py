"""A file's clump records as structured arrays. The meter judges them, so they agree with its counts."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from flowmon._analysis.metering import feed_meter, finish_metering
from flowmon._meter.meter import Meter
from flowmon._meter.sorting import ACCEPTED, VERDICTS, Sorted
from flowmon._model.inputs import SensorBytes
from flowmon._model.reading import READING_PERIOD_S
from flowmon._model.sensor import ARRAY_SPACING_MM, MAX_CHANNELS, ClumpRows, Floats
from flowmon._model.settings import Settings
from flowmon._sources.capture import Capture

Clumps = NDArray[np.void]

CLUMP = np.dtype(
    [
        ("channel", np.int64),
        ("time_s", np.float64),
        ("dt_b_s", np.float64),
        ("dt_f_s", np.float64),
        ("length_mm", np.float64),
        ("rejected", np.str_, max(map(len, VERDICTS))),
    ]
)

_BLOCK_ROWS = 50_000
_FRAME_BATCH_S = 1.0


def clump_blocks(capture: Capture, settings: Settings) -> Iterator[Clumps]:
    collector = _Collector(settings)
    for block in capture.blocks():
        collector.feed(block)
        if collector.row_count >= _BLOCK_ROWS:
            yield collector.take()
    finish_metering(capture, collector.meter)
    if collector.row_count:
        yield collector.take()


class _Collector:
    """Feeds a meter, and keeps the records that it has judged."""

    def __init__(self, settings: Settings) -> None:
        self.meter = Meter(settings, on_records=self._keep)
        self.row_count = 0
        self._pieces: list[Clumps] = []
        self._rows: ClumpRows | None = None  # of a table, while they are in the meter
        self._settled_s: float | None = None  # only a recording tells when its bytes came
        self._offsets_s: dict[int, tuple[int, float]] = {}  # by channel, with the count of its clock's breaks
        self._latest_s = [0.0] * MAX_CHANNELS

    def feed(self, block: object) -> None:
        self._rows = block if isinstance(block, ClumpRows) else None
        if not isinstance(block, SensorBytes):
            return feed_meter(self.meter, block)
        self._settled_s = self._settled_s or 0.0
        feed_meter(self.meter, block)
        # A batch has one time of arrival, so it must be short.
        batch_s = _FRAME_BATCH_S if self.meter.intake.has_frames else READING_PERIOD_S
        if block.elapsed_s - self._settled_s >= batch_s:
            self.meter.settle()
            self._settled_s = block.elapsed_s
        return None

    def take(self) -> Clumps:
        pieces, self._pieces, self.row_count = self._pieces, [], 0
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, dtype=CLUMP)

    def _keep(self, found: Sorted) -> None:
        records, rows, channel = found.records, self._rows, found.channel
        if rows is None:
            time_s = records.start_s if self._settled_s is None else self._on_runs_clock_s(found)
            order = time_s.argsort(kind="stable")
            time_s = time_s[order]
        else:  # the meter has sorted them by channel
            order = rows.channel.argsort(kind="stable").argsort()
            time_s = np.full(len(order), math.nan) if rows.time_s is None else rows.time_s
        blocked_s, transit_s, verdicts = (
            one[order] for one in (records.blocked_s, records.transit_s, found.verdicts)
        )
        is_accepted = verdicts == ACCEPTED

        piece = np.zeros(len(order), CLUMP)
        piece["channel"], piece["time_s"] = channel[order], time_s
        piece["length_mm"] = ARRAY_SPACING_MM * blocked_s / np.where(is_accepted, transit_s, math.nan)
        piece["rejected"][~is_accepted] = np.array(VERDICTS)[verdicts[~is_accepted]]
        if self.meter.intake.has_bare_lengths:
            piece["dt_b_s"] = piece["dt_f_s"] = math.nan
        else:
            piece["dt_b_s"], piece["dt_f_s"] = blocked_s, transit_s * self._spacing_ratios()[piece["channel"]]
        if rows is not None and rows.length_mm is not None:  # to the last digit
            piece["length_mm"] = np.where(is_accepted, rows.length_mm, math.nan)
        self._pieces.append(piece)
        self.row_count += len(piece)

    def _spacing_ratios(self) -> Floats:
        """The meter restates each transit as if over the nominal spacing. These give it back as measured."""
        spacings_mm, ratios = self.meter.settings.sensor.spacings_mm or (), np.ones(MAX_CHANNELS)
        ratios[: len(spacings_mm)] = np.array(spacings_mm) / ARRAY_SPACING_MM
        return ratios

    def _on_runs_clock_s(self, found: Sorted) -> Floats:
        """The sensor's clock keeps the gaps exact. It is set to the run's at first, and after a reset."""
        records, intake = found.records, self.meter.intake
        time_s = records.start_s.copy()
        for place, channel in enumerate(records.channels.tolist()):
            own_s, ledger = time_s[records.bounds[place] : records.bounds[place + 1]], intake.ledgers[channel]
            if math.isnan(own_s[0]):  # a line of text with no time of its own
                own_s[:] = intake.heard_s[channel]
                continue
            breaks, offset_s = self._offsets_s.get(channel, (None, 0.0))
            if breaks != ledger.breaks:
                offset_s = max(intake.heard_s[channel] - ledger.clock_s, self._latest_s[channel] - own_s[0])
                self._offsets_s[channel] = ledger.breaks, offset_s
            own_s += offset_s
            self._latest_s[channel] = own_s[-1]
        return time_s
