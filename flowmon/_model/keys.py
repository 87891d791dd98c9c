"""The kinds of key in the settings. Each is a dataclass field that knows which values it accepts."""

from collections.abc import Callable, Iterable
from dataclasses import field
from typing import Any

from flowmon._model.sensor import MAX_CHANNELS


def rule(default: Any, wanted: str, accepts: Callable[[Any], bool], secret: bool = False) -> Any:
    return field(default=default, repr=not secret, metadata={"wanted": wanted, "accepts": accepts})


def number(low: float, high: float, default: float | None = None) -> Any:
    wanted = f"a number from {low:g} to {high:g}"
    checked = rule(default, wanted, lambda value: type(value) in (int, float) and low <= value <= high)
    return field(default=default, metadata={**checked.metadata, "range": (low, high)})


def whole(low: int, high: int, default: int | None = None) -> Any:
    wanted = f"a whole number from {low} to {high}"
    return rule(default, wanted, lambda value: type(value) is int and low <= value <= high)


def choice(choices: Iterable[str], default: str | None = None) -> Any:
    names = tuple(choices)
    return rule(default, "one of " + ", ".join(names), lambda value: value in names)


def text(secret: bool = False) -> Any:
    return rule(None, "text in quotes", lambda value: isinstance(value, str) and value != "", secret)


def numbers(low: float, high: float) -> Any:
    """One for each channel."""

    def accepts(values: Any) -> bool:
        fits = isinstance(values, list | tuple) and 0 < len(values) <= MAX_CHANNELS
        return fits and all(type(value) in (int, float) and low <= value <= high for value in values)

    return rule(None, f"a list of numbers from {low:g} to {high:g}, one for each duct", accepts)


def switch() -> Any:
    return rule(None, "true or false", lambda value: isinstance(value, bool))
