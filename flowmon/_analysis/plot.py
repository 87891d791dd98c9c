"""Draws the clump lengths under their fitted density, as in the paper's Figure 1, the flow and the check."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flowmon import stats
from flowmon._analysis.check.panels import BAR_COLOUR, LINE_COLOUR, draw_part, drawn_parts, set_verdict
from flowmon._analysis.lengths import BINNED_DIAMETERS
from flowmon._analysis.metering import FlowSeries
from flowmon._analysis.result import Analysis
from flowmon._model import formats
from flowmon._model.errors import UserError
from flowmon._model.sensor import Floats

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_MAX_BARS = 90
_SHOWN_SHARE = 0.995


def check_target(path: Path, source: Path) -> None:
    """Before the work, so that a slip does not waste it."""
    if _format(path) not in _FORMATS:
        raise UserError(f"Cannot draw a plot as {path.suffix}. End its name in .png, .svg or .pdf.")
    if not path.parent.is_dir() or path.is_dir():
        raise UserError(f"Cannot write the plot {path}. Give --plot a file in a folder that exists.")
    if path.exists() and path.samefile(source):
        raise UserError(f"The plot would overwrite {source}. Give --plot another name.")


def save_figure(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, format=_format(path), dpi=130)
    except OSError as error:
        raise UserError(
            f"Cannot write the plot {path}: {error.strerror}. Give --plot another place."
        ) from error


def draw(analysis: Analysis, flow: FlowSeries | None) -> Figure:
    parts, wide = drawn_parts(analysis), 2 if flow else 1
    heights = [3.6, 2.2][:wide] + [1.1 if name in ("no_transit", "load") else 2.2 for name in parts[::2]]
    figure = Figure(figsize=(10, sum(heights) + 0.8 * len(heights)), layout="constrained")
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    panels = [figure.add_subplot(grid[row, :]) for row in range(wide)]
    for place, name in enumerate(parts):
        draw_part(figure.add_subplot(grid[wide + place // 2, place % 2]), analysis, name)
    if analysis.channels:
        set_verdict(panels[0], analysis, "lengths", columns=110)
    simulated = " (simulated)" * analysis.is_simulated
    total = formats.at_least(formats.count(analysis.whole.a1), analysis.whole.uncounted)
    whose = "; the checks show the first channel, unless one is named" * (len(analysis.channels) > 1)
    figure.suptitle(f"Â1 = {total} particles{simulated}{whose}", fontweight="bold")
    _draw_lengths(panels[0], analysis)
    if flow:
        _draw_flow(panels[1], flow, len(analysis.channels))
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _format(path: Path) -> str:
    return path.suffix[1:].lower() or "png"


def _draw_lengths(axes: Axes, analysis: Analysis) -> None:
    axes.set(xlabel="Clump length (mm)", ylabel="Density (per mm)")
    bins = [channel.lengths.bins() for channel in analysis.channels.values() if channel.lengths.summary.count]
    if not bins:
        axes.text(0.5, 0.5, "No clumps were accepted", ha="center", transform=axes.transAxes)
        return
    lengths_mm, counts = map(np.concatenate, zip(*bins, strict=True))
    diameter_mm = analysis.diameter_mm
    edges_mm = _bar_edges(lengths_mm / diameter_mm, counts) * diameter_mm
    shares = np.histogram(lengths_mm, edges_mm, weights=counts)[0] / counts.sum()
    heights = shares / np.diff(edges_mm)
    bars = axes.stairs(heights, edges_mm, fill=True, color=BAR_COLOUR, label=f"{counts.sum():,.0f} clumps")

    grid_mm = np.linspace(diameter_mm * 1.001, edges_mm[-1], 800)
    density, singletons = _fitted(analysis, grid_mm)
    axes.plot(grid_mm, density, color=LINE_COLOUR, label=f"Density for equal sizes, {_fit_name(analysis)}")
    label = f"Its point mass at μ = {diameter_mm:g} mm: {singletons:.1%}"
    axes.axvline(diameter_mm, color=LINE_COLOUR, linestyle=":", label=label)

    # The bar of singletons would dwarf the rest, so it may run off the top, with its share in the legend.
    at_diameter = int(np.searchsorted(edges_mm, diameter_mm)) - 1
    top = 1.45 * max(np.delete(heights, at_diameter).max(), density.max()) or 1.1 * heights.max() or 1
    if heights[at_diameter] > top:
        bars.set_label(f"{bars.get_label()}; the bar that is cut off holds {shares[at_diameter]:.1%}")
    axes.set(xlim=(0, edges_mm[-1]), ylim=(0, top))
    axes.legend(frameon=False, loc="upper right")


def _bar_edges(ratios: Floats, counts: Floats) -> Floats:
    """In diameters. One bar is centred on 1, so that noise does not split the singletons."""
    longest = float(np.quantile(ratios, _SHOWN_SHARE, weights=counts, method="inverted_cdf"))
    longest = min(max(longest, 3), BINNED_DIAMETERS)
    bars = min(_MAX_BARS, max(3 * counts.sum() ** (1 / 3), 12))
    width = 2.0 ** math.ceil(math.log2(longest / bars))
    steps = np.arange(-math.ceil(1 / width) - 1, math.ceil((longest - 1) / width) + 1)
    return np.unique(np.maximum(1 + (steps + 0.5) * width, 0))


def _fitted(analysis: Analysis, grid_mm: Floats) -> tuple[Floats, float]:
    """The density and the point mass: each channel's at its own λ̃, weighted by its clumps."""
    clumps = sum(channel.lengths.summary.count for channel in analysis.channels.values())
    density, singletons = np.zeros_like(grid_mm), 0.0
    for channel in analysis.channels.values():
        weight, intensity = channel.lengths.summary.count / clumps, max(channel.pooled.lambda_per_mm or 0, 0)
        density += weight * stats.clump_length_density(grid_mm, intensity, analysis.diameter_mm)
        singletons += weight * math.exp(-intensity * analysis.diameter_mm)
    return density, singletons


def _fit_name(analysis: Analysis) -> str:
    if len(analysis.channels) > 1:
        return r"each channel at its pooled $\tilde\lambda$"
    intensity = next(iter(analysis.channels.values())).pooled.lambda_per_mm
    return rf"pooled $\tilde\lambda$ = {intensity:.4f} per mm"


def _draw_flow(axes: Axes, flow: FlowSeries, channels: int) -> None:
    axes.stairs(flow.particles_per_s, flow.edges_s, fill=True, color=BAR_COLOUR)
    axes.stairs(flow.particles_per_s, flow.edges_s, baseline=None, color=LINE_COLOUR)
    ylabel = "Particles a second" + f", {channels} channels" * (channels > 1)
    axes.set(xlabel="Time (s)", ylabel=ylabel, xlim=(flow.edges_s[0], flow.edges_s[-1]))
    axes.set_ylim(0, 1.1 * flow.particles_per_s.max() or 1)
    if axes.get_ylim()[1] > 1000:
        axes.yaxis.set_major_formatter("{x:,.0f}")
