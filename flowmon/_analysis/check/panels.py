"""The sensor check in the plot: a panel for each part that could be checked."""

import textwrap

from matplotlib.axes import Axes

from flowmon._analysis.check.arrays import usual_untimed_share
from flowmon._analysis.check.gaps import BEST_LOADS
from flowmon._analysis.check.run import PARTS
from flowmon._analysis.check.summary import shown_check
from flowmon._analysis.check.verdict import Curve
from flowmon._analysis.result import Analysis

BAR_COLOUR, LINE_COLOUR = "#a9c3de", "#12355b"

_POOR_COLOUR, _GOOD_BAND_COLOUR = "#b3261e", "#dcefdc"
_AXES = {  # the two labels, and the name of the line
    "shortest_gap": ("Gap (µs)", "Gaps", "If every gap were seen"),
    "gaps": ("Gap over the mean of its neighbours", "Gaps", "Random arrivals"),
    "b_excess": ("B's shadow less A's (mm)", "Clumps", None),
    "pulsing": ("Frequency (Hz)", "Swing of the flow (±%)", "Chance stays below"),
    "no_transit": ("Clumps with no transit (%); green is usual", "Channel", None),
    "load": ("Load, λμ; green works best", "Channel", None),
}


def drawn_parts(analysis: Analysis) -> list[str]:
    """The lengths have the plot's first panel."""
    names = _AXES if analysis.channels else ()
    return [name for name in names if shown_check(analysis, name).check.verdict != "not_checked"]


def set_verdict(axes: Axes, analysis: Analysis, name: str, columns: int = 56) -> None:
    check, verdict, finding = shown_check(analysis, name)
    title = f"{PARTS[name].label}: {verdict}\n" + textwrap.fill(finding, columns)
    axes.set_title(title, loc="left", fontsize=10, color=_POOR_COLOUR if check.advice else "black")


def draw_part(axes: Axes, analysis: Analysis, name: str) -> None:
    xlabel, ylabel, line_name = _AXES[name]
    axes.set(xlabel=xlabel, ylabel=ylabel)
    set_verdict(axes, analysis, name)
    if curve := shown_check(analysis, name).check.curve:
        _draw_curve(axes, curve, line_name)
    else:
        _draw_by_channel(axes, analysis, name)
    if name == "pulsing":
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")


def _draw_curve(axes: Axes, curve: Curve, line_name: str | None) -> None:
    axes.stairs(curve.seen, curve.edges, fill=True, color=BAR_COLOUR)
    if curve.expected is None:
        axes.axvline(0, color=LINE_COLOUR, linestyle=":", label="Matched arrays")
    else:
        middles = (curve.edges[1:] + curve.edges[:-1]) / 2
        axes.plot(middles, curve.expected, color=LINE_COLOUR, label=line_name)
    axes.set(xlim=(curve.edges[0], curve.edges[-1]), ylim=(0, 1.2 * axes.get_ylim()[1]))
    axes.legend(frameon=False, loc="upper right", fontsize=9)


def _draw_by_channel(axes: Axes, analysis: Analysis, name: str) -> None:
    (figure,) = PARTS[name].figures
    scale, highest = 1 if name == "load" else 100, 0.0
    for number, channel in analysis.channels.items():
        check, load = channel.checks[name], channel.checks["load"].figures.get("load")
        low, high = BEST_LOADS if name == "load" else (0, scale * usual_untimed_share(load))
        value = scale * check.figures.get(figure, 0)
        axes.barh(number, high - low, 1, low, color=_GOOD_BAND_COLOUR)
        if check.figures:
            axes.plot(value, number, "o", color=_POOR_COLOUR if check.advice else LINE_COLOUR, clip_on=False)
        highest = max(highest, high, value)
    numbers = list(analysis.channels)
    axes.set(xlim=(0, 1.3 * highest), yticks=numbers[:: 1 + len(numbers) // 9])
    axes.set_ylim(numbers[-1] + 1.5, numbers[0] - 1.5)
