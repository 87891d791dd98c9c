"""Questions at the foot of the screen. The instruments go on above them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from flowmon._model import formats
from flowmon._model.units import Unit

QUIT_KEYS = ("q", "ctrl+c", "ctrl+q")
LEAST_AMOUNT, MOST_AMOUNT = 0.01, 1e5  # in kg or kg/ha, as in the settings

_ENTRY_LENGTH = 7


class Choice(NamedTuple):
    """One answer to a Confirmation. `act` may return the prompt that follows."""

    keys: tuple[str, ...]
    words: str  # empty for a choice that is not advertised
    act: "Callable[[], Prompt | None]"


@dataclass
class Confirmation:
    """Stands between a key and something that is hard to undo. Any key but its choices cancels it."""

    question: str
    choices: list[Choice]

    def press(self, key: str) -> "Prompt | None":
        return next((choice.act() for choice in self.choices if key in choice.keys), None)


class AmountChoice(NamedTuple):
    """One way to confirm an amount. `act` gets it in metric, and may return the prompt that follows."""

    keys: tuple[str, ...]
    words: str
    act: "Callable[[float], Prompt | None]"
    least: float = LEAST_AMOUNT


class AmountPrompt:
    """Asks for a number in the unit shown. The first digit typed replaces the offer."""

    def __init__(
        self, question: str, unit: Unit, offer: float | None, choices: list[AmountChoice], topic: str = ""
    ) -> None:
        self.question, self.unit, self.choices = question, unit, choices
        self.topic = topic  # what the choices are about, if not the amount
        self.entry = "" if offer is None else formats.setting(offer, unit).replace(",", "")
        self.problem = ""
        self._untouched_offer = offer  # exact, which the entry is not if it came in another unit

    def press(self, key: str) -> "Prompt | None":
        self.problem = ""
        if choice := next((choice for choice in self.choices if key in choice.keys), None):
            return self._confirm(choice)
        if key in ("escape", "n", *QUIT_KEYS):
            return None
        if key == "backspace":
            self.entry, self._untouched_offer = self.entry[:-1], None
        elif key in tuple("0123456789.,"):
            kept = self.entry if self._untouched_offer is None else ""
            self.entry, self._untouched_offer = (kept + key)[:_ENTRY_LENGTH], None
        return self

    def _confirm(self, choice: AmountChoice) -> "Prompt | None":
        try:
            amount = self._untouched_offer or self.unit.to_metric(float(self.entry))
        except ValueError:  # a comma too: it may mean thousands or decimals
            self.problem = "Use digits and one point." if self.entry else "Type an amount."
            return self
        if choice.least <= amount <= MOST_AMOUNT:
            return choice.act(amount)
        self.problem = "That is too much." if amount > MOST_AMOUNT else "That is too little."
        return self


Prompt = Confirmation | AmountPrompt
