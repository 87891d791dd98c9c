"""What the pilot can tell the monitor. Each is recorded under /input as JSON, with its tag as `kind`.

The field names are part of the recording's format.
"""

import msgspec


class _Command(msgspec.Struct, frozen=True, tag_field="kind"):
    pass


class SetTarget(_Command, tag="target", frozen=True):
    value: float | None  # kg/ha; None clears the target


class Refill(_Command, tag="refill", frozen=True):
    value: float | None = None  # kg in the hopper now; None is a full load
    left_kg: float | None = None  # what it held just before: 0 if it ran empty, None if unknown


class Acknowledge(_Command, tag="acknowledge", frozen=True):
    """Of the alerts that are raised at this moment."""

    value: None = None


Command = SetTarget | Refill | Acknowledge
