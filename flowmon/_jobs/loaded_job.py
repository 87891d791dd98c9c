"""A job once it has been read. A run that has none loads only this, and not the readers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from flowmon._model.job import JobPlan

if TYPE_CHECKING:
    from flowmon._field.field_map import FieldMap

MAX_MAP_BYTES = 48 << 20


@dataclass(frozen=True)
class LoadedJob:
    """A job that is ready to fly."""

    plan: JobPlan
    map_data: bytes | None = None
    notes: tuple[str, ...] = ()  # what was assumed, mended or left out
    units: str | None = None  # "us" if it was typed in them
    rate_source: str | None = None  # the prescription's column and unit

    @property
    def field(self) -> "FieldMap | None":
        from flowmon._field.field_map import unpack_map  # shapely is slow to import

        return None if self.map_data is None else unpack_map(self.map_data)


def map_digest(data: bytes) -> str:
    import hashlib  # slow to import

    return hashlib.sha256(data).hexdigest()[:32]
