"""Each record's errors over simulated days: python -m tests.benchmarks.job_days [DAYS]. See docs/jobs.md."""

import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path

from flowmon._cli.main import main as flowmon
from tests.support.clocked_run import fly_day
from tests.support.job_day import draw_day, write_stick


def errors_percent(seed, folder):
    day = draw_day(seed)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        write_stick(folder / "stick", seed)
        fly_day(day, folder, folder / "stick")
        with contextlib.redirect_stdout(printed := io.StringIO()):
            assert flowmon(["report", str(folder / "recordings"), "--json"]) == 0
    records = {record["job"]: record for record in json.loads(printed.getvalue())["records"]}
    assert records.keys() == day.truth.keys()
    return {
        job: {name: round(100 * (records[job][name] / true - 1), 2) for name, true in truth.items()}
        for job, truth in day.truth.items()
    }


def main(days=10):
    for seed in range(int(days)):
        with tempfile.TemporaryDirectory() as folder:
            print(seed, errors_percent(seed, Path(folder)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
