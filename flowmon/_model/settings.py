"""The settings, and the checks on them. Layers of plain tables go in; one frozen Settings comes out."""

import difflib
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from typing import Any

from flowmon._model import keys
from flowmon._model.errors import UserError
from flowmon._model.job import JobPlan
from flowmon._model.materials import PRESETS
from flowmon._model.sensor import MAX_CHANNELS
from flowmon._model.units import UNITS
from flowmon._model.us_keys import in_metric, us_twins

SETTINGS_VERSION = 1
MAX_VOLUME = 10
TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_FLIGHT_TABLES = ("material", "calibration", "spreader", "job", "pilot", "display")
_FLIGHT_SENSOR_KEYS = ("time_unit", "beam_width_mm", "spacings_mm")

Layer = dict[str, Any]


def _is_topic_level(value: object) -> bool:
    return (
        isinstance(value, str)
        and 0 < len(value.strip()) <= len(value) <= 64
        and value.isprintable()
        and not set(value) & set("/+#")
    )


@dataclass(frozen=True)
class Material:
    preset: str | None = keys.choice(PRESETS)
    diameter_mm: float | None = keys.number(0.05, 100)
    grain_mg: float | None = keys.number(1e-4, 1e6)
    dust_fraction: float = keys.number(0, 0.9, default=0.25)
    name: str | None = keys.text()  # what is learned from loads is kept apart for each name
    follow_size: bool | None = keys.switch()


@dataclass(frozen=True)
class Calibration:
    """What `flowmon calibrate` found in a weighed load."""

    margin_percent: float | None = keys.number(0.01, 100)  # of the scale; its presence marks a weighed one
    mass_kg: float | None = keys.number(1e-6, 1e7)  # of one load
    # The scale that it found. If the settings now give another, the rest of this table does not hold.
    diameter_mm: float | None = keys.number(0.05, 100)
    particle_mg: float | None = keys.number(1e-4, 1e12)
    # How the grains looked, as docs/method.md defines it. With these, their size is followed.
    shadow_area_mm2: float | None = keys.number(1e-6, 1e6)
    shadow_size_mm: float | None = keys.number(1e-3, 1e3)
    spread: float | None = keys.number(1e-6, 1)
    small_share: float | None = keys.number(-1, 1)
    load: float | None = keys.number(0, 100)
    bunching: float | None = keys.number(-2, 2)
    gap_cv2: float | None = keys.number(0, 100)


@dataclass(frozen=True)
class Spreader:
    swath_m: float | None = keys.number(0.1, 200)
    sampled_fraction: float | None = keys.number(1e-6, 1)
    hopper_kg: float | None = keys.number(0.001, 1e5)  # a full load
    ducts: int | None = keys.whole(1, MAX_CHANNELS)  # so that a channel that never speaks is noticed


@dataclass(frozen=True)
class Job:
    target_kg_ha: float | None = keys.number(0.01, 1e5)
    ground_speed_m_s: float | None = keys.number(0, 200)
    band_percent: float = keys.number(0.5, 50, default=5.0)
    folder: str | None = keys.text()  # of job files, for the pilot to pick from


@dataclass(frozen=True)
class Pilot:
    """What 14 CFR 137.71 asks of the pilot, for the customer's record."""

    name: str | None = keys.text()
    address: str | None = keys.text()
    certificate: str | None = keys.text()  # its number
    qualified: str | None = keys.text()  # the date of the test of knowledge and skill


@dataclass(frozen=True)
class Display:
    units: str = keys.choice(UNITS, default="metric")
    theme: str = keys.choice(("day", "night"), default="night")


@dataclass(frozen=True)
class Sound:
    """The advice in the pilot's ears."""

    enabled: bool | None = keys.switch()
    volume: int = keys.whole(1, MAX_VOLUME, default=7)
    device: str | None = keys.text()  # part of its name


@dataclass(frozen=True)
class Sensor:
    port: str | None = keys.text()
    baud: int = keys.whole(50, 100_000_000, default=921_600)
    time_unit: str | None = keys.choice(TIME_UNITS_S)  # of timings in text whose header names none
    beam_width_mm: float | None = keys.number(0, 1000)  # across the flow; 0 is a pencil beam
    spacings_mm: tuple[float, ...] | None = keys.numbers(0.39, 1.56)  # from A to B, by channel


@dataclass(frozen=True)
class Gps:
    port: str | None = keys.text()
    baud: int = keys.whole(50, 100_000_000, default=9600)


@dataclass(frozen=True)
class Mqtt:
    url: str | None = keys.text(secret=True)
    username: str | None = keys.text()
    password_file: str | None = keys.text()
    ca_file: str | None = keys.text()
    cert_file: str | None = keys.text()
    key_file: str | None = keys.text()
    client_id: str | None = keys.text()
    max_kbit_s: float | None = keys.number(1, 1e6)  # all that the monitor sends


@dataclass(frozen=True)
class Recording:
    folder: str | None = keys.text()
    max_mb: float | None = keys.number(0.1, 1e9)


@dataclass(frozen=True)
class Settings:
    version: int = keys.whole(SETTINGS_VERSION, SETTINGS_VERSION, default=SETTINGS_VERSION)
    id: str = keys.rule("aircraft", "1 to 64 printable characters without / + or #", _is_topic_level)
    material: Material = Material()
    calibration: Calibration = Calibration()
    spreader: Spreader = Spreader()
    job: Job = Job()
    pilot: Pilot = Pilot()
    display: Display = Display()
    sound: Sound = Sound()
    sensor: Sensor = Sensor()
    gps: Gps = Gps()
    mqtt: Mqtt = Mqtt()
    recording: Recording = Recording()

    @property
    def diameter_mm(self) -> float:
        """μ, for the work that cannot go on without it."""
        if self.material.diameter_mm is None:
            raise UserError(
                "The particle diameter is not set, and a guess would give a wrong total. Give --diameter-mm, "
                f"or --material ({', '.join(PRESETS)}), or diameter_mm under [material] in a --config file."
            )
        return self.material.diameter_mm

    @property
    def kg_per_particle(self) -> float | None:
        """The mass that leaves the aircraft for each particle through the beams."""
        if self.material.grain_mg is None or self.spreader.sampled_fraction is None:
            return None
        return self.material.grain_mg * 1e-6 / self.spreader.sampled_fraction

    @property
    def is_weighed(self) -> bool:
        """Whether the scale is still the one that `flowmon calibrate` found in a weighed load."""
        found, kg_per_particle = self.calibration, self.kg_per_particle
        if found.margin_percent is None or kg_per_particle is None or self.material.diameter_mm is None:
            return False
        pairs = (found.diameter_mm, self.material.diameter_mm), (found.particle_mg, 1e6 * kg_per_particle)
        return all(then is None or abs(then / now - 1) < 1e-3 for then, now in pairs)

    @property
    def product_key(self) -> str:
        """Names a product as calibrated. What is learned under one key says nothing of another."""
        material = self.material
        scale = material.diameter_mm, material.grain_mg, self.spreader.sampled_fraction
        digest = zlib.crc32(repr([float(value or 0) for value in scale]).encode())
        return f"{(material.name or '').strip().casefold()[:80]}#{digest:08x}"

    def with_product(self, other: "Settings") -> "Settings":
        """These settings, with all that a calibration sets taken from the other."""
        return replace(
            self,
            material=other.material,
            calibration=other.calibration,
            spreader=replace(self.spreader, sampled_fraction=other.spreader.sampled_fraction),
            sensor=replace(
                self.sensor, beam_width_mm=other.sensor.beam_width_mm, spacings_mm=other.sensor.spacings_mm
            ),
        )

    def for_job(self, plan: JobPlan | None) -> "Settings":
        """These settings, with the calibration that the job brings."""
        if plan is None:
            return self
        brought, beneath = plan.settings or {}, self.flight_layer()
        if "material" in brought:  # one product's diameter must never meet another's grain mass or margin
            del beneath["material"], beneath["calibration"]
        merged = merge_settings(("The settings", beneath), (f"The settings of the job {plan.name}", brought))
        product = plan.product if plan.measured_as is None else plan.measured_as
        material = replace(merged.material, name=merged.material.name or product or None)
        return replace(
            self.with_product(merged),
            material=material,
            spreader=replace(merged.spreader, ducts=self.spreader.ducts),
            job=replace(merged.job, folder=self.job.folder),
        )

    def flight_layer(self) -> Layer:
        """What a recording keeps: all that shapes a reading, and no address, path or credential."""
        layer: Layer = {"version": self.version, "id": self.id}
        tables = {name: asdict(getattr(self, name)) for name in _FLIGHT_TABLES}
        del tables["job"]["folder"]
        tables["sensor"] = {key: getattr(self.sensor, key) for key in _FLIGHT_SENSOR_KEYS}
        for name, table in tables.items():
            layer[name] = {key: value for key, value in table.items() if value is not None}
        return layer


_TABLES: dict[str, Any] = {key.name: type(key.default) for key in fields(Settings) if not key.metadata}


def merge_settings(*layers: tuple[str, Mapping[str, Any]]) -> Settings:
    """Check each (origin, tables) layer, and let later ones win. The origin is for error messages."""
    top: Layer = {}
    tables: dict[str, Layer] = {name: {} for name in _TABLES}
    for origin, layer in layers:
        if isinstance(layer.get("calibration"), Mapping) and layer["calibration"]:
            _drop_calibration(tables, is_whole="diameter_mm" in layer["calibration"])
        for name, value in layer.items():
            if name not in _TABLES:
                _check(origin, Settings, "", name, value)
                top[name] = value
                continue
            if not isinstance(value, Mapping):
                raise UserError(f"{origin}: {name} is a table. Write [{name}], then its keys below it.")
            typed, value = value, in_metric(origin, f"{name}.", value, _TABLES[name])
            if value.keys() != typed.keys() and not _names_units(layer):
                tables["display"]["units"] = "us"  # so that figures show as they were typed
            value = {key: str(entry) if type(entry) is date else entry for key, entry in value.items()}
            for key, entry in value.items():
                _check(origin, _TABLES[name], f"{name}.", key, entry)
            if preset := PRESETS.get(value.get("preset", "")):
                tables[name].update(diameter_mm=preset.diameter_mm, grain_mg=preset.grain_mg)
            tables[name].update({key: _frozen(entry) for key, entry in value.items()})
    return Settings(**top, **{name: _TABLES[name](**table) for name, table in tables.items()})


def _drop_calibration(tables: dict[str, Layer], is_whole: bool) -> None:
    """A calibration's figures hold only together, so a new one keeps nothing of the one beneath it."""
    tables["calibration"].clear()
    if is_whole:
        tables["material"].pop("grain_mg", None)
        tables["sensor"].pop("spacings_mm", None)


def _names_units(layer: Mapping[str, Any]) -> bool:
    return isinstance(display := layer.get("display"), Mapping) and "units" in display


def _frozen(entry: Any) -> Any:
    return tuple(entry) if isinstance(entry, list) else entry


def _check(origin: str, table: Any, prefix: str, name: str, value: object) -> None:
    rule = next((key.metadata for key in fields(table) if key.name == name), None)
    if rule is None:
        raise UserError(f"{origin}: unknown key {prefix + name!r}. {_suggestion(prefix, name)}")
    if not rule["accepts"](value):
        shown = "" if table is Mqtt else f", not {value!r}"  # a URL may hold a password
        raise UserError(f"{origin}: {prefix}{name} must be {rule['wanted']}{shown}.")


def _suggestion(prefix: str, name: str) -> str:
    if name == "password":
        return "Give the password in FLOWMON_MQTT_PASSWORD, or in a file named by mqtt.password_file."
    known = [key.name for key in fields(Settings)]
    for title, table in _TABLES.items():
        known += [f"{title}.{key}" for key in (*(key.name for key in fields(table)), *us_twins(table))]

    def likeness(path: str) -> tuple[float, bool]:
        ratio = difflib.SequenceMatcher(None, name.lower(), path.rpartition(".")[2]).ratio()
        return ratio, path.startswith(prefix)

    title, _, key = max(known, key=likeness).rpartition(".")
    return f"Did you mean {key} under [{title}]?" if title else f"Did you mean {key}?"
