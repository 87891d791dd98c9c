"""The keys of a job file, and the checks on them. This reads no map, so it is quick."""

import difflib
import hashlib
import json
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, fields
from dataclasses import field as key
from pathlib import Path
from typing import Any

from flowmon._model.errors import UserError
from flowmon._model.us_keys import in_metric, us_twins
from flowmon._sources.toml_file import read_toml_file

_JOINERS = "\u200c\u200d"  # part of the spelling in Persian and in the scripts of India


def _text(most_chars: int = 120) -> Any:
    return key(default=None, metadata={"most_chars": most_chars})


def _file() -> Any:
    return key(default=None, metadata={"most_chars": 4096, "verbatim": True})


@dataclass(frozen=True)
class PrescriptionKeys:
    """The table [prescription]."""

    file: str | None = _file()
    layer: str | None = _file()
    crs: str | None = _file()
    column: str | None = _text()
    unit: str | None = _text()
    look_ahead_s: float = key(default=1.0, metadata={"range": (0, 10)})


@dataclass(frozen=True)
class JobKeys:
    """A job file, with its target in metric units."""

    name: str = _text()
    customer: str | None = _text()
    customer_address: str | None = _text(400)
    field: str | None = _text()
    product: str | None = _text()
    settings: str | None = _file()
    boundary: str | None = _file()
    boundary_layer: str | None = _file()
    boundary_crs: str | None = _file()
    target_kg_ha: float | None = key(default=None, metadata={"range": (0.01, 1e5)})
    prescription: PrescriptionKeys | None = None
    is_typed_in_us_units: bool = False

    @property
    def id(self) -> str:
        texts = [(text or "").casefold() for text in (self.name, self.customer, self.field, self.product)]
        return hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:12]


def read_job_keys(path: Path, flag: str = "--job") -> JobKeys:
    return check_job_keys(path, read_toml_file(path, "job file", flag))


def check_job_keys(path: Path, typed: Mapping[str, Any]) -> JobKeys:
    top = {name: value for name, value in typed.items() if name != "prescription"}
    values = {"name": default_name(path), **_checked(path, "", top, JobKeys)}
    if "prescription" in typed:
        if not isinstance(typed["prescription"], dict):
            raise UserError(
                f'{path}: prescription is a table. Write [prescription], then file = "..." below it.'
            )
        values["prescription"] = _checked(path, "prescription.", typed["prescription"], PrescriptionKeys)
        if "file" not in values["prescription"] and values["prescription"].keys() - {"look_ahead_s"}:
            raise UserError(f'{path}: [prescription] names no map. Add file = "..." below it.')
        values["prescription"] = PrescriptionKeys(**values["prescription"])
    return JobKeys(**values, is_typed_in_us_units=bool(top.keys() & us_twins(JobKeys)))


def default_name(path: Path) -> str:
    """Notepad may have added .txt to the .toml."""
    stem = path.stem[:-5] if path.stem.lower().endswith(".toml") else path.stem
    return plain(stem)[:120].strip() or "job"


def known_keys(table: Any) -> list[str]:
    return [*(one.name for one in fields(table) if one.metadata), *us_twins(table)]


def plain(text: str) -> str:
    """Somebody's text on one line, without the characters that would steer a terminal."""
    letters = (
        " " if unicodedata.category(one) in ("Cc", "Cf", "Cs") and one not in _JOINERS else one
        for one in text
    )
    return " ".join(unicodedata.normalize("NFC", "".join(letters)).split())


def _checked(path: Path, prefix: str, typed: Mapping[str, Any], table: Any) -> dict[str, Any]:
    rules = {one.name: one.metadata for one in fields(table) if one.metadata}
    values: dict[str, Any] = {}
    for name, value in in_metric(str(path), prefix, typed, table).items():
        if name not in rules:
            raise UserError(f"{path}: unknown key {prefix + name!r}. {_suggestion(name, prefix)}")
        rule, wrong = rules[name], f"{path}: {prefix}{name} must be"
        if "range" in rule:
            low, high = rule["range"]
            if type(value) not in (int, float) or not low <= value <= high:
                raise UserError(f"{wrong} a number from {low:g} to {high:g}, not {value!r}.")
            values[name] = float(value)
        elif type(value) not in (str, int) or len(text := str(value).strip()) > rule["most_chars"]:
            raise UserError(f"{wrong} text in quotes, of at most {rule['most_chars']} characters.")
        elif text := text if "verbatim" in rule else ", ".join(filter(None, map(_line, text.splitlines()))):
            values[name] = text
    return values


def _line(text: str) -> str:
    return plain(text).rstrip(",")


def _suggestion(name: str, prefix: str) -> str:
    top, below = [*known_keys(JobKeys), "prescription"], known_keys(PrescriptionKeys)
    nearest = difflib.get_close_matches(name.lower(), top + below, n=1, cutoff=0.5)
    if name in ("material", "spreader", "calibration", "sensor", "job", "version"):
        return 'That belongs in a settings file, which a job names with settings = "...".'
    if not nearest:
        return f"The keys are {', '.join(below if prefix else top)}."
    if nearest[0] in below:
        return f"Did you mean {nearest[0]} under [prescription]?"
    return f"Did you mean {nearest[0]}{', above [prescription]' if prefix else ''}?"
