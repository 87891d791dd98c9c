"""What a reader must know before trusting the figures."""

from collections.abc import Iterator

from flowmon._model import formats
from flowmon._model.codes import DISTRUSTING_ALERTS
from flowmon._model.reading import MANY_REJECTED_SHARE
from flowmon._report.page import words
from flowmon._report.page.spreading_time import SpreadingTime
from flowmon._report.records.record import Record

_DOUBTED_FIGURES = {
    "diameter_mismatch": "The grains were not of the size that was set, so the amounts and rates are off. "
    "Calibrate, and make this report again.",
    "not_poisson": "The flow was not as random as the method assumes, so the figures are unreliable.",
    "saturated": "At times the flow was too dense to measure well, so the total is unsure.",
    "weigh_load": "The grains changed, and no weighed load has checked the scale since.",
}
_OF_THE_SCALE = ("diameter_mismatch", "weigh_load")
_NOTABLE_SHARE = 0.01


def cautions(record: Record, time: SpreadingTime) -> list[str]:
    if not record.was_heard:
        never = "The sensor was never heard in this recording, so nothing is known of what was spread."
        return [never, *_of_other_runs(record)]
    found = [*_of_the_flow(record), *_of_other_runs(record), *_of_what_is_missing(record, time)]
    return list(dict.fromkeys([*found, *_not_recomputed(record)]))


def _not_recomputed(record: Record) -> Iterator[str]:
    """The parts on which this report's settings have no effect."""
    has_carried = record.carried_kg or record.carried_particles
    if has_carried and any(run.has_other_calibration for run in record.runs):
        yield (
            "The earlier run could not be recomputed with this report's settings, and stands as it was "
            "flown. Give its recording too."
        )
    for part in record.parts:
        run, plan = part.run, record.plan_in(part.run)
        if run.as_flown_from_s is not None and part.owned.meet(run.as_flown_from_s, run.duration_s):
            yield (
                f"From {formats.clock(run.as_flown_from_s)} on, {run.capture.path.name} has no sensor bytes. "
                "That part could not be recomputed, and stands as it was flown."
            )
        if plan and "material" in (plan.settings or {}) and run.has_other_calibration and not record.is_laid:
            yield (
                "The job brought its own calibration, which this report's settings do not replace. "
                "To recompute it, name the new one in the job's file and give that with --job."
            )


def _of_the_flow(record: Record) -> Iterator[str]:
    for run in record.runs:
        yield from run.doubts
    told = {code for run in record.runs for code in run.doubts.values()}
    alerts = {one.alert.code: one.alert for _, one in record.alerts() if one.alert.code not in told}
    is_weighed = all(load.corrects for load in record.loads)
    for code, alert in alerts.items():
        if code in _OF_THE_SCALE and is_weighed:  # the weights have put the amounts right
            continue
        if code in _DOUBTED_FIGURES or code in DISTRUSTING_ALERTS:
            yield _DOUBTED_FIGURES.get(code, alert.text)
    tally = record.sums.tally
    if tally.rejected > MANY_REJECTED_SHARE * (tally.rejected + tally.clumps) and "many_rejected" not in told:
        yield "Much of what the sensor sent was rejected. Check the diameter, the units and the sensor."


def _of_other_runs(record: Record) -> Iterator[str]:
    if record.carried_kg or record.carried_particles:
        amount = formats.quantity(record.carried_particles, formats.PARTICLES)
        if record.carried_kg:
            amount = formats.total(record.carried_kg, words.units_of(record).mass, record.margin_percent)
        yield (
            f"This carried on from an earlier run, which counted {amount} and whose recording was not given. "
            "The map, the passes and the figures here are without it."
        )
    if record.stray_passes:
        passes = formats.counted(record.stray_passes, "pass", "passes")
        yield f"Left out: {passes} flown under this job, but over other ground."
    if record.adopted_passes:
        passes = formats.counted(record.adopted_passes, "pass", "passes")
        yield f"Included: {passes} flown under another job, but not over that job's field."
    if record.is_laid and not any(run.has_track for run in record.runs):
        yield "There is no GPS track, so nothing shows that these passes were over this field."
    elif record.is_laid and record.field_map is None:
        yield "The job has no boundary, so it takes every pass that was not flown under another job."
    if record.skipped_files:
        files = formats.counted(record.skipped_files, "file")
        yield f"{files} could not be read, and may hold more of this work."


def _of_uncounted_loads(record: Record) -> Iterator[str]:
    for load in record.loads:
        if load.told and load.told.outcome == "uncounted" and load.weighed_kg and load.measured_kg:
            weighed, measured = (
                formats.total(kg, words.units_of(record).mass, 0.0)
                for kg in (load.weighed_kg, load.measured_kg)
            )
            yield f"Load {load.number} weighed {weighed}, and {measured} of it was counted."


def _of_unknown_rate(record: Record, time: SpreadingTime) -> Iterator[str]:
    unknown_s, times = time.seconds["unknown"], []
    if record.gap_kinds - {"quiet"} and unknown_s > _NOTABLE_SHARE * time.open_s:
        times.append(f"for {formats.duration(unknown_s)}")
    if time.untimed_particles > (0.0 if times else _NOTABLE_SHARE * record.sums.particles):
        times.append("while the monitor was down")
    if times:
        what = "rate" if time.with_rate_s or record.sums.mass_kg is not None else "flow"
        yield f"{' and '.join(times).capitalize()} the {what} is unknown. See the gaps in the data."


def _of_what_is_missing(record: Record, time: SpreadingTime) -> Iterator[str]:
    reasons = {
        "The sensor, or a duct of it, was silent at the end. What passed in that time is not counted.": (
            record.ends_unmeasured
        ),
        "A beam was blocked for a time. What passed it meanwhile is not counted.": "blocked"
        in record.gap_kinds,
        "Some passed before there was a scale to weigh it by, and is not in the mass.": (
            record.sums.lacks_some_mass
        ),
        "A recording breaks off with the gate open. What was spread after its end is not counted.": any(
            part.is_cut_short for part in record.parts
        ),
    }
    yield from (text for text, holds in reasons.items() if holds)
    if record.uncounted and not any(reasons.values()):
        yield "Some may have passed uncounted while the sensor was down, so the amounts are lower bounds."
    yield from _of_uncounted_loads(record)
    yield from _of_unknown_rate(record, time)
    if record.ground and (record.unplaced_kg or 0.0) > _NOTABLE_SHARE * (record.sums.mass_kg or 0.0):
        mass = formats.total(record.unplaced_kg, words.units_of(record).mass, record.margin_percent)
        yield f"{mass} has no known place, so ground that looks missed may have been spread."
    last = record.parts[-1]
    if (
        last.run.capture.is_cut
        and not last.is_cut_short
        and last.owned.meet(last.run.duration_s, last.run.duration_s)
    ):
        yield "The last recording is cut short. Anything spread after its end is not in this report."
    if any(run.is_damaged for run in record.runs):
        yield "A recording is damaged. See the gaps in the data."
