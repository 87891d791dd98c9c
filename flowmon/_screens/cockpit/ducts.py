"""A bar for each duct, against the mean of those that can measure."""

import math
from statistics import fmean

from flowmon._model.reading import ChannelReading
from flowmon._screens.cockpit.canvas import CAUTION, MUTED, PRIMARY, RULE, STRONG, WARNING, Canvas, Ink, Span
from flowmon._screens.cockpit.situation import MEASURING, Situation
from flowmon._screens.cockpit.wording import DASHES

_MEAN_HEIGHT = 0.7  # as a share of the room for a bar
_MAX_PITCH = 9
_FAULTS = {"saturated": ("SAT", CAUTION), "blocked": ("BLK", WARNING), "no_signal": ("???", WARNING)}


def paint_ducts(canvas: Canvas, situation: Situation) -> None:
    reading = situation.reading
    spread = reading.duct_cv_percent if reading else None
    note: list[Span] = [("evenness CV ", MUTED), (DASHES if spread is None else f"{spread:.0f}%", STRONG)]
    inside = canvas.frame("DUCTS", *note)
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
    pitch, rows = min(inside.width // per_bank, _MAX_PITCH), (inside.height + 1) // banks - (banks == 1)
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
        column = canvas.part(x, 0, width, rows)
        if channel.state in MEASURING:
            _paint_bar(column, share or 0.0, ink)
        else:
            _paint_fault(column, *_FAULTS[channel.state])
        if index % label_every == 0:
            canvas.write(x, canvas.height - 1, (str(channel.channel).center(width), ink or MUTED))
        if with_shares:
            text = "--" if share is None else f"{min(100 * share, 999):.0f}" + "%" * (width > 3)
            canvas.write(x, rows, (text.center(width), ink or Ink("foreground")))


def _paint_bar(column: Canvas, share: float, alert_ink: Ink | None) -> None:
    steps = " ░▒█" if column.console else " ▁▂▃▄▅▆▇█"
    height = share * _MEAN_HEIGHT * column.height
    column.fill("panel")
    for row in range(column.height):
        glyph = steps[round(min(max(height - row, 0), 1) * (len(steps) - 1))]
        y = column.height - 1 - row
        if glyph != " ":
            column.put(0, y, glyph * column.width, alert_ink or PRIMARY)
        elif row == int(_MEAN_HEIGHT * column.height):
            column.put(0, y, "─" * column.width, MUTED if share else RULE)
    if alert_ink:
        column.write_centred(0, ("!" * min(column.width, 2 - column.width % 2), alert_ink))


def _paint_fault(column: Canvas, word: str, ink: Ink) -> None:
    column.fill(ink.colour)
    ink = Ink("on_error" if ink == WARNING else "on_colour", bold=True)
    lines = [word] if column.width >= len(word) else list(word[: column.height])
    for y, line in enumerate(lines, (column.height - len(lines)) // 2):
        column.write_centred(y, (line, ink))
