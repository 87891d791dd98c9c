"""Each key with a metric unit has a twin in US units, such as swath_ft for swath_m."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from flowmon._model.errors import UserError
from flowmon._model.units import UNITS, Unit

_US = UNITS["us"]
_ENDINGS = (
    ("_kg_ha", "_lb_ac", _US.rate),
    ("_m_s", "_mph", _US.ground_speed),
    ("_kg", "_lb", _US.mass),
    ("_mm", "_in", Unit("in", 25.4)),
    ("_mg", "_oz", Unit("oz", _US.mass.metric_per_unit * 1e6 / 16)),
    ("_m", "_ft", _US.length),
)


class Twin(NamedTuple):
    """A key in US units, and the range of its metric key."""

    metric_key: str
    unit: Unit
    metric_range: tuple[float, float]


def us_twins(table: Any) -> dict[str, Twin]:
    """Of a dataclass's fields that have a `range` in their metadata."""
    return {
        key.name.removesuffix(metric) + us: Twin(key.name, unit, key.metadata["range"])
        for key in fields(table)
        for metric, us, unit in _ENDINGS
        if key.name.endswith(metric) and "range" in key.metadata
    }


def in_metric(origin: str, prefix: str, typed: Mapping[str, Any], table: Any) -> dict[str, Any]:
    """What was typed for that dataclass, with each twin checked and turned into its metric key."""
    twins, metric = us_twins(table), dict(typed)
    for key in (key for key in typed if key in twins):
        metric_key, unit, metric_range = twins[key]
        if metric_key in typed:
            raise UserError(f"{origin}: {prefix}{metric_key} and {prefix}{key} are both given. Keep one.")
        value, (low, high) = metric.pop(key), map(unit.from_metric, metric_range)
        if type(value) not in (int, float) or not low <= value <= high:
            wanted = f"a number from {low:.4g} to {high:.6g}"
            raise UserError(f"{origin}: {prefix}{key} must be {wanted}, not {value!r}.")
        metric[metric_key] = unit.to_metric(value)
    return metric
