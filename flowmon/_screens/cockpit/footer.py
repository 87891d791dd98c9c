"""The two lines at the foot: the links or a replay's position, the counts, the keys and the prompts."""

from flowmon._model import formats
from flowmon._model.feed import Playback
from flowmon._screens.cockpit.canvas import (
    KEY,
    MUTED,
    SECONDARY_FILL,
    STRONG,
    TEXT,
    Canvas,
    Ink,
    Span,
    width_of,
)
from flowmon._screens.cockpit.key_list import QUESTION_KEYS, Key, job_page_keys, working_keys
from flowmon._screens.cockpit.links import links
from flowmon._screens.cockpit.prompts import AmountPrompt, Prompt
from flowmon._screens.cockpit.situation import Situation
from flowmon._screens.theme import printable

_NOTICE = Ink("secondary", bold=True)
_ON_PROMPT = SECONDARY_FILL._replace(bold=False)
_ENTRY = Ink("foreground", "background", bold=True)


def paint_footer(canvas: Canvas, situation: Situation) -> None:
    canvas.fill("secondary" if situation.prompt else "panel")
    inside = canvas.part(1, 0, canvas.width - 2, canvas.height)
    if situation.prompt:
        _paint_prompt(inside, situation.prompt)
        return
    _paint_links(inside, situation)
    if notice := _notice(situation):
        inside.write(0, 1, (printable(notice), _NOTICE))
    elif situation.page == "jobs":
        inside.write(0, 1, *_in_a_row(job_page_keys(situation)))
    elif situation.question:
        inside.write(0, 1, ("That figure:  ", STRONG), *_in_a_row(QUESTION_KEYS))
    else:
        used = inside.write(0, 1, *_counts(situation))
        inside.write_right(1, *_hints(working_keys(situation), inside.width - used))


def _notice(situation: Situation) -> str:
    playback, loading = situation.status.playback, situation.jobs.loading
    return situation.notice or (playback.notice if playback else f"Loading {loading}..." if loading else "")


def _paint_links(canvas: Canvas, situation: Situation) -> None:
    status = situation.status
    shown = [link for link in links(status) if not (status.playback and link.health.status == "off")]
    entries = [link.summary for link in shown]
    if sum(width_of(entry) + 2 for entry in entries) - 2 > canvas.width:  # trouble must not be crowded out
        entries = [link.summary for link in shown if link.health.status in ("waiting", "failed")]
    x = 0
    for entry in entries:
        x = canvas.write(x, 0, *entry) + 2
    rest = canvas.part(x, 0, canvas.width - x, 1)
    if status.playback:
        _paint_position(rest, status.playback)
        return
    addresses = [f"Ground page: {status.ground_page}", status.ground_page] if status.ground_page else []
    addresses.append(status.mqtt.detail if status.mqtt.status == "ok" else "")
    rest.write_right(0, (printable(next((a for a in addresses if len(a) <= rest.width), "")), MUTED))


def _paint_position(canvas: Canvas, playback: Playback) -> None:
    length = formats.DASHES if playback.length_s is None else formats.clock(playback.length_s)
    start = canvas.write(0, 0, (formats.clock(playback.position_s).rjust(len(length)), STRONG)) + 1
    end = canvas.write_right(0, (length, TEXT)) - 1
    share = playback.position_s / playback.length_s if playback.length_s else 0.0
    canvas.part(start, 0, end - start, 1).gauge(share, Ink("secondary"))


def _counts(situation: Situation) -> list[Span]:
    reading = situation.reading
    counts = (
        (sum(reading.rejected.values()), reading.lost_clumps, reading.bad_frames) if reading else [None] * 3
    )
    spans: list[Span] = []
    for label, value in zip(("rejected ", "  lost ", "  bad frames "), counts, strict=True):
        spans += [(label, MUTED), (formats.count(value), TEXT)]
    return spans


def _in_a_row(keys: list[Key]) -> list[Span]:
    return [span for key in keys for span in ((f"{key.label} ", KEY), (f"{key.hint}   ", TEXT))]


def _hints(keys: list[Key], room: int) -> list[Span]:
    """As many as fit, from the right."""
    spans: list[Span] = []
    for key in filter(lambda key: key.hint, keys):
        hint = [(f"  {key.label} ", KEY), (key.hint, MUTED)]
        if (room := room - width_of(hint)) < 0:
            break
        spans = hint + spans
    return spans


def _paint_prompt(canvas: Canvas, prompt: Prompt) -> None:
    x = canvas.write(0, 0, (prompt.question, SECONDARY_FILL))
    choices = [(choice.keys[0], choice.words) for choice in prompt.choices if choice.words]
    if isinstance(prompt, AmountPrompt):
        unit = f" {prompt.unit.label}"
        canvas.write(x + 1, 0, (f" {prompt.entry}_ ".ljust(9), _ENTRY), (unit, SECONDARY_FILL))
        if prompt.problem:
            canvas.write(0, 1, (prompt.problem, SECONDARY_FILL))
            return
        choices.append(("Esc", "cancel"))
    else:
        choices.append(("other keys", "cancel"))
    spans: list[Span] = []
    for key, words in choices:
        spans += [
            (f"{key.replace('enter', 'Enter')}: ", SECONDARY_FILL),
            (words, _ON_PROMPT),
            ("  ", _ON_PROMPT),
        ]
    topic = f"{prompt.topic}  " if isinstance(prompt, AmountPrompt) and prompt.topic else ""
    fits = len(topic) + width_of(spans[:-1]) <= canvas.width
    canvas.write(0, 1, (topic * fits, _ON_PROMPT), *spans[:-1])
