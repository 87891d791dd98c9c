"""`flowmon run` in this process, on a clock that the test turns, with the cockpit's own handling of keys."""

import contextlib
import shutil
from types import SimpleNamespace
from unittest import mock

from flowmon._cli.main import main
from flowmon._model.reading import READING_PERIOD_S
from flowmon._runtime.live import LiveSession
from flowmon._screens.cockpit.controls import Controls
from flowmon._screens.cockpit.situation import Situation
from tests.support.processes import wait_for

_START_UNIX_S = 1_767_261_600  # the time of the simulated receiver's first fix


class ClockedRun:
    """`now_s` runs on from one run to the next."""

    def __init__(self, now_s=0.0):
        self.now_s, self.readings = now_s, []
        self._due_s = now_s + READING_PERIOD_S

    def fly(self, words, pilot):
        """`pilot` takes the place of the screen and of both ports."""
        clock = SimpleNamespace(
            monotonic_ns=lambda: round(self.now_s * 1e9), time=lambda: _START_UNIX_S + self.now_s
        )

        def run(session):
            self.session, self.situation = session, Situation(session)
            self._controls = Controls(session, self.situation, lambda: None, lambda: None)
            with session._resources():
                session._on_sensor(b"\0")
                pilot()
                self.wait_until(self._due_s)
                session._take_reading(final=True)

        with (
            mock.patch("flowmon._runtime.inbox.time", clock),
            mock.patch("flowmon._runtime.live_run.time", clock),
            mock.patch("flowmon._runtime.live.PortReader", return_value=contextlib.nullcontext()),
            mock.patch("flowmon._cli.options.is_headless", return_value=False),
            mock.patch.object(LiveSession, "run", run),
        ):
            assert main(["run", "--port", "sensor", "--gps", "gps", *map(str, words)]) == 0

    def wait_until(self, time_s):
        session = self.session
        while self._due_s <= time_s:
            self.now_s, self._due_s = max(self._due_s, self.now_s), self._due_s + READING_PERIOD_S
            session._take_reading(final=False)
            self.situation.take(session.take_updates(), session.status(), self.now_s)
            self._controls.tick(self.now_s)
            self.readings.append(session.last.reading)
        self.now_s = max(time_s, self.now_s)

    def take(self, time_s, kind, data):
        self.wait_until(time_s)
        {"sensor": self.session._on_sensor, "gps": self.session._on_gps, "key": self.press}[kind](data)

    def press(self, key):
        """The clock stands still while the folder is listed and while a job loads."""
        wait_for(lambda: "Looking" not in (self.session.jobs().problem or ""))
        self._controls.press(key, self.now_s)
        wait_for(lambda: self.session.jobs().loading is None)

    def copy_as_cut(self, folder, copy):
        """The files as a power cut would leave them now, with the recording's last write torn."""
        recorder, saver = self.session.recorders[-1], self.session._totals_saver
        wait_for(lambda: recorder.path and not recorder._waiting_bytes and saver._saved == saver._newest)
        shutil.copytree(folder, copy)
        torn = copy / recorder.path.name
        torn.write_bytes(torn.read_bytes()[:-100])


def fly_day(day, folder, stick):
    """As the service would. Gives the readings of each run; the recordings are in `folder` / "recordings"."""
    recordings, cut = folder / "recordings", folder / "cut"
    config = folder / "flowmon.toml"
    config.write_text(
        f"[material]\ndiameter_mm = 3\n[spreader]\nswath_m = 18\n"
        f"[job]\nfolder = '{stick}'\n[recording]\nfolder = '{recordings}'\n"
    )
    happenings, runs = iter(day.happenings), [ClockedRun()]

    def pilot():
        for happening in happenings:
            if happening.kind == "off":
                return runs[-1].copy_as_cut(recordings, cut)
            runs[-1].take(*happening)
        return None

    runs[-1].fly(["--config", config, "--resume"], pilot)
    shutil.rmtree(recordings)
    cut.rename(recordings)
    runs.append(ClockedRun(next(one.time_s for one in happenings if one.kind == "on")))
    runs[-1].fly(["--config", config, "--resume"], pilot)
    return [run.readings for run in runs]
