"""`report` of an hour of each program's own recording, and its memory."""

import json

from tests.benchmarks import recordings
from tests.benchmarks.load import FLIGHT_CYCLE_S
from tests.benchmarks.programs import THIS, cost, growth, least_costs, released, speed_ratio


def measure():
    length_s = recordings.LONG_S
    short, long, old = (
        recordings.own(length_s // 10),
        recordings.own(length_s),
        recordings.of_released(length_s),
    )
    theirs = cost([*released(), "report", old, "--force"])
    tenth, ours = least_costs(
        *([*THIS, "report", path, "--force", "--json"] for path in (short, long)), rounds=2
    )
    assert abs(json.loads(ours.output)["passes"] - 4 * length_s / FLIGHT_CYCLE_S) < 1
    yield f"`report` of {length_s // 60} minutes, against 1.0", speed_ratio(ours, theirs)
    yield "Memory of `report` at ten times the length, the map included", growth(tenth, ours)
