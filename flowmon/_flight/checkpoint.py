"""The versions of the checkpoint that a run resumes from, and the migration of each to the present one.

Version 2 is {"version", "meter", "flight"}: MeterState and FlightState, saved by their fields' names.
Version 1 had a list of channels with rows of sums by position, and no kilograms.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

from flowmon._meter.meter import Meter
from flowmon._model.errors import UserError
from flowmon._model.inputs import Resume
from flowmon._model.sensor import MAX_CHANNELS
from flowmon._model.settings import Settings, merge_settings

CHECKPOINT_VERSION = 2

_MARK_1 = ("boot", "tick_hz", "now", "clumps", "blocked")
_TALLY_1 = ("particles", "variance", "least_variance", "bias_bound", "allowance", "without_speed")
_SUMS_1 = (
    *("seen", "blocked", "blocked_squared", "weight", "transit", "transit_squared", "timed_blocked"),
    *("blocked_transit", "shortfall", "shortfall_transit", "dust", "gap", "gap_squared"),
    *("lost", "lost_blocked"),
)
_REJECTED_1 = ("dust", "negative_transit", "zero_transit", "implausible_speed", "obstruction")


@contextlib.contextmanager
def refusing_damage() -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise UserError("The saved totals are damaged. Start without --resume.") from error


def up_to_date(resume: Resume, settings: Settings) -> dict[str, Any]:
    """The checkpoint in the present version. `settings` stand in where the earlier run's are not known."""
    checkpoint = resume.checkpoint
    if checkpoint["version"] > CHECKPOINT_VERSION:
        raise UserError("The saved totals are from a later flowmon. Update it, or start without --resume.")
    if checkpoint["version"] == 1:
        earlier = merge_settings(("The earlier run's settings", resume.earlier_settings or {}))
        return _from_version_1(checkpoint, earlier if earlier.material.diameter_mm else settings)
    return checkpoint


def resume_meter(meter: Meter, resume: Resume) -> None:
    """For work that counts, and has no flight."""
    with refusing_damage():
        meter.resume(up_to_date(resume, meter.settings)["meter"])


def _from_version_1(old: dict[str, Any], settings: Settings) -> dict[str, Any]:
    channels = {range(MAX_CHANNELS)[one["channel"]]: one for one in old["channels"]}
    a1, kg_per_particle = round(sum(one["a1"] for one in channels.values()), 1), settings.kg_per_particle
    allowance = sum(one["tally"][_TALLY_1.index("allowance")] for one in channels.values())
    job, was_heard = old["job"], any(one["mark"] or one["a1"] for one in channels.values())
    mass = {
        "kg": kg_per_particle and a1 * kg_per_particle,
        "allowance_kg": allowance * (kg_per_particle or 0.0),
        "unweighed_particles": 0.0 if kg_per_particle else a1,
        "unmargined_kg": a1 * (kg_per_particle or 0.0),
        "a1": a1,
        "allowance": allowance,
    }
    last = {
        "a1_by_channel": {number: one["a1"] for number, one in channels.items()},
        "mass_kg": mass["kg"],
        "unweighed_particles": mass["unweighed_particles"],
        "unmargined_kg": mass["unmargined_kg"],
        "allowance": allowance,
        "lost_clumps": sum(one["lost_clumps"] for one in channels.values()),
    }
    flight = {
        "mass": mass,
        "hopper": {
            "load_kg": job["load_kg"],
            "mass_at_refill_kg": job["a1_at_refill"] * (kg_per_particle or 0),
        },
        "target": {"is_pilots": job["target_kg_ha"] is not None, "pilots_kg_ha": job["target_kg_ha"]},
        "passes": {
            "finished": old["passes"],
            "finished_ha": None if a1 else 0.0,
            "last": last,
            "last_heard": last,
        },
        "watch": {"damage_seen": old["bad_frames"] + last["lost_clumps"]},
        "silence": {"gate_was_shut": False if was_heard else None},
    }
    meter = {
        "scale": {"diameter_mm": settings.diameter_mm, "kg_per_particle": kg_per_particle},
        "product_key": settings.product_key,
        "intake": {
            "ledgers": _ledgers_from_version_1(channels),
            "frames": {"bad_frames": old["bad_frames"]},
            "has_ever_heard": was_heard,
        },
        **_arrays_from_version_1(channels),
    }
    return {"version": CHECKPOINT_VERSION, "meter": meter, "flight": flight}


def _ledgers_from_version_1(channels: dict[int, Any]) -> dict[int, Any]:
    """It kept no clocks. A channel whose last frame is older than the others' was dead since then."""
    marks = {n: dict(zip(_MARK_1, one["mark"], strict=True)) for n, one in channels.items() if one["mark"]}
    ends_s = {number: mark["now"] / mark["tick_hz"] for number, mark in marks.items()}
    dead_s = {
        number: max(ends_s[n] for n in marks if marks[n]["boot"] == mark["boot"]) - ends_s[number]
        for number, mark in marks.items()
    }
    longest_s = max(dead_s.values(), default=0.0)
    return {
        number: {
            "channel": number,
            "last": marks.get(number),
            "clock_s": longest_s - dead_s.get(number, longest_s),
        }
        for number in sorted(channels)
    }


def _arrays_from_version_1(channels: dict[int, Any]) -> dict[str, Any]:
    def column(*path: str | int) -> list[Any]:
        values = []
        for number in range(max(channels, default=-1) + 1):
            value = channels.get(number, 0)
            for step in path if number in channels else ():
                value = value[step]
            values.append(value)
        return values

    verdicts = {"accepted": column("clumps")} | {name: column("rejected", name) for name in _REJECTED_1}
    return {
        "sorter": {"counts": verdicts},
        "counter": {
            "segments": {
                "recent": {name: column("recent", row) for row, name in enumerate(_SUMS_1)},
                "next_recent": [1] * len(column("a1")),
            },
            "tally": {
                "closed": {name: column("tally", row) for row, name in enumerate(_TALLY_1)},
                "highest_a1": column("a1"),
            },
            "lost_clumps": column("lost_clumps"),
        },
    }
