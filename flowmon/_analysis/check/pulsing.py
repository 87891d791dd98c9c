"""Finds a rhythm in the flow, from when the gaps end.

Clumps a second would not do: near load 1 their number hardly moves with the flow. But while A is light, a
grain arrives at the rate of the flow itself. So the arrivals, less the light time times their mean rate, are
white noise in steady flow, and a swing of the flow adds a line to their spectrum.
"""

import math
from collections.abc import Iterator

import numpy as np

from flowmon._analysis.check.gaps import NO_GAPS
from flowmon._analysis.check.sample import Sample
from flowmon._analysis.check.verdict import TOO_FEW, Check, Curve, judged, not_checked
from flowmon._model.sensor import Floats

_WINDOW_S, _BINS_PER_S = 4, 2048
_LOWEST_HZ, _HIGHEST_HZ, _MIN_CYCLES = 1.0, 500.0, 4
_PADDED_BINS = 2 * _WINDOW_S * _BINS_PER_S
_STEP_HZ = _BINS_PER_S / _PADDED_BINS
_MAX_WINDOWS, _MIN_ARRIVALS = 32, 50
_SIGMAS = 5.5  # thousands of frequencies are tried
_OVER_ITS_FLANKS = 6  # a gate that moves raises the spectrum too, but broadly
_NOTABLE_SWING, _BLIND_SWING = 0.1, 0.5
_PLOTTED_BANDS = 240


def check_pulsing(sample: Sample) -> Check:
    windows = list(_windows(sample))
    if not windows:
        return not_checked(TOO_FEW if sample.has_gaps else NO_GAPS)
    windows = windows[:: math.ceil(len(windows) / _MAX_WINDOWS)]
    spectra, weights, spans_s = map(np.array, zip(*(_spectrum(sample, own) for own in windows), strict=True))
    total = float(weights.sum())
    power = weights @ spectra / total  # 1 in steady flow
    arrivals, spectra_count = float(weights @ weights) / total, total**2 / float(weights @ weights)
    span_s = float(weights @ spans_s) / total
    first = math.ceil(max(_LOWEST_HZ, _MIN_CYCLES / span_s) / _STEP_HZ)
    last = round(_HIGHEST_HZ / _STEP_HZ)
    # The mean of exponential powers has a gamma law, whose cube root is nearly normal (Wilson and Hilferty).
    chance = (1 - 1 / (9 * spectra_count) + _SIGMAS / (3 * math.sqrt(spectra_count))) ** 3

    def swing(level: float) -> float:
        return 2 * math.sqrt(max(level - 1, 0) / arrivals)

    if first >= last / 2:
        return not_checked("the flow is too brief")
    edges = np.unique(np.geomspace(first, last, _PLOTTED_BANDS).round().astype(int))
    swings = 200 * np.sqrt(np.maximum.reduceat(power[:last], edges[:-1]) / arrivals)
    curve = Curve((edges - 0.5) * _STEP_HZ, swings, np.full(len(swings), 200 * math.sqrt(chance / arrivals)))
    peak = _line(power, first, last, chance, lobe=math.ceil(2 / span_s / _STEP_HZ))
    if peak is None:
        if swing(chance) > _BLIND_SWING:
            return not_checked(TOO_FEW)
        return judged(f"none over ±{max(swing(chance), 0.01):.0%}", None, curve)
    below, at, above = np.log(power[peak - 1 : peak + 2]).tolist()
    frequency_hz = (peak + (below - above) / (2 * (below - 2 * at + above))) * _STEP_HZ
    amplitude, advice = min(swing(power[peak]), 1.0), None
    if amplitude > _NOTABLE_SWING:
        advice = (
            "Strong, quick pulses make the total read low. Look for a wheel, auger or vibration at that "
            "rate, and mount the sensor further from it."
        )
    finding = f"±{amplitude:.0%} at {frequency_hz:.3g} Hz"
    return judged(finding, advice, curve, pulsing_hz=frequency_hz, amplitude=amplitude)


def _windows(sample: Sample) -> Iterator[np.ndarray]:
    """Records with a known gap, for a few seconds at a time."""
    known = np.flatnonzero(sample.has_gap)
    times_s = sample.start_s[known]
    for run in np.split(known, np.flatnonzero(np.abs(np.diff(times_s)) > _WINDOW_S / 4) + 1):
        if len(run) >= _MIN_ARRIVALS:
            run_s = np.maximum.accumulate(sample.start_s[run])
            parts = max(math.ceil((run_s[-1] - run_s[0]) / _WINDOW_S), 1)
            cuts = run_s.searchsorted(np.linspace(run_s[0], run_s[-1], parts + 1)[1:-1])
            yield from (part for part in np.split(run, cuts) if len(part) >= _MIN_ARRIVALS)


def _spectrum(sample: Sample, records: np.ndarray) -> tuple[Floats, float, float]:
    """The power over that of steady flow; how many arrivals it is worth; and the time that it spans."""
    ends_s, gaps_s = np.maximum.accumulate(sample.start_s[records]), sample.light_s[records]
    ends_s = ends_s - ends_s[0]
    edges_s = np.arange(math.ceil(ends_s[-1] * _BINS_PER_S) + 4) / _BINS_PER_S
    arrivals = np.diff(ends_s.searchsorted(edges_s, "right"))
    lit_s = gaps_s.cumsum(dtype=np.float64)
    corners_s, lit_by_then_s = (
        np.column_stack((ends_s - gaps_s, ends_s)),
        np.column_stack((lit_s - gaps_s, lit_s)),
    )
    light_s = np.diff(np.interp(edges_s, corners_s.ravel(), lit_by_then_s.ravel()))
    taper = np.hanning(len(arrivals) + 2)[1:-1]
    summed, squared = max(float(taper @ arrivals), 1e-9), max(float(taper**2 @ arrivals), 1e-9)
    surplus = taper * (arrivals - light_s * summed / max(float(taper @ light_s), 1e-12))
    return (
        np.abs(np.fft.rfft(surplus, _PADDED_BINS)[: _PADDED_BINS // 3]) ** 2 / squared,
        summed**2 / squared,
        float(edges_s[-1]),
    )


def _line(power: Floats, first: int, last: int, chance: float, lobe: int) -> int | None:
    """The place of the highest peak that stands out, or of a strong one of which it is a harmonic."""
    middle = power[first:last]
    is_peak = (
        (middle > chance) & (middle > power[first - 1 : last - 1]) & (middle >= power[first + 1 : last + 1])
    )
    peaks = first + np.flatnonzero(is_peak)
    lines = []
    for peak in peaks[np.argsort(-power[peaks])][:20].tolist():
        reach = max(peak // 3, 3 * lobe)
        sides = power[max(peak - reach, 1) : peak], power[peak + 1 : peak + reach]
        flanks = max(float(np.median(side)) for side in sides)
        if power[peak] > flanks * (chance if flanks < 1.5 else max(chance, _OVER_ITS_FLANKS)):
            lines.append(peak)
    if not lines:
        return None
    top = lines[0]
    strong = [one for one in lines if power[one] > power[top] / 2]
    return int(min(one for one in strong if abs(top / one - round(top / one)) < 0.02 * top / one))
