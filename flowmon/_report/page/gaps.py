"""The gaps in the data, each with what it means for the figures."""

from collections.abc import Iterator
from dataclasses import dataclass

from flowmon._model import formats
from flowmon._report.flight import Flight
from flowmon._report.gaps import Gap, GapKind
from flowmon._report.page import words

_MEANINGS: dict[GapKind, tuple[str, str]] = {
    "silent": ("No signal from the sensor", "The rate is unknown."),
    "quiet": ("No clumps", "A shut gate and a dead cable look the same in text lines."),
    "blocked": ("Beam blocked", "The rate is unknown, and what passed that beam is not counted."),
    "saturated": ("Flow too dense", "The rate is unknown, and the count is unsure."),
    "no_speed": ("No particle speed", "The rate is unknown, and the count is unsure."),
    "unread": ("Nothing recorded", "The rate is unknown."),
    "lost": ("Data lost on the link", ""),
    "no_fix": (
        "No GPS fix",
        "Nothing is mapped, and after 3 s the rate is unknown. The amount spread is not affected.",
    ),
    "no_ground_speed": ("No ground speed", "The rate is unknown. The amount spread is not affected."),
}


@dataclass(frozen=True, slots=True)
class GapRow:
    start: str
    duration: str
    what: str
    effect: str


def gap_rows(flight: Flight) -> list[GapRow]:
    return [*_before(flight), *(_row(flight, gap) for gap in flight.gaps.listed), *_of_the_file(flight)]


def _row(flight: Flight, gap: Gap) -> GapRow:
    what, effect = _MEANINGS[gap.kind]
    if 0 < len(gap.channels) < len(flight.count.by_duct):
        what += f" ({words.duct_list(gap.channels).lower()})"
    if gap.lost_clumps:
        effect += (
            f" The total makes up {formats.counted(gap.lost_clumps, 'clump')} from the sensor's counters."
        )
    elif gap.kind == "silent" and gap.end_s >= flight.duration_s:
        effect += " It did not come back, so what passed is not counted."
    span_s = gap.end_s - gap.start_s
    is_brief = gap.kind == "lost" and span_s < 1  # the counters tell how much was lost, not for how long
    return GapRow(
        formats.clock(gap.start_s),
        "under 1 s" if is_brief else formats.duration(span_s),
        what,
        effect.strip(),
    )


def _before(flight: Flight) -> Iterator[GapRow]:
    if flight.carried_a1 is not None:
        effect = (
            "The totals carry on from an earlier run. The time between the two is counted as far as "
            "the sensor's counters cover it, and is not mapped."
        )
        yield GapRow(formats.clock(0), formats.UNKNOWN, "Run resumed", effect)


def _of_the_file(flight: Flight) -> Iterator[GapRow]:
    capture, gaps = flight.capture, flight.gaps
    if left_out := gaps.counts.total() - len(gaps.listed):
        kinds = "; ".join(f"{_MEANINGS[kind][0]}: {count:,}" for kind, count in gaps.counts.most_common())
        yield GapRow("", "", f"{left_out:,} more gaps", f"In the whole flight: {kinds}.")
    if flight.count.bad_frames:
        what = formats.counted(
            flight.count.bad_frames, "damaged frame" if capture.kind != "table" else "bad line"
        )
        yield GapRow(
            "", "", what, "They were left out." if flight.count.bad_frames > 1 else "It was left out."
        )
    # A page that is passed on should not name the folders of the computer that made it.
    warnings = [text.replace(str(capture.path), capture.path.name) for text in capture.warnings()]
    if capture.table and warnings:
        yield GapRow("", "", "Bad rows", " ".join(warnings))
    elif warnings:
        yield GapRow("", "", "Recording cut or damaged", " ".join(warnings))
