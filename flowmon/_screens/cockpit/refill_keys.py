"""The pilot's account of a refill: what the hopper holds now, and what was left in it before."""

from functools import partial

from flowmon._model import formats
from flowmon._model.commands import CorrectRefill, Refill
from flowmon._model.feed import Feed
from flowmon._screens.cockpit.prompts import AmountChoice, AmountPrompt
from flowmon._screens.cockpit.situation import Situation

_CONFIRM_KEYS = ("enter", "y")

_Command = type[Refill] | type[CorrectRefill]


class RefillKeys:
    """Opens the prompts for a refill and for its correction, and sends what they gather."""

    def __init__(self, feed: Feed, situation: Situation) -> None:
        self._feed, self._situation = feed, situation

    def ask(self) -> None:
        unknown = AmountChoice(_CONFIRM_KEYS, "not known", partial(self._send, Refill, None))
        self._open("Refill: the hopper now holds", self._situation.full_hopper_kg, Refill, [unknown])

    def ask_correction(self) -> None:
        load = self._situation.last_load
        if load is None:
            self._situation.notice = "There is no refill to correct."
            return
        send = partial(self._send, CorrectRefill)
        others = [AmountChoice(_CONFIRM_KEYS, "not known", partial(send, None))]
        before = ""
        if load.left_kg is not None:
            before = f" ({self._left_words(load.left_kg)})"
            keep = AmountChoice(_CONFIRM_KEYS, "as it was", partial(send, load.left_kg), least=0)
            others = [others[0]._replace(keys=("x",)), keep]
        self._open(f"Correct the last refill{before} to", load.refilled_kg, CorrectRefill, others)

    def _left_words(self, left_kg: float) -> str:
        amount = formats.setting_with_unit(left_kg, self._situation.units.mass)
        return f"{amount} was left" if left_kg else "it ran empty"

    def _open(
        self, question: str, offer_kg: float | None, command: _Command, others: list[AmountChoice]
    ) -> None:
        # The day's last load is weighed too, by a refill of nothing.
        choices = [
            AmountChoice(("e",), "ran empty", partial(self._send, command, 0.0), least=0),
            AmountChoice(("l",), "some was left", partial(self._ask_left, command), least=0),
            *others,
        ]
        self._situation.prompt = AmountPrompt(
            question, self._situation.units.mass, offer_kg, choices, "Last load:"
        )

    def _ask_left(self, command: _Command, holds_kg: float) -> AmountPrompt:
        confirm = AmountChoice(
            _CONFIRM_KEYS, "confirm", lambda kg: self._send(command, kg, holds_kg), least=0
        )
        return AmountPrompt("Left in the hopper before loading:", self._situation.units.mass, None, [confirm])

    def _send(self, command: _Command, left_kg: float | None, holds_kg: float) -> None:
        self._feed.act(command(holds_kg, left_kg))
        amount = formats.setting_with_unit(holds_kg, self._situation.units.mass)
        before = "" if left_kg is None else f"; {self._left_words(left_kg)}"
        done = "Hopper refilled" if command is Refill else "Refill corrected"
        done = f"{done} to {amount}" if holds_kg else "No new load"
        self._situation.notice = f"{done}{before}. c corrects it."
