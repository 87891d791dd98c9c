"""All that the monitor knows beyond the meter. Its fields' names are those of the stored checkpoints."""

from dataclasses import dataclass, field

from flowmon._flight.advice import Advisor
from flowmon._flight.alerts import AlertBoard
from flowmon._flight.hopper import Hopper
from flowmon._flight.jobs.state import JobState
from flowmon._flight.load_book import LoadBook
from flowmon._flight.mass import Mass
from flowmon._flight.passes import PassFinder
from flowmon._flight.position import Position
from flowmon._flight.scale_watch import ScaleWatch
from flowmon._flight.sensor_watch import SensorWatch
from flowmon._flight.silence import Silence
from flowmon._flight.target import Target
from flowmon._flight.weigher import Weigher
from flowmon._model.saved import passing


@dataclass
class FlightState:
    """A later run resumes with every part that is not `passing`."""

    mass: Mass = field(default_factory=Mass)
    hopper: Hopper = field(default_factory=Hopper)
    weigher: Weigher = field(default_factory=Weigher)
    loads: LoadBook = field(default_factory=LoadBook)
    scale_watch: ScaleWatch = field(default_factory=ScaleWatch)
    target: Target = field(default_factory=Target)
    passes: PassFinder = field(default_factory=PassFinder)
    watch: SensorWatch = field(default_factory=SensorWatch)
    silence: Silence = field(default_factory=Silence)
    jobs: JobState = field(default_factory=JobState)
    position: Position = passing(Position)
    advisor: Advisor = passing(Advisor)
    board: AlertBoard = passing(AlertBoard)
    recording_trouble: str | None = passing(lambda: None)
    readings: int = passing(int)
    events: int = passing(int)
