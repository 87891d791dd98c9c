"""The words and colours in which the ground station's panels speak of an aircraft."""

from dataclasses import dataclass

from rich.text import Text

from flowmon._ground.aircraft import AircraftView
from flowmon._ground.wording import SOURCE_TAGS
from flowmon._model import formats
from flowmon._model.reading import Alert, Source
from flowmon._model.units import Unit, Units
from flowmon._screens.theme import Palette, plain


@dataclass(frozen=True, slots=True)
class Look:
    palette: Palette
    units: Units


def quantity(value: float | None, unit: Unit, decimals: int = 0) -> str:
    return f"{formats.fixed(value, decimals, unit)} {unit.label}"


def source_tag(source: Source | None, palette: Palette) -> Text:
    return Text(SOURCE_TAGS.get(source or "", ""), f"bold {palette.secondary}")


def state(aircraft: AircraftView, palette: Palette) -> Text:
    if aircraft.contact == "offline":
        return Text("○ OFFLINE", palette.muted)
    if aircraft.contact == "stale":
        return Text("○ STALE", palette.warning)
    if aircraft.report is None:
        return Text("○ UNKNOWN", palette.warning)
    colours = {"flowing": palette.success, "no_flow": palette.foreground, "saturated": palette.warning}
    word = aircraft.report.state.replace("_", " ").upper()
    return Text(f"● {word}", colours.get(aircraft.report.state, palette.error))


def alert_line(alert: Alert, palette: Palette) -> Text:
    if alert.note:
        return plain(f"Note: {alert.text}", palette.primary)
    mark, colour = ("!!", palette.error) if alert.level == "warning" else ("!", palette.warning)
    return plain(f"{mark} {alert.text}{' (acknowledged)' if alert.acknowledged else ''}", colour)


def fitted(text: Text, width: int, right: bool = False) -> Text:
    """Exactly `width` cells."""
    text = Text.assemble(text)
    text.truncate(max(width, 1), overflow="ellipsis")
    text.align("right" if right else "left", width)
    return text


def spread(left: Text, right: Text, width: int) -> Text:
    """One at each end of a line. The left one gives way."""
    return Text.assemble(fitted(left, width - right.cell_len - 1), " ", right)
