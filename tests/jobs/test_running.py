"""Jobs in `run` and `replay`: the flag, the folder, the service's restarts and the recording."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from flowmon._cli.main import main
from flowmon._jobs.folder import list_jobs
from flowmon._model.commands import FinishJob, Refill
from flowmon._model.inputs import GpsBytes, PilotAction, SensorBytes
from tests.support.clocked_run import ClockedRun
from tests.support.flights import settings
from tests.support.job_flights import AIRCRAFT, HEAVY, KG_S, flight, job_file, start, strip
from tests.support.maps import write_job
from tests.support.processes import json_lines
from tests.support.recordings import recorded

RELEASED = Path(__file__).parents[1] / "formats" / "release-1.0"
POTASH = "product = 'Potash'\nsettings = 'heavy.toml'"


@pytest.fixture
def replay(capfd):
    def readings(*words):
        capfd.readouterr()
        interval_s = sys.getswitchinterval()
        assert main(["replay", *map(str, words), "--speed", "max", "--headless"]) == 0
        sys.setswitchinterval(interval_s)
        return json_lines(capfd.readouterr().out)

    return readings


class Service:
    """Starts the monitor again and again, with one command line."""

    def __init__(self, folder):
        self.stick, self.recordings = folder / "stick", folder / "recordings"
        self._runs = 0  # the sensor starts anew in each
        text = f"{HEAVY.replace('30', '15')}\nswath_m = 18\n[recording]\nfolder = '{self.recordings}'"
        self.words = ["--config", write_job(folder, text, name="own.toml"), "--resume", "--jobs", self.stick]

    def run(self, keys="", seconds=1):
        run = ClockedRun()
        self._runs += 1

        def pilot():
            for key in keys.split():
                run.press(key)
            for item in flight(seconds, (), seed=self._runs):
                if isinstance(item, SensorBytes | GpsBytes):
                    run.take(item.elapsed_s, "gps" if isinstance(item, GpsBytes) else "sensor", item.data)

        run.fly(self.words, pilot)
        return run


def test_a_job_goes_on_with_no_stick_and_its_recordings_need_no_other_file(tmp_path, replay):
    service = Service(tmp_path)
    job_file(service.stick, "north", POTASH, [(strip(0, 9), 150)])
    first = service.run("j enter y", seconds=2).readings[-1].job
    assert (first.name, first.mass_kg) == ("north", pytest.approx(4 * KG_S, rel=0.1))
    shutil.rmtree(service.stick)
    second = service.run().readings[-1]
    shutil.rmtree(next(service.recordings.glob(".maps-*")))
    third = service.run().readings[-1]
    for last in (second, third):
        assert (last.target_kg_ha, last.job.done_percent) == (150, pytest.approx(first.done_percent, abs=0.5))
    alone = shutil.copy(max(service.recordings.glob("*.mcap")), tmp_path / "alone.mcap")
    shutil.rmtree(service.recordings)
    assert json.loads(third.json)["job"] in [reading["job"] for reading in replay(alone)]


def test_a_start_up_job_yields_to_the_pilot(tmp_path):
    service = Service(tmp_path)
    service.words += ["--job", job_file(tmp_path, "usual")]
    service.run()
    assert service.run().readings[0].job.mass_kg > 0
    assert service.run("j b y").readings[-1].job.mass_kg == pytest.approx(KG_S, rel=0.15)
    assert service.run().readings[-1].job.name == "blank-1"


def test_a_job_that_fails_to_load_changes_nothing(tmp_path):
    service = Service(tmp_path)
    write_job(service.stick, "boundary = 'a.zip'", {"a.zip": b"PK and no more"})
    run = service.run("j enter y")
    assert ("damaged" in run.situation.jobs.failure, run.readings[-1].job) == (True, None)


def test_the_folder_lists_jobs_and_names_what_is_wrong_with_them(tmp_path):
    files = {
        "Tuesday/SOUTH.TOML.txt": b"customer = 'Sample Ranch'",
        "urea.toml": b"[material]\npreset = 'urea'",
        "._north.toml": b"\0\5",
        "typo.toml": b"custmer = 'a'",
        "no-map.toml": b"boundary = 'gone.zip'",
        "twin.toml": b"name = 'North'",
    }
    write_job(tmp_path, "", files, "north.toml")
    problems = {entry.name: entry.problem for entry in list_jobs(tmp_path).entries}
    assert problems.pop("SOUTH") is None
    wanted = {"no-map": "not there", "north": "same name", "North": "same name", "typo": "Did you mean"}
    assert {name: wanted[name] in problem for name, problem in problems.items()} == dict.fromkeys(
        wanted, True
    )
    assert "Is the stick plugged in?" in list_jobs(tmp_path / "gone").problem


@pytest.mark.parametrize("name", ["cut.mcap", "resumed.mcap"])
def test_a_job_over_a_released_recording_takes_only_what_it_holds(tmp_path, replay, name):
    plain = replay(RELEASED / name)
    laid = replay(RELEASED / name, "--job", job_file(tmp_path, "a", "product = 'Urea'\ntarget_kg_ha = 33"))
    assert [one["mass_kg"] for one in laid] == [one["mass_kg"] for one in plain]
    assert laid[0]["target_kg_ha"] == 33
    assert laid[0]["job"]["mass_kg"] < 1
    others_kg = [one["mass_kg"] - one["job"]["mass_kg"] for one in laid[15:]]  # from before this run
    assert others_kg == pytest.approx([others_kg[0]] * len(others_kg), abs=1e-6)


def test_a_job_over_other_jobs_keeps_their_calibrations_unless_it_has_its_own(tmp_path, replay):
    keys = start(job_file(tmp_path, "a", POTASH, [(strip(0, 9), 150)]), 1.05)
    keys += [PilotAction(2.05, FinishJob()), PilotAction(3.05, Refill(500.0))]
    (path := tmp_path / "a.mcap").write_bytes(recorded(flight(5, keys), settings(**AIRCRAFT), True))
    plain = replay(path)
    job = job_file(tmp_path, "b", "product = 'Lime'", [(strip(0, 9), 70)])
    laid = replay(path, "--job", job)
    assert [one["mass_kg"] for one in laid] == [one["mass_kg"] for one in plain]
    assert {(one["job"]["name"], one["target_kg_ha"]) for one in laid} == {("b", 70)}
    assert [one["job"] for one in replay(path, "--job", job, "--start", 4)] == [
        one["job"] for one in laid[39:]
    ]
    own = replay(path, "--job", job_file(tmp_path, "c", POTASH))
    assert own[-1]["job"]["mass_kg"] == pytest.approx(10 * KG_S, rel=0.04)
