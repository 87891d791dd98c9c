"""An analysis as JSON, and as a summary to read."""

import json
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from flowmon._analysis.check.run import PARTS, check_fields
from flowmon._analysis.check.summary import shown_check
from flowmon._analysis.result import Analysis, ChannelAnalysis
from flowmon._decode.logic.wiring import Wiring
from flowmon._meter.totals import Totals
from flowmon._model import formats
from flowmon._model.reading import SCHEMA, Interval
from flowmon._model.units import UNITS

_WIDTH = 80
_ADVICE = (
    "Use λ̃ and Â1: they hold for any spread of sizes. The MLE and Â_B{} take all particles as equal, and "
    "read high when sizes vary. Intervals cover counting error only: a wrong diameter comes on top."
)
_POOLING = (
    "Pooled figures take the whole file as one steady flow. The total at the top is summed over short "
    "stretches, so it also holds when the flow changes."
)


def analysis_json(analysis: Analysis) -> str:
    fields = {
        "schema": SCHEMA,
        **_total_fields(analysis.whole),
        "bad_frames": analysis.bad_frames,
        "diameter_mm": analysis.diameter_mm,
        "mass_kg": analysis.mass_kg,
        "mass_ci95_kg": analysis.mass_ci95_kg,
        "uncounted": analysis.whole.uncounted,
        "warnings": [asdict(caution) for caution in analysis.cautions],
        "channels": [
            {
                "channel": number,
                **_total_fields(channel.totals),
                # A damaged frame does not say whose it was.
                "bad_frames": None
                if analysis.bad_frames and len(analysis.channels) > 1
                else analysis.bad_frames,
                "pooled": asdict(channel.pooled) | (asdict(channel.equal_size) if channel.equal_size else {}),
                "signals": channel.wiring and _signal_fields(channel.wiring),
                "sensor_check": check_fields(channel.checks),
            }
            for number, channel in analysis.channels.items()
        ],
    }
    return json.dumps(_rounded(fields), allow_nan=False)


def _total_fields(totals: Totals) -> dict[str, Any]:
    return {
        "a1": totals.a1,
        "a1_ci95": totals.a1_ci95,
        "clumps": totals.clumps,
        "rejected": totals.rejected,
        "lost_clumps": totals.lost_clumps,
        "implied_diameter_mm": totals.gaps.implied_diameter_mm,
    }


def _signal_fields(wiring: Wiring) -> dict[str, str]:
    return {"a": wiring.names[0], "b": wiring.names[1], "dark": wiring.dark}


def _rounded(value: Any) -> Any:
    """The last digits depend on the file's units and on how it was cut into blocks."""
    if isinstance(value, dict):
        return {name: _rounded(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(each) for each in value]
    return float(f"{value:.11g}") if isinstance(value, float) else value


def analysis_text(analysis: Analysis) -> str:
    channels = list(analysis.channels.values())
    parts = [_title(analysis), _labelled(list(_headline(analysis)))]
    parts += [_wrapped(f"Warning: {caution.text}") for caution in analysis.cautions]
    if len(channels) == 1:
        parts.append("Pooled, as in the paper\n" + _labelled(list(_pooled_lines(channels[0]))))
    elif channels:
        parts += _channel_tables(analysis)
    if channels:
        whose = " of all channels; the figures are the first's, unless one is named" * (len(channels) > 1)
        parts.append("\n".join([f"Sensor check{whose}", *_check_lines(analysis)]))
    shown = any(channel.equal_size for channel in channels)
    notes = [_ADVICE.format("" if shown else " (--all-estimators)"), _POOLING * analysis.has_clock]
    return "\n\n".join([*parts, _wrapped(" ".join(notes))])


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)  # a flag must stay whole


def _title(analysis: Analysis) -> str:
    name = analysis.path.name if analysis.path.name.isprintable() else repr(analysis.path.name)
    kind = "logic capture" if analysis.kind == "logic" else analysis.kind
    kind = "simulated " * analysis.is_simulated + kind + " with no clock" * (not analysis.has_clock)
    return f"{name}: {kind}, diameter μ = {analysis.diameter_mm:g} mm"


def _headline(analysis: Analysis) -> Iterator[tuple[str, str]]:
    whole = analysis.whole
    bounds = None if whole.uncounted else whole.a1_ci95  # a lower bound has no upper end
    yield "Particles, Â1", formats.at_least(_count_with_interval(whole.a1, bounds), whole.uncounted)
    if len(analysis.channels) == 1:
        pooled = next(iter(analysis.channels.values())).pooled
        yield "Intensity, λ̃", _lambda_with_interval(pooled.lambda_per_mm, pooled.lambda_ci95)
    if analysis.mass_kg is not None:
        margin = formats.margin_of(analysis.mass_kg, analysis.mass_ci95_kg)
        mass = formats.total(analysis.mass_kg, UNITS["metric"].mass, margin, whole.uncounted)
        whose = "the scale is " * (whole.uncounted and margin is not None)
        yield "Mass spread", f"{mass}  ({whose}{formats.margin(margin)})"
    yield "Clumps accepted", f"{whole.clumps:,}"
    reasons = [f"{count:,} {reason.replace('_', ' ')}" for reason, count in whole.rejected.items() if count]
    yield "Rejected", ", ".join(reasons) or "none"
    if analysis.kind == "logic":
        yield from _signal_lines(analysis)
    elif whole.lost_clumps is None:
        yield "Bad rows", f"{analysis.bad_frames:,}"
    else:
        yield "Lost clumps", f"{whole.lost_clumps:,}"
        yield "Bad frames", f"{analysis.bad_frames:,}"
    if whole.gaps.implied_diameter_mm is not None:
        yield "μ from the gaps", f"{whole.gaps.implied_diameter_mm:.3f} mm"


def _signal_lines(analysis: Analysis) -> Iterator[tuple[str, str]]:
    for number, channel in analysis.channels.items():
        if wiring := channel.wiring:
            a, b = (name[:40] for name in wiring.names)
            label = f"Channel {number}" if len(analysis.channels) > 1 else "Signals"
            yield label, f"A is {a!r}, B is {b!r}, dark is {wiring.dark}"


def _check_lines(analysis: Analysis) -> Iterator[str]:
    for name, part in PARTS.items():
        check, verdict, finding = shown_check(analysis, name)
        start = f"  {part.label:14}{verdict:13}"
        text = f"{finding}. {check.advice}" if check.advice else finding
        yield textwrap.fill(text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start))


def _pooled_lines(channel: ChannelAnalysis) -> Iterator[tuple[str, str]]:
    pooled = channel.pooled
    yield "Mean length, ȳ", _number(pooled.mean_length_mm, 3, " mm")
    yield "Variance, s²", _number(pooled.var_length_mm2, 3, " mm²")
    yield "λ̃", _number(pooled.lambda_per_mm, 4, " per mm")
    yield "SE_G, SE_DSL", f"{_number(pooled.se_g, 5)}, {_number(pooled.se_dsl, 5)}"
    yield "Â1", _count_with_interval(pooled.a1, pooled.a1_ci95)
    if others := channel.equal_size:
        yield "MLE of λ", _lambda_with_interval(others.lambda_mle, others.lambda_mle_ci95)
        yield "Singleton λ", _number(others.lambda_singleton, 4, " per mm")
        yield "Â_B", f"{others.a_b:,.0f}"


def _channel_tables(analysis: Analysis) -> Iterator[str]:
    main = [["Channel", "Â1", "95%", "Clumps", "ȳ, mm", "λ̃, /mm", "SE_G"]]
    equal = [["Channel", "Pooled Â1", "Â_B", "MLE, /mm", "95%", "Singleton"]]
    for number, channel in analysis.channels.items():
        totals, pooled = channel.totals, channel.pooled
        main.append(
            [
                str(number),
                f"{totals.a1:,.0f}",
                formats.interval(totals.a1_ci95, formats.PARTICLES),
                f"{totals.clumps:,}",
                _number(pooled.mean_length_mm, 3),
                _number(pooled.lambda_per_mm, 4),
                _number(pooled.se_g, 5),
            ]
        )
        if others := channel.equal_size:
            equal.append(
                [
                    str(number),
                    f"{pooled.a1:,.0f}",
                    f"{others.a_b:,.0f}",
                    _number(others.lambda_mle, 4),
                    formats.interval(others.lambda_mle_ci95),
                    _number(others.lambda_singleton, 4),
                ]
            )
    if analysis.whole.uncounted:
        main = [row[:2] + row[3:] for row in main]
        main[0][1] = f"Â1, {formats.AT_LEAST}"
    yield "By channel; ȳ, λ̃ and SE_G are pooled\n" + _table(main)
    if len(equal) > 1:
        yield "If all particles were of one size\n" + _table(equal)


def _number(value: float | None, decimals: int, unit: str = "") -> str:
    return formats.fixed(value, decimals) + unit * (value is not None)


def _count_with_interval(value: float | None, bounds: Interval | None) -> str:
    return formats.count(value) + (
        f"  (95%: {formats.interval(bounds, formats.PARTICLES)})" if bounds else ""
    )


def _lambda_with_interval(value: float | None, bounds: Interval | None) -> str:
    return _number(value, 4, " per mm") + (f"  (95%: {formats.interval(bounds)})" if bounds else "")


def _columns_taken(text: str) -> int:
    return len(text.replace("\N{COMBINING TILDE}", ""))


def _labelled(lines: list[tuple[str, str]]) -> str:
    return "\n".join(f"  {label}{' ' * (18 - _columns_taken(label))}{value}" for label, value in lines)


def _table(rows: list[list[str]]) -> str:
    widths = [max(map(_columns_taken, column)) + 2 for column in zip(*rows, strict=True)]
    return "\n".join(
        "".join(" " * (width - _columns_taken(cell)) + cell for cell, width in zip(row, widths, strict=True))
        for row in rows
    )
