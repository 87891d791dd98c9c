"""What `report --json` prints. Metric, and None where a figure is unknown."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flowmon._meter.states import rounded
from flowmon._report.page.cautions import cautions
from flowmon._report.page.spreading_time import SpreadingTime
from flowmon._report.records.record import Record

_FIELD_FIGURES = ("field_ha", "covered_ha", "overlap_ha", "missed_ha")
_FIELD_MASSES = ("mass_inside_kg", "mass_outside_kg")
_SUMMED = ("passes", "mass_kg", "area_ha", *_FIELD_FIGURES, *_FIELD_MASSES, "mass_unplaced_kg")


def summary_of(record: Record, files: Sequence[Path]) -> dict[str, Any]:
    plan, sums, interval = record.plan, record.sums, record.mass_ci95_kg
    summary = {
        "job": plan and plan.name,
        "customer": plan and plan.customer,
        "field": plan and plan.field,
        "product": record.product,
        "source": record.runs[0].source,
        "recordings": [str(run.capture.path) for run in record.runs],
        "recomputed": not all(run.used_stored for run in record.runs),
        "files": [str(path) for path in files],
        "passes": len(record.passes),
        "mass_kg": rounded(record.mass_kg, 6),
        "uncounted": record.uncounted,
        "mass_margin_percent": rounded(record.margin_percent, 2),
        "mass_ci95_kg": [round(end, 6) for end in interval] if interval and not record.carried_kg else None,
        "measured_kg": rounded(sums.measured_kg if record.was_heard else None, 6),
        "carried_kg": round(record.carried_kg, 6),
        "area_ha": rounded(sums.area_ha, 4),
        "rate_kg_ha": rounded(sums.rate_kg_ha, 3),
        "cautions": cautions(record, SpreadingTime(record)),
        "loads": [
            {
                "number": load.number,
                "measured_kg": rounded(load.measured_kg if load.told else None, 3),
                "weighed_kg": rounded(load.weighed_kg, 3),
                "corrected": load.corrects,
                "mass_kg": rounded(part.mass_kg, 3),
            }
            for load, part in record.loads.items()
        ],
    }
    if record.field_map:
        ground = record.ground
        summary |= {name: rounded(getattr(ground, name, None), 4) for name in _FIELD_FIGURES}
        summary |= {name: rounded(getattr(ground, name, None), 3) for name in _FIELD_MASSES}
        summary |= {
            "field_ha": round(record.field_map.area_ha, 4),
            "mass_unplaced_kg": rounded(record.unplaced_kg, 3),
        }
    return summary


def whole_summary(records: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """One record's own figures stand at the top too. With several, the sums of those that have them do."""
    if len(records) == 1:
        return {**records[0], "records": records}
    whole: dict[str, Any] = {"files": [path for record in records for path in record["files"]]}
    for name in _SUMMED:
        if values := [record[name] for record in records if name in record]:
            whole[name] = None if None in values else round(sum(values), 6)
    return {**whole, "uncounted": any(record["uncounted"] for record in records), "records": records}
