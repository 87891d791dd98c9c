"""A job: its plan as the monitor and the recording carry it, and its part of a reading."""

from dataclasses import dataclass
from typing import Any, Literal

import msgspec

TargetSource = Literal["prescription", "job", "pilot", "settings"]
Fallback = Literal["no_fix", "no_zone", "no_map"]  # why a prescription gives no target here
ShutReason = Literal["zero_zone", "outside_field"]

# What a map gives in place of a rate.
OUTSIDE, NO_ZONE = -1.0, -2.0


class JobPlan(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a job file says, in metric units. The field names are part of the recording's format."""

    id: str  # the same for the same name, customer, field and product, so a mended map keeps the totals
    name: str
    customer: str | None = None
    customer_address: str | None = None
    field: str | None = None
    product: str | None = None
    settings: dict[str, Any] | None = None  # the product's calibration, as a layer of settings
    measured_as: str | None = None  # the product whose learned scale is used, if not `product`
    target_kg_ha: float | None = None
    look_ahead_s: float = 1.0
    has_prescription: bool = False
    map_digest: str | None = None  # the map is large, so it comes as an input of its own


class CoveredGround(msgspec.Struct, frozen=True):
    """The covered cells of a grid, as a checkpoint keeps them. It means the same on a mended map."""

    origin: tuple[float, float]  # the latitude and longitude of the grid's plane
    corner_m: tuple[float, float]  # in the south-west
    cell_m: float
    columns: int
    runs: bytes  # under zlib, 64-bit counts of cells that are uncovered and covered by turns, row after row


@dataclass(frozen=True, kw_only=True)
class JobReading:
    """The job in hand. Its totals are its own, over every run that flew it."""

    id: str  # one for each record: the plan's, with a suffix if the job was begun afresh
    name: str
    state: Literal["active", "paused"] = "active"  # what is spread during a pause belongs to no job
    customer: str | None = None
    field: str | None = None
    product: str | None = None
    mass_kg: float | None = None
    mass_ci95_kg: tuple[float, float] | None = None
    area_ha: float | None = None  # distance flown with the gate open × swath
    passes: int = 0
    uncounted: bool = False
    field_ha: float | None = None
    done_percent: float | None = None  # the share covered, of the ground that is to get any
    needed_kg: float | None = None  # for the ground that is not yet covered
    unmapped: bool = False  # some was spread with no fix, or unseen: more is done, and less needed
    next_pass_kg: float | None = None
    hopper_lasts_pass: bool | None = None
    target_source: TargetSource | None = None
    target_fallback: Fallback | None = None
    next_target_kg_ha: float | None = None  # 0 is a zero zone, or the edge of the field
    next_change_s: float | None = None  # until the target becomes that
    shut_gate: ShutReason | None = None  # given whether or not the gate is open
