"""The two figures that turn clumps into particles, and particles into kilograms."""

from dataclasses import dataclass

from flowmon._model.settings import Settings


@dataclass(frozen=True, slots=True)
class Scale:
    """The meter holds the one in force, and nothing else keeps a copy. A new one changes no earlier total."""

    diameter_mm: float
    kg_per_particle: float | None = None  # that leave the aircraft for each particle through the beams

    @classmethod
    def of(cls, settings: Settings) -> "Scale":
        return cls(settings.diameter_mm, settings.kg_per_particle)
