"""The speed of `analyze` on a dump, beside release 1.0 and two peers, and its memory."""

import json
import sys

from tests.benchmarks import peers
from tests.benchmarks.load import DIAMETER, write_dump
from tests.benchmarks.programs import THIS, cost, growth, least_costs, released, speed_ratio
from tests.benchmarks.recordings import scratch

CLUMPS = 19_000_000


def records_seen(analysis):
    totals = json.loads(analysis.last_line)
    return totals["clumps"] + sum(totals["rejected"].values())


def measure():
    long, short, mavlink = (scratch(name) for name in ("long.bin", "short.bin", "mavlink.bin"))
    clumps = write_dump(long, CLUMPS)
    write_dump(short, CLUMPS // 10)
    messages = clumps // peers.CLUMPS_PER_MESSAGE
    mavlink.write_bytes(peers.mavlink_message() * messages)

    peer, flags = [sys.executable, peers.__file__], [*DIAMETER, "--json"]
    ours, theirs, parsed, bare = least_costs(
        [*THIS, "analyze", long, *flags],
        [*released(), "analyze", long, *flags],
        [*peer, "mavlink", mavlink],
        [*peer, "bare", long],
    )
    assert records_seen(ours) == records_seen(theirs) == int(bare.last_line) == clumps
    assert int(parsed.last_line) == messages * peers.CLUMPS_PER_MESSAGE
    yield f"`analyze` of {clumps / 1e6:.0f} million clumps, against 1.0", speed_ratio(ours, theirs)
    yield "Against pymavlink's parsing", speed_ratio(ours, parsed)
    yield "Against the bare loop", speed_ratio(ours, bare)
    yield "Memory of `analyze` at ten times the length", growth(cost([*THIS, "analyze", short, *flags]), ours)
    for path in (long, short, mavlink):
        path.unlink()
