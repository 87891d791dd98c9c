"""The gaps in the data, each with what it means for the figures."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from flowmon._model import formats
from flowmon._report.page import words
from flowmon._report.records.record import Record
from flowmon._report.runs.gaps import Gap, GapKind
from flowmon._report.runs.run import Run

MAX_LISTED = 100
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
    """One gap, in words."""

    start: str
    duration: str
    what: str
    effect: str


def gap_rows(record: Record) -> list[GapRow]:
    counts, listed = Counter[GapKind](), list(_resumes(record))
    for run, gap in record.gaps():
        counts[gap.kind] += 1
        if counts.total() <= MAX_LISTED:
            listed.append((run, gap.start_s, _row(record, run, gap)))
    rows = [row for *_, row in sorted(listed, key=lambda one: (record.runs.index(one[0]), one[1]))]
    if (left_out := counts.total() - MAX_LISTED) > 0:
        kinds = "; ".join(f"{_MEANINGS[kind][0]}: {count:,}" for kind, count in counts.most_common())
        rows.append(GapRow("", "", f"{left_out:,} more gaps", f"In all: {kinds}."))
    return [*rows, *_of_the_files(record)]


def _row(record: Record, run: Run, gap: Gap) -> GapRow:
    what, effect = _MEANINGS[gap.kind]
    if 0 < len(gap.channels) < len(run.last.channels):
        what += f" ({words.duct_list(gap.channels).lower()})"
    if gap.lost_clumps:
        effect += (
            f" The total makes up {formats.counted(gap.lost_clumps, 'clump')} from the sensor's counters."
        )
    elif gap.kind == "silent" and gap.end_s >= run.duration_s:
        effect += " It did not come back, so what passed is not counted."
    span_s = gap.end_s - gap.start_s
    is_brief = gap.kind == "lost" and span_s < 1  # the counters tell how much was lost, not for how long
    return GapRow(
        words.when(record, run, gap.start_s),
        "under 1 s" if is_brief else formats.duration(span_s),
        what,
        effect.strip(),
    )


def _resumes(record: Record) -> Iterator[tuple[Run, float, GapRow]]:
    effect = "The time since the run before is counted as far as the sensor's counters cover it."
    for part in record.parts:
        if part.run.is_resumed and part.owned.meet(0.0, 0.0):
            yield part.run, -1.0, GapRow(words.when(record, part.run, 0), "", "Run resumed", effect)


def _of_the_files(record: Record) -> Iterator[GapRow]:
    if bad := record.sums.tally.bad_frames:
        what = formats.counted(bad, "bad line" if record.runs[0].capture.table else "damaged frame")
        yield GapRow("", "", what, "They were left out." if bad > 1 else "It was left out.")
    for run in record.runs:
        capture = run.capture
        # A page that is passed on should not name the folders of the computer that made it.
        if warnings := [text.replace(str(capture.path), capture.path.name) for text in run.warnings]:
            yield GapRow(
                "", "", "In the table" if capture.table else "Recording not whole", " ".join(warnings)
            )
