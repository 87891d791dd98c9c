"""What the cockpit may see of a running monitor, and ask of it. Every call returns at once."""

from dataclasses import dataclass
from typing import Literal, Protocol

from flowmon._model.commands import Command
from flowmon._model.job_folder import FieldPicture, JobEntry, JobList
from flowmon._model.reading import Update
from flowmon._model.settings import Settings


@dataclass(frozen=True, slots=True)
class Health:
    """One link: `detail` is its address or file when it is well, and the cause when it is not."""

    status: Literal["off", "ok", "waiting", "failed"] = "off"
    detail: str = ""


@dataclass(frozen=True, slots=True)
class Playback:
    """How a replay stands."""

    speed: float  # infinite for "max"
    paused: bool = False
    finished: bool = False
    position_s: float = 0.0  # during a seek to a time, that time
    length_s: float | None = None  # None until it is known
    seeking: float | None = None  # the share of a seek that is done
    notice: str = ""  # such as "No later pass", for a few seconds


@dataclass(frozen=True, slots=True)
class Volume:
    """How loud the advice is."""

    level: int  # from 1 to the settings' MAX_VOLUME, in steps of 3 dB
    muted: bool = False


Landmark = Literal["next_pass", "next_alert"]


@dataclass(frozen=True, slots=True)
class Status:
    """What is true of the program, as against the flow."""

    serial: Health = Health()
    mqtt: Health = Health()
    recording: Health = Health()
    dropped_batches: int = 0  # of sensor bytes, which the recording lacks
    gps: Health = Health()
    sound: Health = Health()
    volume: Volume | None = None  # None while the sound is off
    monitor: Health = Health()  # failed from a fault of its own until some seconds after its restart
    playback: Playback | None = None  # in a replay only
    jumps: int = 0  # seeks and restarts, as of the latest `take_updates`: what came before is stale
    ground_page: str | None = None  # the address of the demo's own ground page
    true_particles: int | None = None  # in a simulation only
    stopped: bool = False  # the monitor has ended, by a signal or a fault: the screen must close


class Feed(Protocol):
    @property
    def settings(self) -> Settings: ...

    def take_updates(self) -> list[Update]:
        """Those since the last call, oldest first. A slow caller misses the oldest.

        After a seek or a restart, `seq` does not follow on. No list holds updates from both sides of one.
        """

    def status(self) -> Status: ...

    def act(self, command: Command) -> None:
        """A pilot's key. Its effect shows in a later reading. A replay ignores it."""

    def jobs(self) -> JobList:
        """The folder of jobs. Asking has it looked at again, so ask about once a second while it is shown."""

    def start_job(self, entry: JobEntry | None, afresh: bool = False) -> None:
        """None starts a blank job. `jobs` tells how the loading goes. A replay ignores it."""

    def field_picture(self, columns: int, rows: int) -> FieldPicture | None:
        """The field in hand, in at most this many square cells. None without a map."""

    def set_volume(self, volume: Volume) -> None:
        """A level out of range counts as the nearest. Nothing happens while the sound is off."""

    def set_playback(self, speed: float, paused: bool) -> None: ...

    def seek(self, to: float | Landmark) -> None:
        """To seconds from the start. Even a paused or finished replay then gives the reading there."""
