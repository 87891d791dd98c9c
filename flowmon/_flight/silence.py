"""Whether flow may be passing unseen while the whole sensor is silent. Its counters may yet tell."""

from dataclasses import dataclass

from flowmon._meter.intake import Intake
from flowmon._meter.states import SILENT_S, Flow

_SHUT_GATE_TRUSTED_S = 5.0  # shorter than any turn


@dataclass
class Silence:
    """How the gate stood when the sensor was last heard, in this run or an earlier one."""

    _gate_was_shut: bool | None = None  # None if it has never been heard
    hides_flow: bool = False  # at the last reading

    def update(self, flow: Flow, intake: Intake, elapsed_s: float) -> None:
        self.hides_flow = self._judge(flow, intake, elapsed_s)

    def _judge(self, flow: Flow, intake: Intake, elapsed_s: float) -> bool:
        if flow.state != "no_signal" or intake.has_rows:  # text says nothing while nothing passes
            self._gate_was_shut = flow.state in ("no_flow", "no_signal")
            return False
        if self._gate_was_shut is None:
            return False
        if not intake.heard_s:  # a resumed run cannot know how long it was away
            return True
        return intake.silent_s(elapsed_s) > (_SHUT_GATE_TRUSTED_S if self._gate_was_shut else SILENT_S)
