"""What the pilot can tell the monitor. Each is recorded under /input as JSON, with its tag as `kind`.

The field names are part of the recording's format.
"""

import msgspec

from flowmon._model.job import JobPlan


class _Command(msgspec.Struct, frozen=True, tag_field="kind"):
    pass


class SetTarget(_Command, tag="target", frozen=True):
    value: float | None  # kg/ha; None clears the target


class Refill(_Command, tag="refill", frozen=True):
    value: float | None = None  # kg in the hopper now; None is a full load
    left_kg: float | None = None  # what it held just before: 0 if it ran empty, None if unknown


class CorrectRefill(_Command, tag="correct_refill", frozen=True):
    """The last refill as it should have been given. What was learned from the wrong one is undone."""

    value: float | None = None
    left_kg: float | None = None


class Answer(_Command, tag="answer", frozen=True):
    """To the reading's question."""

    value: bool  # True: the figure is right, so use it


class StartJob(_Command, tag="start_job", frozen=True):
    """Takes a job in hand, with the totals that it had. A JobMap input brings its map just before."""

    value: JobPlan
    afresh: bool = False  # another application of the same job: from zero, and a record of its own
    at_start_up: bool = False  # from --job, which yields to what the pilot has picked since its last use


class PauseJob(_Command, tag="pause_job", frozen=True):
    value: None = None


class ResumeJob(_Command, tag="resume_job", frozen=True):
    value: None = None


class FinishJob(_Command, tag="finish_job", frozen=True):
    value: None = None


class Acknowledge(_Command, tag="acknowledge", frozen=True):
    """Of the alerts that are raised at this moment."""

    value: None = None


JobCommand = StartJob | PauseJob | ResumeJob | FinishJob
Command = SetTarget | Refill | CorrectRefill | Answer | Acknowledge | JobCommand
