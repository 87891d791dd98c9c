"""Messages on standard error, and the last words of a run."""

import contextlib
import sys

from flowmon._model.reading import Update


def tell(text: str) -> None:
    with contextlib.suppress(OSError):  # the terminal may have gone
        print(f"flowmon: {text}", file=sys.stderr, flush=True)


def tell_totals(last: Update | None, truth: str = "") -> None:
    if last is None:
        return
    reading = last.reading
    text = f"{reading.a1:,.0f} particles"
    if reading.a1_ci95:
        text += " (95%: {:,.0f} to {:,.0f})".format(*reading.a1_ci95)
    tell(f"{text} in {reading.elapsed_s:,.0f} s.{truth}")
