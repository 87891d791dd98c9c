"""Turns the monitor's state into plain JSON values and back, by the names of its dataclasses' fields.

So a field's name is part of the stored format, and a field that is added later needs a default.
A snapshot holds every field. A checkpoint, for a later run, leaves out those that are marked `passing`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import Field, field, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

import msgspec
import numpy as np

_Part = TypeVar("_Part")
_PLAIN = {bool, int, str, type(None)}


def passing(make: Callable[[], _Part]) -> _Part:
    """A field that means nothing to a later run, such as a time on this run's clock."""
    return field(default_factory=make, metadata={"passing": True})


def array(
    rows: Sequence[str] = (),
    shape: tuple[int, ...] = (0,),
    fill: float = 0.0,
    dtype: type = float,
    is_passing: bool = False,
) -> Any:
    """An array of `shape`, or one such for each of the named `rows`. An axis of 0 has the channels."""
    whole_shape = (len(rows), *shape) if rows else shape
    metadata = {"rows": rows, "shape": whole_shape, "fill": fill, "dtype": dtype, "passing": is_passing}
    return field(default_factory=lambda: np.full(whole_shape, fill, dtype), metadata=metadata)


def widen(part: Any, channel_count: int) -> None:
    """Give each array of a dataclass room for that many channels."""
    for each in fields(part):
        if 0 in (shape := each.metadata.get("shape", ())):
            values = getattr(part, each.name)
            sizes = [now if first else channel_count for first, now in zip(shape, values.shape, strict=True)]
            wider = np.full(sizes, each.metadata["fill"], values.dtype)
            wider[tuple(map(slice, values.shape))] = values
            setattr(part, each.name, wider)


def export(value: Any, whole: bool) -> Any:
    kind: Any = type(value)
    if kind in _PLAIN:
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)  # JSON has no such numbers
    if (plan := _export_plan(kind, whole)) is not None:
        return {
            name: export(getattr(value, own), whole)
            if rows is None
            else _export_array(getattr(value, own), rows)
            for name, own, rows in plan
        }
    if isinstance(value, dict):
        return {str(key): export(entry, whole) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [export(entry, whole) for entry in value]
    return msgspec.to_builtins(value)


def restore(kind: type[_Part], saved: Any) -> _Part:
    """Raises ValueError if `saved` is not what `export` gives for a `kind`."""
    try:
        part: _Part = _restore(kind, saved)
    except (AttributeError, LookupError, TypeError, OverflowError, msgspec.ValidationError) as error:
        raise ValueError(f"not a saved {kind.__name__}: {error}") from error
    return part


@cache
def _fields_by_name(kind: Any) -> dict[str, Field[Any]]:
    return {each.name.lstrip("_"): each for each in fields(kind)}


@cache
def _export_plan(kind: Any, whole: bool) -> list[tuple[str, str, Sequence[str] | None]] | None:
    """For each field of a dataclass: its stored name, its own, and its rows if it is an array."""
    if not is_dataclass(kind):
        return None
    return [
        (name, each.name, each.metadata.get("rows"))
        for name, each in _fields_by_name(cast(Any, kind)).items()
        if whole or not each.metadata.get("passing")
    ]


def _export_array(values: np.ndarray, rows: Sequence[str]) -> Any:
    if not (is_finite := np.isfinite(values)).all():
        values = values.astype(object)
        values[~is_finite] = [str(value) for value in values[~is_finite]]
    return dict(zip(rows, values.tolist(), strict=True)) if rows else values.tolist()


def _restore(kind: Any, saved: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(
            **{
                each.name: _restore_array(each, saved[name])
                if "shape" in each.metadata
                else _restore(hints[each.name], saved[name])
                for name, each in _fields_by_name(kind).items()
                if name in saved.keys()  # noqa: SIM118  # anything but a dict is to fail
            }
        )
    if origin is UnionType and len(arguments) == 2 and arguments[1] is type(None):
        return None if saved is None else _restore(arguments[0], saved)
    if origin is dict:
        return {_restore(arguments[0], key): _restore(arguments[1], entry) for key, entry in saved.items()}
    if origin is list:
        return [_restore(arguments[0], entry) for entry in saved]
    return msgspec.convert(saved, kind, strict=False)


def _restore_array(described: Field[Any], saved: Any) -> np.ndarray:
    rows, fill, dtype = (described.metadata[key] for key in ("rows", "fill", "dtype"))
    if rows:  # one that is newer than the file starts empty
        empty = np.full(np.shape(next(iter(saved.values()))), fill)
        saved = [np.array(saved.get(name, empty), dtype) for name in rows]
    values = np.array(saved, dtype)
    # With no channels yet, the lists do not tell the other axes.
    return values if values.size else values.reshape(described.metadata["shape"])
