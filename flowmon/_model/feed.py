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
    speed: float  # infinite for "max"
    paused: bool = False
    finished: bool = False


@dataclass(frozen=True, slots=True)
class Status:
    """What is true of the program, as against the flow."""

    serial: Health = Health()
    mqtt: Health = Health()
    recording: Health = Health()
    gps: Health = Health()
    playback: Playback | None = None  # in a replay only
    true_particles: int | None = None  # in a simulation only
    stopped: bool = False  # the monitor has ended, by a signal or a fault: the screen must close


class Feed(Protocol):
    @property
    def settings(self) -> Settings: ...

    def take_updates(self) -> list[Update]:
        """Those since the last call, oldest first. A slow caller misses the oldest."""

    def status(self) -> Status: ...

    def act(self, command: Command) -> None:
        """A pilot's key. Its effect shows in a later reading. A replay ignores it."""

    def jobs(self) -> JobList:
        """The folder of jobs. Asking has it looked at again, so ask about once a second while it is shown."""

    def start_job(self, entry: JobEntry | None, afresh: bool = False) -> None:
        """None starts a blank job. `jobs` tells how the loading goes. A replay ignores it."""

    def field_picture(self, columns: int, rows: int) -> FieldPicture | None:
        """The field in hand, in at most this many square cells. None without a map."""

    def set_playback(self, speed: float, paused: bool) -> None: ...
