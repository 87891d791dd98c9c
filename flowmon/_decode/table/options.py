"""What a user can say about a table, or a logic analyser's capture, that the file does not say itself."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class TableOptions:
    """Each field is the flag of the same name."""

    time_unit: str | None = None
    length_unit: str | None = None
    clock_unit: str | None = None
    columns: str | None = None  # a header to use in place of the file's
    decimal: str | None = None  # "point" or "comma"
    sheet: str | None = None
    arrays: tuple[tuple[str, ...], ...] = ()  # the names of A and B, for each channel
    dark: str | None = None  # "low" or "high"
    sample_rate: float | None = None  # in hertz
