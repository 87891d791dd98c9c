"""Loads a job: its keys, its product's calibration and its maps."""

from pathlib import Path
from typing import TYPE_CHECKING

from flowmon._jobs.job_keys import JobKeys, PrescriptionKeys, plain, read_job_keys
from flowmon._jobs.loaded_job import MAX_MAP_BYTES, LoadedJob, map_digest
from flowmon._jobs.maps.rate_units import LB_AC, is_liquid, parse_unit
from flowmon._model.errors import UserError
from flowmon._model.job import JobPlan
from flowmon._model.settings import Layer, merge_settings
from flowmon._model.units import Unit
from flowmon._model.us_keys import in_metric
from flowmon._sources.settings_file import read_settings_file

if TYPE_CHECKING:
    from flowmon._jobs.field_files import FieldReader

_PRODUCT_TABLES = ("material", "calibration", "spreader", "job", "sensor")


def load_job(path: Path, flag: str = "--job") -> LoadedJob:
    keys = read_job_keys(path, flag)
    rx = keys.prescription or PrescriptionKeys(look_ahead_s=0.0)
    unit = _unit(path, rx.unit)
    product, product_is_us = (
        _product(locate(path, "settings", keys.settings)) if keys.settings else (None, False)
    )
    reader = _read_maps(path, keys, rx, unit) if keys.boundary or rx.file else None
    field = reader.field_map() if reader else None
    map_data = field.pack() if field else None
    if map_data and len(map_data) > MAX_MAP_BYTES:
        raise UserError(f"The maps of {path} are too detailed to carry. Simplify them in your farm software.")
    rates = reader.rates if reader else None
    plan = JobPlan(
        id=keys.id,
        name=keys.name,
        customer=keys.customer,
        customer_address=keys.customer_address,
        field=keys.field,
        product=keys.product,
        settings=product,
        target_kg_ha=keys.target_kg_ha,
        look_ahead_s=rx.look_ahead_s,
        has_prescription=rates is not None,
        map_digest=map_digest(map_data) if map_data else None,
    )
    is_us = keys.is_typed_in_us_units or (rates is not None and rates.unit == LB_AC)
    is_us |= product_is_us and rates is None and keys.target_kg_ha is None
    return LoadedJob(
        plan,
        map_data,
        tuple(map(plain, reader.notes)) if reader else (),
        "us" if is_us else None,
        plain(f"{rates.column}, in {rates.unit.label}") if rates else None,
    )


def _read_maps(path: Path, keys: JobKeys, rx: PrescriptionKeys, unit: Unit | None) -> "FieldReader":
    from flowmon._jobs.field_files import FieldReader, MapFile

    reader = FieldReader()
    if keys.boundary:
        file = locate(path, "boundary", keys.boundary)
        reader.read_boundary(MapFile(file, keys.boundary_layer, keys.boundary_crs, "boundary_"))
    if rx.file:
        file = locate(path, "prescription.file", rx.file)
        reader.read_prescription(MapFile(file, rx.layer, rx.crs, ""), rx.column, unit)
    return reader


def _unit(path: Path, text: str | None) -> Unit | None:
    if text is None or (unit := parse_unit(text)):
        return None if text is None else unit
    liquid = " That is litres or gallons of a liquid, and flowmon weighs granules." if is_liquid(text) else ""
    raise UserError(f'{path}: prescription.unit must be "kg/ha" or "lb/ac", not {text!r}.{liquid}')


def _product(path: Path) -> tuple[Layer, bool]:
    """The keys of a settings file that bear on a product, in metric units; and whether it is in US units."""
    if not path.is_file():
        raise UserError(f"{path} is not a file. Check the job's key settings.")
    typed = read_settings_file(path, "the job's key settings")
    settings = merge_settings((str(path), typed))
    if "material" in typed and settings.material.diameter_mm is None:
        raise UserError(f"{path} has no diameter_mm under [material]. Add it, or run 'flowmon calibrate'.")
    recorded, layer = settings.flight_layer(), {}
    for name in (name for name in _PRODUCT_TABLES if name in typed):
        given = in_metric(str(path), "", typed[name], type(getattr(settings, name)))
        layer[name] = {key: value for key, value in given.items() if key in recorded[name]}
    return layer, settings.display.units == "us"


def locate(job: Path, key: str, name: str) -> Path:
    """Beside the job file. One that was written on Windows may have backslashes, and any letter case."""
    try:
        found = job.parent / (Path(name).expanduser() if name.startswith("~/") else name)
        if not found.exists():
            found = job.parent
            for part in Path(name.replace("\\", "/")).parts:
                others = [] if (found / part).exists() or not found.is_dir() else list(found.iterdir())
                alike = [other for other in others if plain(other.name).casefold() == plain(part).casefold()]
                found = alike[0] if len(alike) == 1 else found / part
        if found.exists():
            return found
    except (OSError, ValueError):
        pass
    raise UserError(
        f"{job}: {key} names {name!r}, which is not there. "
        f"A relative path starts from {job.absolute().parent}."
    )
