"""The results for a whole file: the monitor's totals, and the paper's estimators on each channel."""

import math
from collections import defaultdict
from dataclasses import replace

from flowmon import stats
from flowmon._analysis.cautions import find_cautions
from flowmon._analysis.check.run import check_sensor
from flowmon._analysis.check.sample import Sampler
from flowmon._analysis.lengths import LengthSample
from flowmon._analysis.metering import OnProgress, meter_capture
from flowmon._analysis.replayed import with_replayed_totals
from flowmon._analysis.result import Analysis, Caution, ChannelAnalysis, EqualSize, Pooled
from flowmon._meter.meter import Meter
from flowmon._meter.totals import Totals
from flowmon._model.settings import Settings
from flowmon._sources.capture import Capture


def analyze(
    capture: Capture, settings: Settings, on_progress: OnProgress, *, all_estimators: bool, bin_lengths: bool
) -> Analysis:
    diameter_mm, table = settings.diameter_mm, capture.table
    samples = defaultdict[int, LengthSample](lambda: LengthSample(diameter_mm, bin_lengths or all_estimators))
    sampler = Sampler()
    meter = Meter(settings, lambda channel, lengths_mm: samples[channel].add(lengths_mm), sampler.add)
    carried = meter_capture(capture, meter, on_progress)

    has_clock = table is None or table.has_clock
    whole, each = meter.totals()
    whole = replace(whole, uncounted=whole.uncounted or capture.leaves_flow_out)
    channels = {}
    for number, totals in each.items():
        pooled = _pool(samples[number].summary, diameter_mm)
        if not has_clock:
            totals = replace(totals, a1=pooled.a1, a1_ci95=pooled.a1_ci95)
        equal_size = _equal_size(samples[number], diameter_mm) if all_estimators else None
        watch, has_timings = capture.signal_watch(number), not meter.intake.has_bare_lengths
        sample = sampler.sample(number)
        checks = check_sensor(sample, totals, watch, diameter_mm, pooled.lambda_per_mm, has_timings)
        wiring = watch.wiring if watch else None
        channels[number] = ChannelAnalysis(totals, pooled, equal_size, samples[number], checks, wiring)
    if not has_clock:
        whole = _sum_pooled(whole, [channel.pooled for channel in channels.values()])

    analysis = Analysis(
        path=capture.path,
        kind=capture.kind,
        is_simulated=capture.is_simulated,
        has_clock=has_clock,
        diameter_mm=diameter_mm,
        mass_kg=settings.kg_per_particle and whole.a1 * settings.kg_per_particle,
        whole=whole,
        bad_frames=table.bad_rows if table else meter.bad_frames,
        channels=channels,
    )
    analysis = with_replayed_totals(analysis, capture, settings, on_progress)
    notes = [Caution("clock", note) for note in table.notes] if table else []
    notes += [Caution(fault.code, fault.text) for fault in capture.faults()]
    if carried:
        text = "This run resumed another. Its totals include the earlier runs, so do not add those to them."
        notes.append(Caution("resumed", text))
    return replace(analysis, cautions=(*notes, *find_cautions(analysis, meter)))


def _pool(summary: stats.Summary, diameter_mm: float) -> Pooled:
    fit, total = stats.m_estimate(summary, diameter_mm), stats.total_a1(summary, diameter_mm)
    return Pooled(
        mean_length_mm=summary.mean,
        var_length_mm2=summary.variance,
        lambda_per_mm=fit.intensity,
        lambda_ci95=fit.ci95,
        se_g=fit.se_g,
        se_dsl=fit.se_dsl,
        a1=total.particles,
        a1_ci95=total.ci95,
    )


def _equal_size(sample: LengthSample, diameter_mm: float) -> EqualSize:
    lengths_mm, counts = sample.bins()
    fit = stats.mle(lengths_mm, diameter_mm, counts=counts)
    return EqualSize(
        lambda_mle=fit.intensity,
        lambda_mle_ci95=fit.ci95,
        lambda_singleton=stats.singleton_estimate(lengths_mm, diameter_mm, counts=counts),
        a_b=stats.total_bayes(lengths_mm, diameter_mm, counts=counts),
    )


def _sum_pooled(whole: Totals, channels: list[Pooled]) -> Totals:
    """The channels are independent, so the half-widths of their intervals add in squares."""
    a1 = math.fsum(each.a1 for each in channels)
    half_widths = [each.a1_ci95[1] - each.a1 for each in channels if each.a1_ci95]
    if not half_widths or any(each.a1 and not each.a1_ci95 for each in channels):
        return replace(whole, a1=a1, a1_ci95=None)
    half_width = math.hypot(*half_widths)
    return replace(whole, a1=a1, a1_ci95=(max(a1 - half_width, 0.0), a1 + half_width))
