"""Each part of the check over all channels, for the text and the plot."""

from typing import NamedTuple

from flowmon._analysis.check.verdict import Check
from flowmon._analysis.result import Analysis
from flowmon._model.formats import number_ranges

_WORST_FIRST = ("poor", "ok", "not_checked")  # a channel with no flow must not hide the others


class Shown(NamedTuple):
    check: Check
    verdict: str
    finding: str


def shown_check(analysis: Analysis, name: str) -> Shown:
    """That of the first channel with the worst verdict. It names the channels, unless all are alike."""
    checks = {number: channel.checks[name] for number, channel in analysis.channels.items()}
    number, check = min(checks.items(), key=lambda one: _WORST_FIRST.index(one[1].verdict))
    alike = [other for other, own in checks.items() if own.verdict == check.verdict and other != number]
    verdict, finding = check.verdict.replace("_", " "), check.finding
    if len(alike) < len(checks) - 1 and check.verdict != "not_checked":
        finding += f" (channel {number}" + f"; {verdict} on {number_ranges(alike)} too" * bool(alike) + ")"
    return Shown(check, verdict.upper() if check.advice else verdict, finding)
