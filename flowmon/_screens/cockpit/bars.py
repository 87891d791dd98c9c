"""The top and bottom of the screen: the state, the links' health, the counts and the prompts."""

from flowmon._model import formats
from flowmon._model.feed import Health, Status
from flowmon._screens.cockpit.canvas import (
    CAUTION,
    CAUTION_FILL,
    KEY,
    MUTED,
    NORMAL,
    SECONDARY_FILL,
    STRONG,
    TEXT,
    WARNING,
    WARNING_FILL,
    Canvas,
    Ink,
    Span,
    width_of,
)
from flowmon._screens.cockpit.gate import advice_words
from flowmon._screens.cockpit.situation import Prompt, Situation
from flowmon._screens.theme import printable

_STATE_WIDTH = 13
_STATE_INKS = {
    "FLOWING": Ink("on_colour", "success", bold=True),
    "SATURATED": CAUTION_FILL,
    "BLOCKED": WARNING_FILL,
    "NO SIGNAL": WARNING_FILL,
    "NO DATA": WARNING_FILL,
}
_QUIET_STATE = Ink("background", "muted", bold=True)
_LIVE_KEYS = (("+ -", "target"), ("r", "refill"), ("a", "acknowledge"))
_REPLAY_KEYS = (("space", "pause"), ("< >", "speed"))
_VIEW_KEYS = (("t", "theme"), ("u", "units"))


def paint_header(canvas: Canvas, situation: Situation) -> None:
    canvas.fill("panel")
    word, reading = situation.state_word, situation.reading
    x = canvas.write(0, 0, (word.center(_STATE_WIDTH), _STATE_INKS.get(word, _QUIET_STATE)))
    if label := situation.source_label:
        x = canvas.write(x + 1, 0, (f" {label} ", SECONDARY_FILL))
    rest = canvas.part(x + 2, 0, canvas.width - x - 3, 1)
    clock = formats.clock(reading.elapsed_s, with_hours=True) if reading else "-:--:--"
    brand: list[Span] = [("flowmon  " if rest.width > 30 else "", KEY)]
    end = rest.write_right(0, *(_guidance(situation) if situation.page else []) or brand, (clock, TEXT))
    name = situation.latest.id if situation.latest else situation.settings.id
    rest.part(0, 0, end - 2, 1).write(0, 0, (printable(name), STRONG))


def _guidance(situation: Situation) -> list[Span]:
    """The rate and the advice in one line, for when a page covers them."""
    reading, unit = situation.reading, situation.units.rate
    if not situation.has_rate:
        return []
    rate = reading.rate_kg_ha if reading and not (situation.partial or situation.in_doubt) else None
    spans: list[Span] = [(formats.figure(rate, unit), STRONG), (f" {unit.label}  ", MUTED)]
    if reading and reading.advice:
        spans.append((f"{advice_words(reading)}  ", NORMAL if reading.advice == "hold" else CAUTION))
    return spans


def links(status: Status) -> dict[str, Health]:
    if status.playback:
        return {"FILE": status.serial, "MQTT": status.mqtt}
    return {"SERIAL": status.serial, "GPS": status.gps, "REC": status.recording, "MQTT": status.mqtt}


def health_word(name: str, health: Health) -> Span:
    # Only the sensor's link is needed to fly the pass.
    failed = WARNING if name == "SERIAL" else CAUTION
    words = {"off": ("off", MUTED), "ok": ("ok", NORMAL), "waiting": ("WAIT", CAUTION)}
    return words.get(health.status, ("FAIL", failed))


def paint_footer(canvas: Canvas, situation: Situation) -> None:
    canvas.fill("secondary" if situation.prompt else "panel")
    inside = canvas.part(1, 0, canvas.width - 2, canvas.height)
    if situation.prompt:
        _paint_prompt(inside, situation.prompt, situation)
        return
    x = 0
    for name, health in links(situation.status).items():
        word, ink = health_word(name, health)
        x = inside.write(x, 0, (f"{name} ", MUTED), (word.ljust(4), ink)) + 1
    inside.write(x, 0, (printable(situation.status.mqtt.detail), TEXT))
    if situation.notice:
        inside.write(0, 1, (situation.notice, Ink("secondary", bold=True)))
    else:
        used = inside.write(0, 1, *_counts(situation))
        inside.write_right(1, *_key_hints(situation, inside.width - used))


def _counts(situation: Situation) -> list[Span]:
    reading = situation.reading
    counts = (
        (sum(reading.rejected.values()), reading.lost_clumps, reading.bad_frames) if reading else [None] * 3
    )
    spans: list[Span] = []
    for label, value in zip(("rejected ", "  lost ", "  bad frames "), counts, strict=True):
        spans += [(label, MUTED), (formats.count(value), TEXT)]
    return spans


def _key_hints(situation: Situation, room: int) -> list[Span]:
    """As many as fit, the most needed first."""
    own = _REPLAY_KEYS if situation.status.playback else _LIVE_KEYS if situation.has_rate else ()
    keys = [("?", "help"), ("q", "quit"), *own, ("i", "details"), *_VIEW_KEYS]
    if not situation.status.playback and any(not alert.acknowledged for alert in situation.alerts):
        keys.insert(1, _LIVE_KEYS[-1])
    spans: list[Span] = []
    for key, action in dict.fromkeys(keys):
        hint = [(f"  {key} ", KEY), (action, MUTED)]
        if width_of(spans + hint) > room:
            break
        spans = hint + spans
    return spans


def _paint_prompt(canvas: Canvas, prompt: Prompt, situation: Situation) -> None:
    plain = SECONDARY_FILL._replace(bold=False)
    if prompt.kind == "quit":
        canvas.write(0, 0, ("Quit, and stop measuring?", SECONDARY_FILL))
        canvas.write(0, 1, ("y quits. Any other key flies on.", plain))
        return
    refill = prompt.kind == "refill"
    unit = situation.units.mass if refill else situation.units.rate
    canvas.write(
        0,
        0,
        ("Refill: the hopper now holds " if refill else "Set the target to ", SECONDARY_FILL),
        (f" {prompt.entry}_ ".ljust(9), Ink("foreground", "background", bold=True)),
        (f" {unit.label}  {prompt.problem}", SECONDARY_FILL),
    )
    canvas.write(0, 1, ("Type an amount. Enter confirms, Esc cancels.", plain))
