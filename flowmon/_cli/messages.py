"""Messages on standard error, and the last words of a run."""

import contextlib
import sys

from flowmon._model import formats
from flowmon._model.reading import Update


def tell(text: str) -> None:
    with contextlib.suppress(OSError):  # the terminal may have gone
        print(f"flowmon: {text}", file=sys.stderr, flush=True)


def tell_totals(last: Update | None, truth: str = "") -> None:
    if last is None:
        return
    reading = last.reading
    text = formats.at_least(formats.quantity(reading.a1, formats.PARTICLES), reading.uncounted)
    if reading.a1_ci95:
        text += f" (95%: {formats.interval(reading.a1_ci95, formats.PARTICLES)})"
    tell(f"{text} in {reading.elapsed_s:,.0f} s.{truth}")
