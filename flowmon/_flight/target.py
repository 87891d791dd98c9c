"""The rate that the pilot is to hold."""

from dataclasses import dataclass

from flowmon._model.settings import Settings


@dataclass(frozen=True)
class Target:
    """Only the pilot's own is kept, so that a new one in the settings takes effect on resuming."""

    is_pilots: bool = False
    pilots_kg_ha: float | None = None

    def kg_ha(self, settings: Settings) -> float | None:
        return self.pilots_kg_ha if self.is_pilots else settings.job.target_kg_ha
