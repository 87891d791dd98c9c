"""What the pilot hears, judged from the sound file alone."""

from dataclasses import replace

import numpy as np
import pytest

from flowmon._cli.main import main
from flowmon._model.errors import UserError
from flowmon._model.reading import Alert
from flowmon._runtime.sound_file import SoundFile
from flowmon._simulator.particles import Stream
from flowmon._sound.voice import Cue, Voice
from flowmon._studies.accuracy.scenarios import steps
from tests.support.aircraft import reading
from tests.support.flights import PARTICLES_PER_S_AT_LOAD_1, Flown, inputs, sense, without
from tests.support.sound import RATE_HZ, as_samples, loudest_click_db, notes, read_wav, sounds

RED = Alert(code="no_signal", level="warning", text="No signal.")
HOLD = {}
TURN = {"state": "no_flow", "advice": None, "advice_withheld": "no_flow", "particles_per_s": 0.0}
DEAD = {"state": "no_signal", "advice": None, "advice_withheld": "no_signal", "particles_per_s": None}
STOPPED = None
_BASE = reading(channels=())


def withheld(reason):
    return {"advice": None, "advice_withheld": reason}


def off_by(change_percent):
    return {"advice": "open" if change_percent > 0 else "close", "gate_change_percent": change_percent}


@pytest.fixture
def hear(tmp_path):
    def from_readings(readings):
        with SoundFile(tmp_path / "heard.wav", volume=10) as file:
            for one in readings:
                file.hear(one)
        return read_wav(tmp_path / "heard.wav")

    return from_readings


def flight(*stretches):
    """Each stretch is its seconds, and how its readings differ from a HOLD."""
    ticks = [changes for length_s, changes in stretches for _ in range(round(length_s * 10))]
    sent = [(tick, changes) for tick, changes in enumerate(ticks) if changes is not STOPPED]
    return [replace(_BASE, seq=seq, elapsed_s=tick / 10, **one) for seq, (tick, one) in enumerate(sent)]


def test_open_and_close_differ_in_rhythm_and_pitch_and_grow_urgent(hear):
    opens, closes = (
        [notes(hear(flight((3, off_by(change))))) for change in changes]
        for changes in ((6, 15, 50), (-6, -14, -35))
    )
    for heard in (opens, closes):
        assert all(np.diff([one[1].start_s for one in heard]) < -0.05)
    assert all(np.diff([one[0].pitch_hz for one in opens]) > 50)
    assert max(one[0].length_s for one in opens) < min(one[0].length_s for one in closes) / 2
    assert min(one[0].pitch_hz for one in opens) > 2 * max(one[0].pitch_hz for one in closes)


@pytest.mark.parametrize("before", [HOLD, off_by(-6), off_by(6)], ids=["hold", "close", "open"])
@pytest.mark.parametrize(
    ("after", "sound"),
    [(withheld("no_ground_speed"), "lost"), (withheld("no_target"), "lost"), ({"alerts": (RED,)}, "alert")],
)
def test_a_sound_follows_its_reading_within_20_ms(hear, before, after, sound):
    samples = hear(flight((1.1, before), (0.5, after)))
    assert sounds(samples, 1.11, 1.12 + 0.03) == {sound}
    assert np.abs(samples[round(1.11 * RATE_HZ) : round(1.12 * RATE_HZ)]).max() > 0.5


def test_hold_turns_notes_cautions_and_the_gates_moves_are_silent(hear):
    quiet = (replace(RED, note=True), replace(RED, level="caution"), replace(RED, acknowledged=True))
    samples = hear(
        flight(
            (1, DEAD),
            (1, TURN),
            (1.5, withheld("settling")),
            (1, {"alerts": quiet}),
            (0.8, withheld("settling")),
            (1, HOLD),
            (3, withheld("trickle")),
            (3, withheld("no_ground_speed") | {"particles_per_s": 50.0}),
            (3, TURN | {"advice_withheld": "no_target"}),
        )
    )
    assert not samples.any()


def test_a_bench_has_no_advice_to_lose(hear):
    assert not hear(flight((4, withheld("no_scale")), (2, STOPPED), (1, TURN))).any()


@pytest.mark.parametrize(
    ("start", "loss", "heard_from_s"),
    [
        (HOLD, withheld("saturated"), 1),
        (HOLD, withheld("too_few_clumps"), 1.9),
        (HOLD, DEAD, 1),
        (HOLD, STOPPED, 1.4),
        (off_by(20), STOPPED, 1.4),
        (TURN, withheld("no_ground_speed"), 3),
    ],
)
def test_a_pass_with_no_advice_is_never_silent_for_long(hear, start, loss, heard_from_s):
    samples = hear(flight((1, start), (7, loss), (2, TURN)))
    heard = notes(samples, heard_from_s + 0.15)
    assert sounds(samples, heard_from_s + 0.11, heard_from_s + 0.3) == {"lost"}
    assert {note.sound for note in heard} == {"lost"}
    assert np.diff([*(note.start_s for note in heard), 8]).max() < 1.2
    assert sounds(samples, 8.02, 10) == set()


@pytest.mark.parametrize(
    ("later", "reminds"),
    [({}, True), ({"alerts": (replace(RED, acknowledged=True),)}, False), ({"ground_speed_m_s": 2.0}, False)],
)
def test_a_sensor_that_dies_in_a_turn_is_called_to_mind(hear, later, reminds):
    dead = DEAD | {"alerts": (RED,)}
    samples = hear(flight((1, HOLD), (1, TURN), (3, dead), (10, dead | later)))
    assert (sounds(samples, 2, 2.7), sounds(samples, 4, 12)) == ({"alert"}, set())
    assert sounds(samples, 12, 15) == ({"lost"} if reminds else set())


def test_a_red_alert_sounds_once_whole_and_re_arms(hear):
    ducts = tuple(replace(RED, code="blocked", channel=duct) for duct in range(2))
    one, both = {"alerts": ducts[:1]}, {"alerts": ducts}
    heard = notes(hear(flight((0.1, one), (2.9, both), (1, HOLD), (0.1, one), (1, HOLD))))
    assert [(round(note.start_s, 2), round(note.length_s, 1), note.sound) for note in heard] == [
        (0, 0.7, "alert"),
        (4, 0.7, "alert"),
    ]


def test_shut_the_gate_sounds_until_it_is_shut(hear):
    alerts = {"alerts": (replace(RED, code="shut_gate"),)}
    [note] = notes(hear(flight((1, HOLD), (3, withheld("no_target") | alerts), (1, TURN | alerts))))
    assert (note.sound, note.start_s, note.length_s) == pytest.approx(("shut", 1, 3), abs=0.02)


def test_no_change_of_sound_or_volume_clicks():
    rng, voice, pcm = np.random.default_rng(0), Voice(10), b""
    for _ in range(300):
        sound = rng.choice([None, "open", "close", "shut", "lost"])
        once = rng.choice([None, "alert", "volume"], p=[0.95, 0.02, 0.03])
        voice.follow(Cue(sound, int(rng.integers(9)), once))
        voice.volume = rng.choice([0, 3, 10, 10, 10])
        pcm += voice.render(int(rng.integers(1, 3000)))
    samples = as_samples(pcm + voice.fade_out())
    assert 0.7 < np.abs(samples).max() < 0.9
    assert loudest_click_db(samples) < -60


def test_a_simulated_flight_sounds_as_it_is_flown(hear):
    frames = sense([Stream(load=steps(1, 0.8, 1.25, 0, 1, 1, 0, each_s=3))] * 3, 21)[0]
    target_kg_ha = 3 * PARTICLES_PER_S_AT_LOAD_1 * 15e-6 / (50 * 20) * 1e4
    flown = Flown(
        inputs(without(frames, 15, 17.5)),
        material={"grain_mg": 15},
        spreader={"swath_m": 20, "sampled_fraction": 1},
        job={"target_kg_ha": target_kg_ha, "ground_speed_m_s": 50},
    )
    samples = hear(flown.readings)
    assert sounds(samples, 0, 3) == sounds(samples, 9.5, 15) == sounds(samples, 19, 21) == set()
    assert (sounds(samples, 4.2, 6), sounds(samples, 7.2, 9)) == ({"open"}, {"close"})
    assert "lost" in sounds(samples, 15, 17.5)


def test_what_a_seek_skips_is_silent_and_the_clock_is_kept(hear):
    readings = flight((8, off_by(20)))
    samples = hear([*readings[:20], *readings[5:10], *readings[60:]])
    assert (sounds(samples, 2, 6), sounds(samples, 6, 6.2)) == (set(), {"open"})
    assert len(samples) / RATE_HZ == pytest.approx(8, abs=0.01)


def test_a_replay_writes_the_file_on_the_flights_clock(tmp_path, request):
    capture = request.config.rootpath / "tests/captures/resumed-flight.mcap"
    (config := tmp_path / "settings.toml").write_text("[job]\ntarget_kg_ha = 0.5")
    words = ["replay", capture, "--speed", "max", "--config", config, "--sound-file", tmp_path / "a.wav"]
    assert main(list(map(str, words))) == 0
    samples = read_wav(tmp_path / "a.wav")
    assert len(samples) / RATE_HZ == pytest.approx(5.1, abs=0.11)
    assert samples.any()


@pytest.mark.parametrize(("name", "words"), [("flight.mcap", "ends in .wav"), ("no/a.wav", "Cannot write")])
def test_a_bad_name_is_refused(tmp_path, name, words):
    with pytest.raises(UserError, match=words), SoundFile(tmp_path / name, 7):
        pass
    assert list(tmp_path.glob("*.*")) == []


def test_a_full_disk_is_named(tmp_path):
    (path := tmp_path / "full.wav").symlink_to("/dev/full")
    if not path.exists():
        pytest.skip("needs /dev/full")
    with pytest.raises(UserError, match="No space"), SoundFile(path, 7) as file:
        file.write_until(2)


def test_the_sound_command_names_each_sound_as_it_plays(tmp_path, capsys):
    assert main(["sound", "--sound-file", str(tmp_path / "all.wav")]) == 0
    samples, lines = read_wav(tmp_path / "all.wav"), capsys.readouterr().out.splitlines()
    named = {"HOLD,": None, "OPEN": "open", "CLOSE": "close", "SHUT": "shut", "NO": "lost", "RED": "alert"}
    for start_s, _, word, *_ in map(str.split, lines):
        assert sounds(samples, float(start_s), float(start_s) + 1) == {named[word]} - {None}
    assert {line.split()[2] for line in lines} == set(named)
