"""The public face of a file: `flowmon.open` and what it gives. docs/api.md describes both."""

import contextlib
import json
import math
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from flowmon._api.clump_blocks import clump_blocks
from flowmon._decode.header import CLOCK_UNITS_S, LENGTH_UNITS_MM
from flowmon._decode.table.decimals import DECIMAL_MARKS
from flowmon._decode.table.options import TableOptions
from flowmon._model.errors import UserError
from flowmon._model.reading import Update
from flowmon._model.settings import Settings, merge_settings
from flowmon._recording.entries import StoredTick
from flowmon._sources.capture import Capture, open_capture
from flowmon._sources.player import Player
from flowmon._sources.settings_file import read_settings_file

_FLAG = re.compile(r"(?<![\w/\\.-])--([a-z]+(?:-[a-z]+)*)")
_decode_object = msgspec.json.Decoder(dict[str, Any]).decode


class DataFile:
    """A recording, raw dump, table or logic capture, from `flowmon.open`.

    Each method reads the file afresh, a piece at a time. What was wrong with it, such as a cut or a damaged
    chunk, comes as a `UserWarning` when the reading ends.
    """

    def __init__(self, open_again: Callable[[], Capture], settings: Settings) -> None:
        self._open_again, self._settings = open_again, settings

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Nothing stays open between calls, so `with` is allowed and not needed."""

    def clumps(self) -> Iterator[NDArray[np.void]]:
        """Structured arrays with a row for each record that the sensor sent, block by block.

        The fields are `channel`, `time_s`, `dt_b_s`, `dt_f_s`, `length_mm` and `rejected`, which is the
        reason, or "" for an accepted clump. What the file does not tell is NaN, as is a rejected length.
        """
        with self._reading() as capture:
            yield from clump_blocks(capture, self._settings)

    def readings(self) -> Iterator[dict[str, Any]]:
        """Ten for each second, as `flowmon replay --headless` prints them."""
        return self._played(lambda update: [update.reading.json], lambda stored: [stored.reading])

    def events(self) -> Iterator[dict[str, Any]]:
        """Finished passes, and alerts raised and cleared, as they are published."""
        return self._played(lambda update: [one.json for one in update.events], lambda stored: stored.events)

    def summary(self) -> dict[str, Any]:
        """What `flowmon analyze --json` prints. Its totals hold for a flow that changes."""
        from flowmon._analysis.output import analysis_json
        from flowmon._analysis.run import analyze

        with self._reading() as capture:
            found = analyze(capture, self._settings, lambda _: None, all_estimators=False, bin_lengths=False)
        return dict(json.loads(analysis_json(found)))

    def _played(
        self, of_update: Callable[[Update], Iterable[str]], of_stored: Callable[[StoredTick], Iterable[bytes]]
    ) -> Iterator[dict[str, Any]]:
        with self._reading() as capture:
            player = Player(capture, self._settings, capture.run_id or "file", "replay")
            for item in player.play(prefer_stored=True):
                if isinstance(item, Update):
                    yield from map(_decode_object, of_update(item))
                elif isinstance(item, StoredTick):
                    for data in of_stored(item):
                        try:
                            fields = _decode_object(player.relabelled(data))
                        except (ValueError, RecursionError):
                            warnings.warn(f"{capture.path} holds JSON that is damaged.", stacklevel=2)
                        else:
                            yield fields

    @contextlib.contextmanager
    def _reading(self) -> Iterator[Capture]:
        with _as_python_errors():
            capture = self._open_again()
            yield capture
        for text in capture.warnings():
            warnings.warn(_with_argument_names(text), stacklevel=4)  # past contextlib, to the method's caller


def open(
    path: str | os.PathLike[str],
    config: str | os.PathLike[str] | None = None,
    diameter_mm: float | None = None,
    *,
    material: str | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    clock_unit: str | None = None,
    columns: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    arrays: str | Iterable[str | Iterable[str]] = (),
    dark: str | None = None,
    sample_rate: float | None = None,
) -> DataFile:
    """Open any file that `flowmon analyze` takes. Each argument is that command's flag of the same name.

    A recording brings its own settings. The TOML file `config` wins over them, and `diameter_mm` over both.
    Raises OSError for a file that cannot be read, and ValueError for a wrong argument or content.
    """
    for name, value, choices in (
        ("length_unit", length_unit, LENGTH_UNITS_MM),
        ("clock_unit", clock_unit, CLOCK_UNITS_S),
        ("decimal", decimal, DECIMAL_MARKS),
        ("dark", dark, ("low", "high")),
    ):
        if value is not None and value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise ValueError(f"sample_rate must be a number of hertz above zero, not {sample_rate!r}")
    pairs = _pairs(arrays)
    with _as_python_errors():
        layers: list[tuple[str, Mapping[str, Any]]] = []
        if config is not None:
            layers.append((str(config), read_settings_file(Path(config))))
        for name, table, key, given in (
            ("material", "material", "preset", material),
            ("diameter_mm", "material", "diameter_mm", diameter_mm),
            ("time_unit", "sensor", "time_unit", time_unit),
        ):
            if given is not None:
                layers.append(
                    (name, {table: {key: given.item() if isinstance(given, np.generic) else given}})
                )
        time_unit = merge_settings(*layers).sensor.time_unit
        options = TableOptions(
            time_unit, length_unit, clock_unit, columns, decimal, sheet, pairs, dark, sample_rate
        )
        whole_path = Path(path).absolute()  # the program may change its folder before it reads
        stored = open_capture(whole_path, options).stored_settings
        settings = merge_settings(("The recording's settings", stored), *layers)
        _ = settings.diameter_mm  # refused here, and not at the first block
    return DataFile(lambda: open_capture(whole_path, options), settings)


@contextlib.contextmanager
def _as_python_errors() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        if isinstance(error.__cause__, OSError) and error.__cause__.errno:
            raise error.__cause__ from None
        raise ValueError(_with_argument_names(str(error))) from None


def _with_argument_names(text: str) -> str:
    """The messages were written for the command line."""
    return _FLAG.sub(lambda flag: f"`{flag[1].replace('-', '_')}`", text)


def _pairs(arrays: str | Iterable[str | Iterable[str]]) -> tuple[tuple[str, ...], ...]:
    """From "A,B" or ("A", "B"), or a list of either."""
    given = [arrays] if isinstance(arrays, str) else list(arrays)
    names = [name for one in given for name in (one.split(",") if isinstance(one, str) else one)]
    return tuple(tuple(str(name).strip() for name in names[at : at + 2]) for at in range(0, len(names), 2))
