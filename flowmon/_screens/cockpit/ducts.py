"""A bar for each duct, against the mean of those that can measure."""

import math
from statistics import fmean

from flowmon._model.formats import DASHES
from flowmon._model.reading import ChannelReading
from flowmon._screens.cockpit.canvas import (
    CAUTION,
    CAUTION_FILL,
    MUTED,
    PRIMARY,
    STRONG,
    WARNING,
    WARNING_FILL,
    Canvas,
    Ink,
    Span,
)
from flowmon._screens.cockpit.situation import Situation

_MEAN_HEIGHT = 0.7  # as a share of the room for a bar
_MAX_PITCH = 9
_FAULTS = {
    "saturated": ("SAT", CAUTION_FILL),
    "blocked": ("BLK", WARNING_FILL),
    "no_signal": ("???", WARNING_FILL),
}


def paint_ducts(canvas: Canvas, situation: Situation) -> None:
    reading = situation.reading
    spread = reading.duct_cv_percent if reading else None
    note: list[Span] = [("evenness CV ", MUTED), (DASHES if spread is None else f"{spread:.0f}%", STRONG)]
    inside = canvas.frame("DUCTS % of mean", *note)
    if not reading or not reading.channels:
        inside.write_centred(inside.height // 2, (f"--  {situation.state_word}  --", MUTED))
        return
    if not inside.width or not inside.height:
        return
    channels = reading.channels
    flows = [channel.particles_per_s for channel in channels if channel.particles_per_s is not None]
    mean = fmean(flows) if flows else 0.0
    alerted = {a.channel: WARNING if a.level == "warning" else CAUTION for a in reversed(reading.alerts)}
    banks = math.ceil(len(channels) / inside.width)
    per_bank = math.ceil(len(channels) / banks)
    pitch = min((inside.width + (inside.width >= 2 * per_bank)) // per_bank, _MAX_PITCH)
    rows = inside.height // banks
    left = (inside.width - pitch * per_bank + (pitch > 1)) // 2
    for bank in range(banks):
        area = inside.part(left, bank * rows, pitch * per_bank, rows)
        _paint_bank(area, channels[bank * per_bank : (bank + 1) * per_bank], pitch, mean, alerted)


def _paint_bank(
    canvas: Canvas,
    channels: tuple[ChannelReading, ...],
    pitch: int,
    mean: float,
    alerted: dict[int | None, Ink],
) -> None:
    width = max(pitch - (2 if pitch > 6 else 1), 1)
    with_shares = pitch >= 4 and canvas.height >= 7
    rows = max(canvas.height - 1 - with_shares, 1)
    label_every = {1: 4, 2: 2}.get(pitch, 1)
    for index, channel in enumerate(channels):
        x, ink = index * pitch, alerted.get(channel.channel)
        share = channel.particles_per_s / mean if mean and channel.particles_per_s is not None else None
        column = canvas.part(x, with_shares, width, rows)
        if channel.state in _FAULTS:
            _paint_fault(column, *_FAULTS[channel.state])
        elif channel.particles_per_s is None:  # an empty bar would say that nothing flows
            _paint_fault(column, DASHES, Ink("foreground", "panel"))
        else:
            _paint_bar(column, share or 0.0, ink, striped=pitch == 1 and index % 2 == 1)
        if index % label_every == 0:
            canvas.write(x, canvas.height - 1, (str(channel.channel).center(width), ink or Ink("foreground")))
        if with_shares:
            text = "--" if share is None else f"{min(100 * share, 999):.0f}" + "%" * (pitch > 5)
            canvas.write(x, 0, (text.center(width), ink or MUTED))


def _paint_bar(column: Canvas, share: float, alert_ink: Ink | None, striped: bool) -> None:
    steps = " ░▒█" if column.console else " ▁▂▃▄▅▆▇█"
    height = share * _MEAN_HEIGHT * column.height
    ink = alert_ink or (PRIMARY if striped else Ink("bar"))
    column.fill("panel")
    for row in range(column.height):
        glyph = steps[round(min(max(height - row, 0), 1) * (len(steps) - 1))]
        column.put(0, column.height - 1 - row, glyph * column.width, ink)
    if alert_ink:
        column.write_centred(0, ("!", alert_ink))


def _paint_fault(column: Canvas, word: str, ink: Ink) -> None:
    column.fill(ink.ground or "panel")
    lines = [word] if column.width >= len(word) else list(word[: column.height])
    for y, line in enumerate(lines, (column.height - len(lines)) // 2):
        column.write_centred(y, (line, ink))
