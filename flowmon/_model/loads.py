"""What a refill tells about the load that it ends, and what the monitor asks when it doubts a figure."""

from dataclasses import dataclass
from typing import Literal

LoadOutcome = Literal[
    "learned",  # the scale was corrected by it
    "questioned",  # it waits for the pilot's answer, and nothing is learned until then
    "rejected",  # the pilot said that the figure is wrong, or refilled again without an answer
    "left_unknown",  # the pilot did not say what was left
    "load_unknown",  # nobody said what the hopper held at the start
    "uncounted",  # flow may have passed unseen, or too much of it was estimated
    "too_small",  # too little was spread for the weighing and the count to tell anything
    "product_changed",  # more than one product's scale measured it
]
QuestionCode = Literal[
    "far_from_measured",  # what was loaded, less what was left, is far from what was measured
    "over_hopper",  # the new load is more than the hopper holds
]


@dataclass(frozen=True, kw_only=True)
class Load:
    """All that was spread between two refills. A later Load with the same number replaces this one.

    `spread_kg / measured_kg` corrects the kilograms between the two running totals, if `outcome` is learned.
    """

    number: int  # from 1, also through a resume; 0 for a refill that came before any flow
    outcome: LoadOutcome
    loaded_kg: float | None = None  # in the hopper at its start
    left_kg: float | None = None  # and at its end
    measured_kg: float | None = None  # None if there was no scale yet
    from_mass_kg: float | None = None  # the reading's mass_kg at its start
    to_mass_kg: float | None = None  # and at its end
    margin_percent: float | None = None  # that the monitor gave measured_kg, before it knew the weight
    weighing_percent: float | None = None  # the 95% margin of spread_kg
    refilled_kg: float | None = None  # what the refill that ended it put the hopper at

    @property
    def spread_kg(self) -> float | None:
        """By the loader's scale."""
        return None if self.loaded_kg is None or self.left_kg is None else self.loaded_kg - self.left_kg


@dataclass(frozen=True, kw_only=True)
class Question:
    """About the last refill. An Answer or a CorrectRefill settles it."""

    code: QuestionCode
    text: str  # in the pilot's units, to be answered yes or no
