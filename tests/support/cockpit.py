"""A feed and a clock that a test drives by hand, and a cockpit to watch them."""

import asyncio
from dataclasses import replace

import numpy as np
from textual.events import Key

from flowmon._model.feed import Health, Status
from flowmon._model.job import JobReading
from flowmon._model.job_folder import FieldPicture, Ground, JobEntry, JobList
from flowmon._model.reading import ChannelReading, Event, Reading, Update
from flowmon._model.settings import merge_settings
from flowmon._screens.cockpit.app import CockpitApp
from flowmon._screens.cockpit.canvas import Canvas
from flowmon._screens.cockpit.controls import Controls
from flowmon._screens.cockpit.situation import Situation

BENCH = {"id": "bench", "material": {"diameter_mm": 4.45}}
FLIGHT = {
    "id": "N802AT",
    "material": {"diameter_mm": 2.8, "grain_mg": 15},
    "spreader": {"swath_m": 18, "sampled_fraction": 0.16, "hopper_kg": 1200, "ducts": 13},
    "job": {"target_kg_ha": 112, "ground_speed_m_s": 54},
}
UNMEASURED = ("blocked", "no_signal")
HEALTHY = Status(
    serial=Health("ok", "/dev/ttyACM0"),
    mqtt=Health("ok", "mqtt://127.0.0.1:1883"),
    recording=Health("ok", "flight.mcap"),
)
JOBS = JobList(
    folder="/media/stick",
    entries=(
        JobEntry(path="a", name="creek", customer="Sample Ranch", progress="finished"),
        JobEntry(path="b", name="north-field", customer="Example Farms", product="Urea", progress="in_hand"),
        JobEntry(path="c", name="south-field", customer="Example Farms", product="Potash"),
        JobEntry(path="d", name="west", problem="west.toml: west.zip is missing."),
    ),
)


def words(text):
    return " ".join(text.split())


def ducts(count=13, **states):
    """Uneven ducts; `d3="blocked"` puts duct 3 in that state."""
    return tuple(
        ChannelReading(
            channel=number,
            state=states.get(f"d{number}", "flowing"),
            particles_per_s=None
            if states.get(f"d{number}") in UNMEASURED
            else 8200.0 + 350 * (number * 3 % 5),
            rejected={},
        )
        for number in range(count)
    )


def bench_reading(**changes):
    reading = Reading(
        id="bench",
        run="run",
        seq=0,
        source="live",
        elapsed_s=75.0,
        state="flowing",
        lambda_per_mm=0.157,
        lambda_se_g=0.011,
        lambda_ci95=(0.135, 0.179),
        a1=20_468.0,
        a1_ci95=(20_298.0, 20_638.0),
        particles_per_s=350.0,
        velocity_m_s=2.23,
        clumps=10_181,
        rejected={"dust": 30, "zero_transit": 4},
        lost_clumps=7,
        bad_frames=2,
        channels=ducts(1),
    )
    return replace(reading, **changes)


def flight_reading(**changes):
    reading = bench_reading(
        id="N802AT",
        lambda_per_mm=4.63,
        lambda_se_g=0.031,
        lambda_ci95=(4.57, 4.69),
        a1=3_456_789.0,
        a1_ci95=(3_452_589.0, 3_460_989.0),
        particles_per_s=115_700.0,
        velocity_m_s=25.0,
        channels=ducts(),
        duct_cv_percent=6.0,
        mass_kg=324.0,
        mass_flow_kg_s=9.57,
        hopper_kg=876.0,
        rate_kg_ha=98.5,
        rate_ci95_kg_ha=(96.2, 100.8),
        mass_margin_percent=1.9,
        mass_ci95_kg=(317.5, 330.5),
        target_kg_ha=112.0,
        band_percent=5.0,
        advice="open",
        gate_change_percent=13.7,
        ground_speed_m_s=54.0,
    )
    return replace(reading, **changes)


def unmeasured(state, **changes):
    """A flight reading in a state that gives no figures."""
    fields = ("lambda_per_mm", "lambda_se_g", "lambda_ci95", "particles_per_s", "velocity_m_s")
    fields += ("duct_cv_percent", "mass_flow_kg_s", "rate_kg_ha", "rate_ci95_kg_ha", "gate_change_percent")
    channels = ducts(**{f"d{number}": state for number in range(13)})
    changes = {"advice": None, "advice_withheld": state, **dict.fromkeys(fields), **changes}
    return flight_reading(state=state, channels=channels, **changes)


def job_reading(reading=None, **changes):
    """A flight reading with a job in hand, to which the changes apply."""
    job = JobReading(
        id="1",
        name="north-field",
        customer="Example Farms",
        product="Urea 46-0-0",
        mass_kg=1243.0,
        mass_ci95_kg=(1212.0, 1274.0),
        area_ha=11.2,
        passes=6,
        field_ha=26.4,
        done_percent=41.7,
        needed_kg=1734.0,
        next_pass_kg=210.0,
        hopper_lasts_pass=True,
        target_source="prescription",
    )
    return replace(reading or flight_reading(), job=replace(job, **changes))


def field_picture(columns, rows):
    """A field with a corner cut off and a pond, flown from the north."""
    columns, rows = min(columns, rows * 3 // 2), min(rows, columns * 2 // 3)
    y, x = np.mgrid[0 : 1 : rows * 1j, 0 : 1 : columns * 1j]
    cells = np.where(y < 0.4, Ground.COVERED, Ground.TO_DO).astype(np.uint8)
    cells[np.hypot(x - 0.3, y - 0.7) < 0.15] = Ground.ZERO_ZONE
    cells[x + y > 1.6] = Ground.OUTSIDE
    return FieldPicture(cells, 30.0, (int(0.4 * rows), columns // 2))


def pass_event(summary):
    return Event(
        id="1", aircraft="a", run="r", source="live", elapsed_s=0, kind="pass_finished", summary=summary
    )


class Keys:
    """The cockpit's keys without its screen, which costs a hundred times as much."""

    def __init__(self, reading, layer=FLIGHT, status=HEALTHY):
        self.feed = HandFeed(layer, status)
        self.situation = Situation(self.feed)
        self.controls = Controls(self.feed, self.situation, lambda: None, lambda: None)
        self.now_s = 0.0
        self.send(reading)

    def send(self, reading, after_s=0.1):
        self.now_s += after_s
        self.situation.take([Update(reading)], self.feed.status(), self.now_s)
        self.controls.tick(self.now_s)

    def press(self, keys):
        """Returns the commands so far."""
        for key in keys.split():
            self.controls.press(key, self.now_s)
        self.situation.status = self.feed.status()
        return self.feed.commands

    def text(self, painter, size=(80, 19)):
        canvas = Canvas(*size, console=False, roomy=False)
        painter(canvas, self.situation)
        return words(" ".join("".join(characters) for characters, _, _ in canvas.rows))


class HandFeed:
    def __init__(self, layer, status=HEALTHY):
        self.settings = merge_settings(("test", layer))
        self.current = status
        self.updates, self.actions, self.commands = [], [], []
        self.job_list, self.picture = JOBS, field_picture

    def take_updates(self):
        updates, self.updates = self.updates, []
        return updates

    def status(self):
        return self.current

    def act(self, command):
        self.actions.append((command.__struct_config__.tag, command.value))
        self.commands.append(command)

    def jobs(self):
        return self.job_list

    def field_picture(self, columns, rows):
        return self.picture(columns, rows)

    def start_job(self, entry, afresh=False):
        self.actions.append(("start afresh" if afresh else "start", entry and entry.name))

    def set_volume(self, volume):
        self.current = replace(self.current, volume=volume)

    def seek(self, to):
        self.actions.append(("seek", to))

    def set_playback(self, speed, paused):
        self.current = replace(
            self.current, playback=replace(self.current.playback, speed=speed, paused=paused)
        )


class Cockpit:
    """The real app under Textual's pilot, on a clock that moves only when told."""

    def __init__(self, layer, status=HEALTHY):
        self.feed = HandFeed(layer, status)
        self.now_s = 0.0
        self.app = CockpitApp(self.feed, clock=lambda: self.now_s)

    def fly(self, script, size=(80, 24)):
        async def run():
            async with self.app.run_test(size=size) as self.pilot:
                return await script()

        return asyncio.run(run())

    def show(self, *readings, size=(80, 24), keys=(), panel=None):
        """The text on the screen after these readings and keys."""

        async def script():
            for reading in readings:
                self.send(reading)
            await self.press(*keys)
            return await self.text(panel)

        return self.fly(script, size)

    def wait(self, seconds):
        self.now_s += seconds
        self.app.poll()

    def send(self, reading, *events, after_s=0.3):
        self.feed.updates.append(Update(reading, events))
        self.wait(after_s)

    async def press(self, *keys):
        """Without the pilot's wait for an idle processor after each key, which adds up."""
        for key in keys:
            self.app.post_message(Key(key, key if len(key) == 1 else None))
        await self.pilot.pause(0)

    async def strips(self):
        await self.pilot.pause(0)
        await self.pilot.pause(0)  # a change of layout resizes the panels, which then repaint
        return self.app.screen._compositor.render_strips()

    async def text(self, panel=None):
        lines = await self.strips()
        if panel:
            left, top, right, bottom = self.app.query_one(f"#{panel}").region.corners
            lines = [line.crop(left, right) for line in lines[top:bottom]]
        return "\n".join(line.text for line in lines)
