"""Where `--resume` finds its totals, when the saved ones are whole, damaged or gone."""

import json

import pytest

from flowmon._model.commands import SetTarget
from flowmon._model.inputs import PilotAction, Resume, Tick
from flowmon._recording.saved_totals import EarlierRun, JsonSaver, saved_totals_path
from flowmon._runtime.live_run import LiveRun
from flowmon._runtime.resume import find_earlier_run
from flowmon._simulator.particles import Stream
from tests.support.flights import Flown, inputs, sense, settings
from tests.support.recordings import recorded, recorded_short_of_room

INPUTS = inputs(sense(Stream(load=lambda time_s: 0.1 * (time_s < 1.5)), 3.2)[0])


@pytest.fixture(scope="module")
def flown():
    return Flown(INPUTS), recorded(INPUTS, settings())


@pytest.fixture
def saved_path(flown, tmp_path):
    (tmp_path / "flight-0001-a.mcap").write_bytes(flown[1])
    with JsonSaver(path := saved_totals_path(tmp_path, "aircraft"), "the totals") as saver:
        saver.offer(vars(EarlierRun(flown[0].monitor.checkpoint(), settings().flight_layer(), "as saved")))
    return path


def resumed(folder):
    told = []
    earlier = find_earlier_run(settings(recording={"folder": str(folder)}), None, told.append)
    first = Flown([Resume(0.0, earlier.checkpoint, earlier.settings), Tick(0.0)]).last
    return (first.a1, first.passes), earlier.recording, told


def test_whole_saved_totals_come_first(flown, saved_path):
    assert resumed(saved_path.parent) == ((flown[0].last.a1, 1), "as saved", [])


def with_a_short_row(text):
    saved = json.loads(text)
    del saved["crc32"]
    saved["checkpoint"]["meter"]["counter"]["lost_clumps"] = [0, 0, 0]
    return json.dumps(saved)


@pytest.mark.parametrize(
    "harm",
    [
        lambda text: "",
        lambda text: text[: len(text) // 2],
        lambda text: "[" * 100_000,
        lambda text: text.replace('"finished":1', '"finished":9'),
        with_a_short_row,
    ],
    ids=["empty", "cut", "deep", "a wrong digit", "misshapen"],
)
def test_damaged_ones_give_way_to_the_recording(harm, flown, saved_path):
    saved_path.write_text(harm(saved_path.read_text()))
    totals, recording, [told] = resumed(saved_path.parent)
    assert (totals, recording.endswith("a.mcap"), "damaged" in told) == ((flown[0].last.a1, 1), True, True)


def test_a_recording_that_went_on_without_its_raw_bytes_resumes_too(flown, tmp_path):
    (tmp_path / "flight-0001-a.mcap").write_bytes(recorded_short_of_room(INPUTS, settings(), (0.5, 99)))
    assert resumed(tmp_path)[0] == (flown[0].last.a1, 1)


def test_a_newest_recording_with_nothing_in_it_is_passed_over(flown, saved_path):
    saved_path.unlink()
    saved_path.with_name("flight-0002-b.mcap").write_bytes(flown[1][:3000])
    assert resumed(saved_path.parent)[0] == (flown[0].last.a1, 1)


def test_a_checkpoint_is_taken_at_the_very_reading_of_a_key_or_a_finished_pass(monkeypatch):
    monkeypatch.setattr("flowmon._runtime.live_run._READINGS_PER_CHECKPOINT", 1000)
    run, batch, taken = LiveRun(settings(), "live"), [], []
    for item in sorted([*INPUTS, PilotAction(0.45, SetTarget(80.0))], key=lambda item: item.elapsed_s):
        batch.append(item)
        if isinstance(item, Tick):
            update, batch = run.read(batch), []
            if run.take_checkpoint(update, final=False):
                taken.append((update.reading.target_kg_ha, update.reading.passes))
    assert taken == [(None, 0), (80, 0), (80, 1)]
