"""Finds a prescription's rates. It never chooses among columns, and never guesses a unit."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from flowmon._jobs.maps.layer import Layer, MapError
from flowmon._jobs.maps.rate_units import is_liquid, parse_unit, unit_in_name
from flowmon._model.units import Unit

MAX_RATE_KG_HA = 1e5

_SHAPEFILE_NAME_CHARS = 10
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:e[-+]?\d+)?)\s*([^\W\d].*|[(\[].*)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"(\d{1,3}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_NO_RATE = re.compile(r"\*+|-+|n/?a|#n/a|nan|none|<?null>?|&lt;null&gt;", re.IGNORECASE)
_UNIT_WORD = re.compile(r"units?|uom|einheit|unidade?|unité")
# Even the only column of numbers is not taken for the rate if its name says that it is something else.
_NOT_A_RATE = re.compile(
    r"(.*_|[fog]|object|zone|field|poly)?id_?|no|nr|num(ber)?|name|zone|class|level|index|year|"
    r".*(area|acres|hectares|leng(th)?|perimeter|yield|elev(ation)?|opacity|width).*|ha",
    re.IGNORECASE,
)
_NAME_THE_UNIT = 'unit = "kg/ha" or unit = "lb/ac"'


@dataclass(frozen=True)
class Rates:
    """One column of a prescription."""

    column: str
    unit: Unit
    kg_ha: dict[int, float]  # of the features that have a rate


def read_rates(layer: Layer, wanted: str | None, given_unit: Unit | None) -> Rates:
    drawn = set(layer.owners)
    table = {
        column: {row: text for row, text in cells.items() if row in drawn}
        for column, cells in layer.columns.items()
    }
    column = _find_column(table, wanted) if wanted else _only_column(layer, table, given_unit)
    parsed = {text: _parse(text, column) for text in dict.fromkeys(table[column].values())}
    cells = {row: cell for row, text in table[column].items() if (cell := parsed[text])}
    if not cells:
        raise MapError(f"has no rate in its column {column}. {_candidates(table)}")
    stated = _stated_units(layer, table, column)
    said = {row: (suffix, *(units.get(row, "") for units in stated)) for row, (_, suffix) in cells.items()}
    spread = _range([value for value, _ in cells.values()])
    units = {texts: _settle_unit(texts, given_unit, column, spread) for texts in dict.fromkeys(said.values())}
    known = {unit for unit in units.values() if unit}
    if not known or (len(known) > 1 and None in units.values()):
        raise MapError(
            f"does not say in which unit its column {column} ({spread}) is. Add {_NAME_THE_UNIT} "
            "under [prescription]."
        )
    usual = next(unit for unit in units.values() if unit)
    kg_ha = {row: (units[said[row]] or usual).to_metric(value) for row, (value, _) in cells.items()}
    if not all(0 <= rate <= MAX_RATE_KG_HA for rate in kg_ha.values()):
        raise MapError(
            f"has {spread} in its column {column}, but a rate is from 0 to {MAX_RATE_KG_HA:,.0f} kg/ha. "
            "Leave a cell empty where there is no rate, or name another with column under [prescription]."
        )
    return Rates(column, usual, kg_ha)


_Table = Mapping[str, Mapping[int, str]]


def _find_column(table: _Table, wanted: str) -> str:
    folded = wanted.strip().casefold()
    for matches in (
        [column for column in table if column == wanted],
        [column for column in table if column.strip().casefold() == folded],
        [column for column in table if column.casefold() == folded[:_SHAPEFILE_NAME_CHARS]],
    ):
        if len(matches) == 1:
            return matches[0]
    raise MapError(f"has no column {wanted!r}. {_candidates(table)}")


def _only_column(layer: Layer, table: _Table, given_unit: Unit | None) -> str:
    numeric = list(_numeric_columns(table))
    if len(numeric) == 1 and not _NOT_A_RATE.fullmatch(numeric[0][:100]):
        return numeric[0]
    stated = {
        column: {text for units in _stated_units(layer, table, column) for text in units.values()}
        for column in numeric
    }
    texts = sorted(set[str]().union(*stated.values()))
    liquid = next(filter(is_liquid, texts), None)
    if liquid and not any(map(parse_unit, texts)):
        raise _liquid(liquid)
    unit_too = f" Nor does it give their unit: add {_NAME_THE_UNIT} too."
    needs_unit = numeric and not given_unit and not any(map(parse_unit, texts))
    raise MapError(
        f"does not say which column is the rate. {_candidates(table)}{unit_too if needs_unit else ''}"
    )


def _numeric_columns(table: _Table) -> dict[str, list[float]]:
    """Those that are mostly numbers, so that one mistyped cell does not hide a column."""
    found = {}
    for column, cells in table.items():
        texts = [text for text in set(cells.values()) if not _NO_RATE.fullmatch(text)]
        matches = [match for text in texts if (match := _NUMBER.fullmatch(text[:100]))]
        rates = [match for match in matches if not match[2] or parse_unit(match[2]) or is_liquid(match[2])]
        values = [value for match in rates if (value := _number(match[1])) is not None]
        if values and 2 * len(values) >= len(texts):
            found[column] = values
    return found


def _candidates(table: _Table) -> str:
    numeric = _numeric_columns(table)
    if not table:
        return "It has no columns at all: a shapefile keeps them in its .dbf part. Export it with its rates."
    if not numeric:
        return f"None of its columns ({', '.join(list(table)[:20])}) holds numbers. Export it with its rates."
    listed = ", ".join(f"{column} ({_range(values)})" for column, values in list(numeric.items())[:30])
    return f'Its columns of numbers are {listed}. Name one with column = "..." under [prescription].'


def _range(values: list[float]) -> str:
    low, high = (f"{value:.6g}" for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def _parse(text: str, column: str) -> tuple[float, str] | None:
    """The number and any unit after it."""
    if _NO_RATE.fullmatch(text):
        return None
    match = _NUMBER.fullmatch(text) if len(text) < 100 else None
    value = _number(match[1]) if match else None
    if not match or value is None or (match[2] and not (parse_unit(match[2]) or is_liquid(match[2]))):
        raise MapError(
            f"has {text[:40]!r} in its column {column}, which is not a rate. Mend that cell, or name another "
            "with column under [prescription]."
        )
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1].strip()):
        raise MapError(
            f"has {text!r} in its column {column}, where the comma may mark decimals or thousands. "
            "Export the rates as numbers, or with a point for decimals."
        )
    return value, match[2] or ""


def _number(text: str) -> float | None:
    text = text.strip()
    grouped = _THOUSANDS.fullmatch(text)
    if grouped and (grouped[3] or grouped[2] in "' "):
        text = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _stated_units(layer: Layer, table: _Table, column: str) -> list[Mapping[int, str]]:
    """What the file says of that column's unit, row by row: in its name, a list or another column."""
    listed = [unit for name, unit in layer.units.items() if column in (name, name[:_SHAPEFILE_NAME_CHARS])]
    stated: list[Mapping[int, str]] = [
        dict.fromkeys(table[column], text) for text in (*listed, unit_in_name(column)) if text
    ]
    for other, cells in table.items():
        stem, is_unit = _UNIT_WORD.subn("", other.casefold())
        if is_unit and other != column and _stem(stem) in ("", _stem(column)):
            stated.append(cells)
    return stated


def _stem(name: str) -> str:
    """What tells Rate2 and Unit2 from Rate1 and Unit1."""
    return re.sub(r"rate|dose|[\W_]", "", name.casefold())


def _settle_unit(texts: tuple[str, ...], given: Unit | None, column: str, spread: str) -> Unit | None:
    if liquid := next(filter(is_liquid, texts), None):
        raise _liquid(liquid)
    stated = {unit.label: unit for text in texts if (unit := parse_unit(text))}
    if len(stated) > 1 and not (given and given.label in stated):
        raise MapError(
            f"gives its column {column} ({spread}) in both {' and '.join(stated)}. Say which is right with "
            "unit under [prescription]."
        )
    if given and stated and given.label not in stated:
        raise MapError(
            f"says that its column {column} is in {next(iter(stated))}, but the job says {given.label}. "
            "Remove unit under [prescription], or mend the map."
        )
    others = [text for text in texts if ("/" in text or text.endswith("-1")) and not _NO_RATE.fullmatch(text)]
    if others and not stated:
        raise MapError(
            f"gives its column {column} ({spread}) in {others[0][:40]!r}. "
            "Export it in kg/ha or lb/ac of product."
        )
    return given or next(iter(stated.values()), None)


def _liquid(unit: str) -> MapError:
    return MapError(
        f"gives its rates in {unit}, which is litres or gallons of a liquid, and flowmon weighs granules. "
        "Ask for the prescription in kg/ha or lb/ac of product."
    )
