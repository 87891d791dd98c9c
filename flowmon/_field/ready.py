"""Does all the slow work on a map beforehand, so that no reading waits for it."""

from flowmon._field.cells import cells_of
from flowmon._field.field_map import unpack_map


def make_ready(map_data: bytes) -> None:
    """The results are cached, and the monitor finds them there. Any thread may call it."""
    field = unpack_map(map_data)
    field.build_indexes()
    cells_of(field)
