import json

import pytest

from flowmon._cli.main import main
from tests.support.clocked_run import fly_day
from tests.support.job_day import draw_day, write_stick


def test_each_record_of_a_day_is_within_two_percent_of_the_truth(tmp_path, capsys):
    write_stick(tmp_path / "stick", seed=0)
    day = draw_day(seed=0)
    _, readings = fly_day(day, tmp_path, tmp_path / "stick")
    capsys.readouterr()
    assert main(["report", str(tmp_path / "recordings"), "--json"]) == 0
    records = {record["job"]: record for record in json.loads(capsys.readouterr().out)["records"]}
    in_cockpit = {reading.job.name: reading.job for reading in readings if reading.job}
    assert records.keys() == day.truth.keys()
    for job, truth in day.truth.items():
        assert {name: records[job][name] for name in truth} == pytest.approx(truth, rel=0.02)
        assert in_cockpit[job].mass_kg == pytest.approx(truth["mass_kg"], rel=0.02)
        assert in_cockpit[job].passes == records[job]["passes"]
    told = [
        (one["customer"], one["product"], len(one["loads"]), one["uncounted"]) for one in records.values()
    ]
    assert told == [("Example Farms", "Urea", 3, True), ("Sample Ranch", "Potash", 2, False)]
