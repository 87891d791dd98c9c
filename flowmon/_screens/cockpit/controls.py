"""What the pilot's keys do. No single key ends a live run or changes a total."""

import math
from collections.abc import Callable

from flowmon._model import formats
from flowmon._model.commands import Acknowledge, Refill, SetTarget
from flowmon._model.feed import Feed
from flowmon._screens.cockpit.situation import Prompt, Situation

_SPEEDS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, math.inf)
_LEAST_AMOUNT, _MOST_AMOUNT = 0.01, 1e5  # in kg or kg/ha, as in the settings
_ENTRY_LENGTH = 7
_NOTICE_S = 3.0
_PROMPT_S = 15.0  # what a stray key opened goes away by itself
_PAGE_S = 60.0
_TARGET_ECHO_S = 1.5
_TARGET_STEPS = {"+": 1, "=": 1, "up": 1, "-": -1, "_": -1, "down": -1, "pageup": 10, "pagedown": -10}
_SPEED_STEPS = {">": 1, ".": 1, "right": 1, "<": -1, ",": -1, "left": -1}
_QUIT_KEYS = ("q", "ctrl+c", "ctrl+q")


class Controls:
    def __init__(
        self, feed: Feed, situation: Situation, switch_theme: Callable[[], None], leave: Callable[[], None]
    ) -> None:
        self._feed, self._situation, self._leave = feed, situation, leave
        self._pressed_at_s = 0.0
        self._asked_target_kg_ha: float | None = None
        self._actions = {
            "t": switch_theme,
            "u": self._switch_units,
            "r": self._ask_refill,
            "a": self._acknowledge,
            " ": self._pause,
            "p": self._pause,
            **dict.fromkeys(_QUIT_KEYS, self._ask_quit),
        }

    def press(self, key: str, now_s: float) -> None:
        """`key` is a character in lower case, or the name of a key that has none."""
        situation = self._situation
        self._pressed_at_s, situation.notice = now_s, ""
        page, situation.page = situation.page, None
        if situation.prompt:
            self._answer(situation.prompt, key)
        elif key in ("?", "h", "f1"):
            situation.page = None if page == "help" else "help"
        elif key == "i":
            situation.page = None if page == "details" else "details"
        elif key in _TARGET_STEPS:
            self._step_target(_TARGET_STEPS[key])
        elif key in _SPEED_STEPS:
            self._step_speed(_SPEED_STEPS[key])
        elif key in self._actions:
            self._actions[key]()

    def expire(self, now_s: float) -> None:
        situation, idle_s = self._situation, now_s - self._pressed_at_s
        if idle_s > _TARGET_ECHO_S:
            self._asked_target_kg_ha = None
        if idle_s > _NOTICE_S:
            situation.notice = ""
        if idle_s > _PROMPT_S:
            situation.prompt = None
        if idle_s > _PAGE_S:
            situation.page = None

    def _refuses(self, able: bool = True, needs: str = "") -> bool:
        if self._situation.status.playback:
            self._situation.notice = "A replay shows the keys that were pressed then, and takes no new ones."
        elif not able:
            self._situation.notice = needs
        return bool(self._situation.notice)

    def _switch_units(self) -> None:
        self._situation.units_name = "us" if self._situation.units_name == "metric" else "metric"

    def _acknowledge(self) -> None:
        if not self._refuses(bool(self._situation.alerts), "There is no alert to acknowledge."):
            self._feed.act(Acknowledge())

    def _ask_quit(self) -> None:
        if self._situation.status.playback:
            self._leave()
        else:
            self._situation.prompt = Prompt("quit")

    def _ask_refill(self) -> None:
        situation = self._situation
        if not self._refuses(situation.has_mass, "The hopper needs grain_mg and sampled_fraction set."):
            full_kg = situation.settings.spreader.hopper_kg
            offer = formats.setting(full_kg, situation.units.mass).replace(",", "") if full_kg else ""
            situation.prompt = Prompt("refill", offer)

    def _step_target(self, steps: int) -> None:
        situation, unit = self._situation, self._situation.units.rate
        if self._refuses(situation.has_rate, "A target needs grain_mg, sampled_fraction and swath_m set."):
            return
        # Keys can come faster than the readings that echo them.
        target = self._asked_target_kg_ha or situation.target_kg_ha
        if target is None:
            rate = situation.reading and situation.reading.rate_kg_ha
            situation.prompt = Prompt("target", f"{unit.from_metric(rate):.0f}" if rate else "")
            return
        shown = round(unit.from_metric(target), 6)
        step = 1.0 if shown > 10 or (shown == 10 and steps > 0) else 0.1
        wanted = unit.to_metric(round((round(shown / step) + steps) * step, 1))
        if _LEAST_AMOUNT <= wanted <= _MOST_AMOUNT:
            self._set_target(wanted)

    def _set_target(self, target_kg_ha: float) -> None:
        unit = self._situation.units.rate
        self._asked_target_kg_ha = target_kg_ha
        self._feed.act(SetTarget(target_kg_ha))
        self._situation.notice = f"Target {formats.setting(target_kg_ha, unit)} {unit.label}"

    def _answer(self, prompt: Prompt, key: str) -> None:
        if prompt.kind == "quit":
            self._situation.prompt = None
            if key in ("y", "ctrl+c"):
                self._leave()
            elif key in _QUIT_KEYS:
                self._situation.prompt = prompt
        elif key in ("enter", "y"):
            self._confirm_amount(prompt)
        elif key in ("escape", "n", *_QUIT_KEYS):
            self._situation.prompt = None
        elif key == "backspace":
            prompt.entry, prompt.edited = prompt.entry[:-1], True
        elif key in tuple("0123456789.,"):
            prompt.entry = ((prompt.entry if prompt.edited else "") + key)[:_ENTRY_LENGTH]
            prompt.edited = True

    def _confirm_amount(self, prompt: Prompt) -> None:
        situation = self._situation
        unit = situation.units.mass if prompt.kind == "refill" else situation.units.rate
        try:
            amount = unit.to_metric(float(prompt.entry))
        except ValueError:  # a comma too: it may mean thousands or decimals
            prompt.problem = "Use digits and one point."
            return
        if not _LEAST_AMOUNT <= amount <= _MOST_AMOUNT:
            prompt.problem = "That is too much." if amount > _MOST_AMOUNT else "That is too little."
            return
        situation.prompt = None
        if prompt.kind == "target":
            self._set_target(amount)
        else:
            self._feed.act(Refill(amount))
            situation.notice = f"Hopper refilled to {prompt.entry} {unit.label}"

    def _pause(self) -> None:
        if playback := self._feed.status().playback:
            self._feed.set_playback(playback.speed, not playback.paused)

    def _step_speed(self, direction: int) -> None:
        if playback := self._feed.status().playback:
            faster = [speed for speed in _SPEEDS if speed > playback.speed]
            slower = [speed for speed in reversed(_SPEEDS) if speed < playback.speed]
            choices = faster if direction > 0 else slower
            self._feed.set_playback(choices[0] if choices else playback.speed, playback.paused)
