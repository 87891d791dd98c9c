"""Sends each key where it belongs. No single key ends a live run, changes a total or touches a job."""

from collections.abc import Callable
from functools import partial

from flowmon._model.commands import Acknowledge, Answer
from flowmon._model.feed import Feed, Volume
from flowmon._model.settings import MAX_VOLUME
from flowmon._screens.cockpit.job_keys import JobKeys
from flowmon._screens.cockpit.prompts import QUIT_KEYS, Choice, Confirmation
from flowmon._screens.cockpit.refill_keys import RefillKeys
from flowmon._screens.cockpit.replay_keys import press_replay_key
from flowmon._screens.cockpit.situation import Page, Situation
from flowmon._screens.cockpit.target_keys import TARGET_STEPS, TargetKeys

_TARGET_ECHO_S = 1.5
_BOUNCE_S = 1.0
_NOTICE_S = 3.0
_PROMPT_S = 15.0  # what a stray key opened goes away by itself
_PAGE_S = 60.0
_PAGES: dict[str, Page] = {"?": "help", "h": "help", "f1": "help", "i": "details"}


class Controls:
    """The pilot's keys, and the passing of what they open."""

    def __init__(
        self, feed: Feed, situation: Situation, switch_theme: Callable[[], None], leave: Callable[[], None]
    ) -> None:
        self._feed, self._situation, self._leave = feed, situation, leave
        self._last_key, self._pressed_at_s = "", 0.0
        self._target, self._jobs = TargetKeys(feed, situation), JobKeys(feed, situation)
        refill = RefillKeys(feed, situation)
        self._view_actions: dict[str, Callable[[], None]] = {
            "t": switch_theme,
            "u": self._switch_units,
            "m": partial(self._change_volume, 0),
            "s": partial(self._change_volume, -1),
            "l": partial(self._change_volume, 1),
            **dict.fromkeys(QUIT_KEYS, self._ask_quit),
        }
        self._live_actions: dict[str, Callable[[], None]] = {
            "r": refill.ask,
            "c": refill.ask_correction,
            "a": self._acknowledge,
            "j": self._jobs.open,
            **{key: partial(self._target.step, steps) for key, steps in TARGET_STEPS.items()},
        }

    def press(self, key: str, now_s: float) -> None:
        """`key` is a character in lower case, or the name of a key that has none."""
        situation = self._situation
        is_repeat = key == self._last_key and now_s - self._pressed_at_s < _BOUNCE_S
        self._last_key, self._pressed_at_s, situation.notice = key, now_s, ""
        if situation.prompt:
            situation.prompt = situation.prompt.press(key)
        elif situation.page != "jobs" or not self._jobs.press(key):
            page, situation.page = situation.page, None
            if key in _PAGES:
                situation.page = None if page == _PAGES[key] else _PAGES[key]
            elif (key, page) != ("j", "jobs"):
                self._act(key, is_repeat)

    def tick(self, now_s: float) -> None:
        situation, idle_s = self._situation, now_s - self._pressed_at_s
        if idle_s > _TARGET_ECHO_S:
            self._target.asked_kg_ha = None
        if idle_s > _NOTICE_S:
            situation.notice = ""
        if idle_s > _PROMPT_S:
            situation.prompt = None
        if idle_s > _PAGE_S:
            situation.page = None
        self._jobs.refresh(now_s)

    def _act(self, key: str, is_repeat: bool) -> None:
        situation = self._situation
        if key in self._view_actions:
            self._view_actions[key]()
        elif playback := self._feed.status().playback:
            if key in self._live_actions:
                situation.notice = "A replay shows the keys that were pressed then, and takes no new ones."
            press_replay_key(key, self._feed, playback)
        elif key in self._live_actions:
            self._live_actions[key]()
        # The y that confirmed a refill, if it is held or bounces, must not answer the question about it.
        elif key in ("y", "n") and situation.question and not is_repeat:
            self._feed.act(Answer(key == "y"))
            if key == "n" and situation.question.code == "over_hopper":
                situation.notice = "That figure is not used. Press c to give the right one."

    def _switch_units(self) -> None:
        self._situation.units_name = "us" if self._situation.units_name == "metric" else "metric"

    def _change_volume(self, steps: int) -> None:
        """Zero steps switch the mute, and any others end it."""
        volume = self._feed.status().volume
        if volume is None:
            self._situation.notice = "The sound is off. Start with --sound to hear the advice."
            return
        volume = Volume(min(max(volume.level + steps, 1), MAX_VOLUME), not (steps or volume.muted))
        self._feed.set_volume(volume)
        self._situation.notice = (
            "Muted. m unmutes." if volume.muted else f"Volume {volume.level} of {MAX_VOLUME}"
        )

    def _acknowledge(self) -> None:
        if any(not alert.note for alert in self._situation.alerts):
            self._feed.act(Acknowledge())
        else:
            self._situation.notice = "There is no alert to acknowledge."

    def _ask_quit(self) -> None:
        if self._situation.status.playback:
            self._leave()
            return
        prompt = Confirmation("Quit, and stop measuring?", [Choice(("y", "ctrl+c"), "quit", self._leave)])
        prompt.choices.append(Choice(QUIT_KEYS, "", lambda: prompt))
        self._situation.prompt = prompt
