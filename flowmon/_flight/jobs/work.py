"""Follows the job in hand over its map, from one reading to the next."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, assert_never

from flowmon._flight.alerts import AlertBoard, Cause, cause
from flowmon._flight.jobs import aim as aims
from flowmon._flight.jobs.aim import Aim
from flowmon._flight.jobs.book import FlownJob
from flowmon._flight.jobs.figures import Standing, finished_words, job_reading
from flowmon._flight.jobs.guide import Guide, Motion, motion_of
from flowmon._flight.jobs.state import JobState
from flowmon._flight.jobs.trail import Trail
from flowmon._flight.position import Position
from flowmon._flight.rate import Rate
from flowmon._flight.sensor_watch import START_UP_S
from flowmon._flight.target import Target
from flowmon._meter.states import TRICKLE_SHARE, Flow
from flowmon._model import commands
from flowmon._model.errors import UserError
from flowmon._model.inputs import JobMap
from flowmon._model.job import JobReading
from flowmon._model.job_folder import FieldPicture
from flowmon._model.reading import Pass
from flowmon._model.settings import Settings
from flowmon._model.units import UNITS

if TYPE_CHECKING:
    from flowmon._field.coverage import Coverage

_STOPPED_S = 0.15  # with no clump; the flow's own state waits longer, for the sake of a thin stream
_STOPPED_GAPS = 8.0  # and so many times the usual time between clumps
_PAUSED_FLOW_S = 1.0


class JobWork:
    """It holds the map and its coverage, which are too large for the saved state and are made from it.

    For each reading call `look`, then `causes`, then `reading`.
    """

    def __init__(self, state: JobState) -> None:
        self.state = state
        self.aim = Aim(None)
        self.is_open: bool | None = None  # whether product is leaving; None if the sensor cannot tell
        self._plain = self.aim
        self._map: JobMap | None = None
        self._coverage: Coverage | None = None
        self._is_laid_out = False
        self._motion: Motion | None = None
        self._just_finished: FlownJob | None = None

    def settings(self, own: Settings) -> Settings:
        """Those in force, given the aircraft's own."""
        book = self.state.book
        if book.plan is None and book.product_from:
            return own.with_product(own.for_job(book.product_from))
        return own.for_job(book.plan)

    @property
    def lacks_map(self) -> bool:
        plan = self.state.book.plan
        return bool(plan and plan.map_digest) and self._is_laid_out and self._coverage is None

    @property
    def active(self) -> tuple[str, str] | None:
        """The id and name of the job that the flow counts for."""
        job = self.state.book.active
        return (job.id, job.plan.name) if job and job.plan else None

    def take_map(self, item: JobMap) -> None:
        self._put_away()
        self._map = item

    def obey(self, command: commands.JobCommand, elapsed_s: float) -> None:
        book = self.state.book
        match command:
            case commands.StartJob():
                self._put_away()
                book.start(command, elapsed_s)
            case commands.FinishJob():
                self._put_away()
                self._just_finished = book.job or self._just_finished
                book.finish()
            case commands.PauseJob() | commands.ResumeJob():
                book.is_paused = isinstance(command, commands.PauseJob) and book.job is not None
            case _:
                assert_never(command)
        self.state.guide, self.state.trail = Guide(), Trail.at(elapsed_s)

    def save_ground(self) -> None:
        """Brings the state up to date."""
        if self._coverage and (job := self.state.book.job):
            job.ground = self._coverage.saved()

    def picture(self, columns: int, rows: int) -> FieldPicture | None:
        coverage, motion = self._coverage, self._motion
        aircraft = (motion.place_m.real, motion.place_m.imag) if motion else None
        return coverage.picture(columns, rows, aircraft) if coverage else None

    def look(
        self,
        position: Position,
        flow: Flow,
        rate: Rate | None,
        target: Target,
        settings: Settings,
        elapsed_s: float,
    ) -> None:
        """Finds `aim` and `is_open`, and covers the ground that was flown since the last reading."""
        state, job = self.state, self.state.book.job
        self.aim = self._plain = aims.plain_aim(job, target, settings)
        if job is None or job.plan is None:
            return
        coverage = self._lay_out(job)
        self._motion = motion = motion_of(position, coverage.field, elapsed_s) if coverage else None
        usual_kg_ha = self._plain.kg_ha, coverage.field.least_kg_ha if coverage else None
        self.is_open = _is_open(flow, rate, min(filter(None, usual_kg_ha), default=0.0))
        if state.book.is_paused:
            return
        if job.plan.map_digest:
            wanted = (
                state.guide.read(coverage.field, motion, job.plan.look_ahead_s)
                if coverage and motion
                else None
            )
            self.aim = aims.map_aim(self._plain, job.plan, coverage is not None, wanted)
        job.unplaced_s += state.trail.lay(
            coverage, motion, self.is_open, settings.spreader.swath_m, elapsed_s
        )

    def causes(self, settings: Settings, elapsed_s: float) -> Iterator[Cause]:
        yield from aims.causes(self.aim, bool(self.is_open), settings, elapsed_s <= START_UP_S)
        if self.state.book.is_paused and self.is_open:
            text = "The job is paused, so this flow counts for no job."
            yield cause("job_paused", "caution", text, after_s=_PAUSED_FLOW_S)

    def reading(
        self, ended: Sequence[Pass], now: Standing, board: AlertBoard, settings: Settings
    ) -> JobReading | None:
        """`ended` are the passes that have just ended."""
        book = self.state.book
        for flown in ended:
            if flown.job_id and (owner := book.by_id(flown.job_id)):
                owner.add_pass(flown)
        if (finished := self._just_finished) and finished.plan and finished.is_finished:
            finished.sums.outages += now.may_hide_flow  # what the counters tell later will not reach it
            board.note("job_finished", finished_words(finished, now.whole, UNITS[settings.display.units]))
        self._just_finished = None
        if (job := book.job) is None or job.plan is None:
            return None
        if settings.spreader.swath_m is None:
            now = now._replace(open_ha=None)
        return job_reading(job, book.is_paused, self._coverage, self.aim, self._plain.kg_ha, now)

    def _put_away(self) -> None:
        self.save_ground()
        self._coverage, self._motion, self._is_laid_out = None, None, False

    def _lay_out(self, job: FlownJob) -> "Coverage | None":
        """None if the job has no map, or its map is missing or damaged."""
        if not self._is_laid_out and job.plan and self._map and self._map.digest == job.plan.map_digest:
            from flowmon._field.coverage import Coverage  # shapely is slow to import
            from flowmon._field.field_map import unpack_map

            with contextlib.suppress(UserError):
                field = unpack_map(self._map.data)
                try:
                    self._coverage = Coverage(field, job.ground)
                except ValueError:
                    self._coverage, job.has_lost_ground = Coverage(field, None), True
        self._is_laid_out = True
        return self._coverage


def _is_open(flow: Flow, rate: Rate | None, least_kg_ha: float) -> bool | None:
    if not flow.is_running:
        return False if flow.state == "no_flow" else None
    if rate and rate.kg_ha < TRICKLE_SHARE * least_kg_ha:
        return False
    return flow.idle_s < max(_STOPPED_S, _STOPPED_GAPS * flow.window_s / max(flow.clumps, 1.0))
