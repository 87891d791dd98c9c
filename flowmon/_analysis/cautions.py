"""Reasons to doubt an analysis, each worded with what to do about it."""

from collections.abc import Iterator

from flowmon._analysis.result import Analysis, Caution, ChannelAnalysis
from flowmon._meter.meter import Meter
from flowmon._model.formats import number_ranges
from flowmon._model.reading import MANY_REJECTED_SHARE
from flowmon._model.sensor import SATURATED_LOAD

_NOTABLE_ERROR = 0.02
_SIGMAS = 4
_MANY_BAD_ROWS = 0.01
# Lengths have an exponential tail, so steady flow gives 20 means about once in 500 million clumps.
_OUTLIER_MEANS, _OUTLIER_VARIANCE_SHARE = 20, 0.2


def find_cautions(analysis: Analysis, meter: Meter) -> Iterator[Caution]:
    yield from _about_the_data(analysis)
    yield from _about_the_sensor(analysis, meter)
    yield from _about_the_gaps(analysis)
    for code, applies, text in _CHANNEL_CHECKS:
        numbers = [str(number) for number, channel in analysis.channels.items() if applies(channel, analysis)]
        if numbers:
            where = f"Channel{'s' * (len(numbers) > 1)} {', '.join(numbers)}: "
            yield Caution(code, where + text[0].lower() + text[1:] if len(analysis.channels) > 1 else text)
    yield from _about_the_model(analysis)
    if not analysis.has_clock:
        yield from _about_pooling(analysis, meter.totals()[0].a1)


def _about_the_data(analysis: Analysis) -> Iterator[Caution]:
    whole = analysis.whole
    rejected = sum(whole.rejected.values())
    if rejected > MANY_REJECTED_SHARE * (rejected + whole.clumps):
        yield Caution(
            "many_rejected",
            f"{rejected:,} of {rejected + whole.clumps:,} records were rejected. "
            "Check the diameter, the units and which timing is which.",
        )
    elif not whole.clumps:
        yield Caution("no_clumps", "The file holds no clumps. Check that the sensor was sending.")
    if whole.lost_clumps is None and analysis.bad_frames > _MANY_BAD_ROWS * (rejected + whole.clumps):
        yield Caution(
            "bad_rows",
            f"Rows that could not be read: {analysis.bad_frames:,}. If they were clumps, the total is low.",
        )
    if whole.lost_clumps:
        yield Caution(
            "data_loss",
            f"{whole.lost_clumps:,} clumps were lost on the link. The total makes them up from the "
            "sensor's counters; the pooled figures leave them out.",
        )
    if whole.rejected["obstruction"] and whole.clumps:  # with no clump at all, a wrong unit is likelier
        yield Caution("blocked", "A beam was blocked for a time. What passed meanwhile is not counted.")


def _about_the_sensor(analysis: Analysis, meter: Meter) -> Iterator[Caution]:
    for number, blind_s in sorted(meter.intake.blind_s().items()):
        text = f"Channel {number} was silent or blocked for {blind_s:.0f} s, which the total leaves out."
        yield Caution("unmeasured", text + " Check its cable and optics.")
    if analysis.kind != "logic" and any(ledger.breaks for ledger in meter.intake.ledgers.values()):
        yield Caution("reset", "The sensor was reset. What passed while it was down is not counted.")


def _about_the_gaps(analysis: Analysis) -> Iterator[Caution]:
    gaps = analysis.whole.gaps
    if gaps.not_poisson:
        manner = "in bursts" if (gaps.gap_cv2 or 0) > 1 else "too evenly"
        text = f"Particles arrive {manner}, not at random as the method assumes. Do not trust the figures."
        yield Caution("not_poisson", text)
    elif analysis.last_diameter_mm is not None:
        if abs(analysis.last_diameter_mm / analysis.diameter_mm - 1) > _NOTABLE_ERROR:
            yield Caution(
                "diameter_changed",
                f"The diameter went from {analysis.diameter_mm:g} to {analysis.last_diameter_mm:.2f} "
                "mm. The total and the mass follow it; λ̃, the pooled figures and the lengths' check do not.",
            )
    elif gaps.contradicts(analysis.diameter_mm):
        is_slow = any(channel.checks["shortest_gap"].advice for channel in analysis.channels.values())
        remedy = "Check --diameter-mm, or run 'flowmon calibrate'."
        if is_slow and (gaps.implied_diameter_mm or 0) > analysis.diameter_mm:
            remedy = (
                "The sensor misses short gaps, which makes grains look larger: see the sensor check. "
                "Mend that, or run 'flowmon calibrate'."
            )
        yield Caution(
            "diameter_mismatch",
            f"The gaps show a diameter of {gaps.implied_diameter_mm:.2f} mm, not "
            f"{analysis.diameter_mm:g} mm, so the total is off. {remedy}",
        )


def _about_the_model(analysis: Analysis) -> Iterator[Caution]:
    """The other parts of the sensor check leave the method standing."""
    for name, code in (("lengths", "lengths_misfit"), ("gaps", "not_poisson")):
        poor = {
            number: one
            for number, channel in analysis.channels.items()
            if (one := channel.checks[name].advice)
        }
        if poor and not (name == "gaps" and analysis.whole.gaps.not_poisson):
            where = f" of channel{'s' * (len(poor) > 1)} {number_ranges(poor)}" * (len(analysis.channels) > 1)
            advice = next(iter(poor.values()))
            yield Caution(code, f"The {name}{where} do not fit the model. Do not trust the figures. {advice}")


def _about_pooling(analysis: Analysis, segmented_a1: float) -> Iterator[Caution]:
    a1, interval = analysis.whole.a1, analysis.whole.a1_ci95
    if interval and abs(segmented_a1 - a1) > max(_NOTABLE_ERROR * a1, interval[1] - a1):
        yield Caution(
            "pooled_total_differs",
            "With no clock, Â1 is the pooled one, which takes the flow as steady and leaves out clumps with "
            f"no speed. Summed over short runs of rows, with those clumps, it is {segmented_a1:,.0f}.",
        )


def _is_too_short(channel: ChannelAnalysis, analysis: Analysis) -> bool:
    intensity, se = channel.pooled.lambda_per_mm, channel.pooled.se_g
    if intensity is None or se is None:
        return False
    return intensity < -max(_SIGMAS * se, _NOTABLE_ERROR / analysis.diameter_mm)


def _is_saturated(channel: ChannelAnalysis, analysis: Analysis) -> bool:
    return (channel.pooled.lambda_per_mm or 0) * analysis.diameter_mm > SATURATED_LOAD


def _has_no_speed(channel: ChannelAnalysis, analysis: Analysis) -> bool:
    rejected = channel.totals.rejected
    return not channel.totals.clumps and rejected["zero_transit"] + rejected["negative_transit"] > 0


def _has_outlier(channel: ChannelAnalysis, analysis: Analysis) -> bool:
    """One clump is far longer than the others, and enough so to sway the estimate."""
    count, longest_mm = channel.lengths.summary.count, channel.lengths.longest_mm
    mean_mm, variance_mm2 = channel.pooled.mean_length_mm, channel.pooled.var_length_mm2
    if mean_mm is None or variance_mm2 is None:
        return False
    others_mean_mm = (count * mean_mm - longest_mm) / (count - 1)
    sways = (longest_mm - mean_mm) ** 2 > _OUTLIER_VARIANCE_SHARE * (count - 1) * variance_mm2
    return sways and longest_mm > _OUTLIER_MEANS * others_mean_mm


_CHANNEL_CHECKS = (
    (
        "no_speed",
        _has_no_speed,
        "No clump has a speed, so the total is too low. Check array B, and that A is the upstream one.",
    ),
    (
        "outlier",
        _has_outlier,
        f"One clump is over {_OUTLIER_MEANS} times as long as the mean of the others, and raises the "
        "figures. Look for a row of totals, a line cut short, or something that shaded the beam.",
    ),
    (
        "clumps_too_short",
        _is_too_short,
        "The mean clump is shorter than one particle, which cannot be. Check the diameter and the units.",
    ),
    (
        "saturated",
        _is_saturated,
        "The flow is too dense to measure well. If it was not dense, check the diameter and the units.",
    ),
)
