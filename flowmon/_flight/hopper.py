"""What is left in the hopper: the last load, less the kilograms since."""

from collections.abc import Iterator
from dataclasses import dataclass

from flowmon._flight.alerts import Cause, cause
from flowmon._model.settings import Settings

_LOW_SHARE = 0.1


@dataclass
class Hopper:
    """Until the first refill it is taken to have been full when the totals began."""

    load_kg: float | None = None
    mass_at_refill_kg: float = 0.0

    @classmethod
    def full(cls, settings: Settings) -> "Hopper":
        return cls(settings.spreader.hopper_kg)

    def left_kg(self, mass_kg: float | None) -> float | None:
        if mass_kg is None or self.load_kg is None:
            return None
        return max(self.load_kg - (mass_kg - self.mass_at_refill_kg), 0.0)

    def causes(self, mass_kg: float | None) -> Iterator[Cause]:
        left_kg = self.left_kg(mass_kg)
        if left_kg is not None and self.load_kg and left_kg < _LOW_SHARE * self.load_kg:
            yield cause(
                "hopper_low", "caution", "Under a tenth of the load is left in the hopper.", clear_s=0.0
            )
