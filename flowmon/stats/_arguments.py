"""Checks on what callers pass. Each gives a clean value, or raises a ValueError that names the cause."""

import contextlib
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

MAX_LOAD = 300.0  # the variance of a clump's length, near exp(2x), overflows at 355
_MAX_LENGTH_RATIO = 1e100


def finite_number(name: str, value: Any) -> float:
    with contextlib.suppress(TypeError, OverflowError):
        if math.isfinite(value):
            return float(value)
    raise ValueError(f"{name} must be a finite number, not {value!r}")


def positive_number(name: str, value: Any, *, or_zero: bool = False) -> float:
    return float(positive_array(name, finite_number(name, value), or_zero=or_zero))


def model_load(intensity: float, diameter: float) -> float:
    load = positive_number("intensity", intensity, or_zero=True) * positive_number("diameter", diameter)
    if load > MAX_LOAD:
        raise ValueError(f"intensity × diameter is {load:g}, above {MAX_LOAD:g}: are both in the same unit?")
    return load


def check_same_unit(name: str, length: float, diameter: float) -> None:
    if not 1 / _MAX_LENGTH_RATIO <= length / diameter <= _MAX_LENGTH_RATIO:
        raise ValueError(f"{name} is {length / diameter:g} diameters: are both in the same unit?")


def finite_array(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be numbers") from None
    _refuse(name, "finite", array[~np.isfinite(array)])
    return array


def positive_array(name: str, values: ArrayLike, *, or_zero: bool = False) -> Floats:
    array = finite_array(name, values)
    _refuse(name, "zero or more" if or_zero else "above zero", array[array < 0 if or_zero else array <= 0])
    return array


def whole_array(name: str, values: ArrayLike) -> Floats:
    array = positive_array(name, values, or_zero=True)
    _refuse(name, "whole", array[array != np.floor(array)])
    return array


def counted_sample(
    name: str, values: ArrayLike, counts: ArrayLike | None, *, or_zero: bool = False
) -> tuple[Floats, Floats]:
    """The values of a sample, and how many times each was seen."""
    sample = np.atleast_1d(positive_array(name, values, or_zero=or_zero))
    if sample.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not {sample.ndim}")
    if counts is None:
        return sample, np.ones_like(sample)
    times = np.atleast_1d(whole_array("counts", counts))
    if times.shape != sample.shape:
        raise ValueError(f"counts must match {name}: their shapes are {times.shape} and {sample.shape}")
    return sample[times > 0], times[times > 0]


def _refuse(name: str, wanted: str, offenders: Floats) -> None:
    if offenders.size:
        raise ValueError(f"{name} must be {wanted}, not {offenders[0]:g}")
