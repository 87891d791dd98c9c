"""Messages on standard error, and the last words of a run."""

import contextlib
import sys

from flowmon._model import formats
from flowmon._model.reading import Reading, Update
from flowmon._model.settings import Settings
from flowmon._model.units import UNITS, Units


def tell(text: str) -> None:
    with contextlib.suppress(OSError):  # the terminal may have gone
        print(f"flowmon: {text}", file=sys.stderr, flush=True)


def tell_totals(last: Update | None, settings: Settings, truth: str = "", is_resumed: bool = False) -> None:
    if last is None:
        return
    reading = last.reading
    text = formats.at_least(formats.quantity(reading.a1, formats.PARTICLES), reading.uncounted)
    if reading.a1_ci95 and not reading.uncounted:
        text += f" (95%: {formats.interval(reading.a1_ci95, formats.PARTICLES)})"
    spread = _spread_words(reading, UNITS[settings.display.units])
    span = f"in {reading.elapsed_s:,.0f} s" + " and the runs before" * is_resumed
    tell(f"{text} {span}{spread and f': {spread}'}.{truth}")


def _spread_words(reading: Reading, units: Units) -> str:
    """As "1,410 kg (±2.5%) on 12.6 ha". Empty if neither is known."""
    words = []
    if mass_kg := reading.mass_kg:
        percent = formats.margin_of(mass_kg, reading.mass_ci95_kg)
        is_short = reading.uncounted or formats.is_short(mass_kg, reading.mass_ci95_kg, reading.allowance_kg)
        margin = "" if is_short and percent is not None else f" ({formats.margin(percent)})"
        words.append(formats.total(mass_kg, units.mass, percent, is_short) + margin)
    if reading.area_ha:
        words.append(formats.quantity(reading.area_ha, units.area))
    return " on ".join(words)
