"""Inputs in, one frozen reading out for each tick. It reads no clock, so a replay is exact."""

from typing import Any, assert_never

import msgspec

from flowmon import __version__
from flowmon._flight.advice import Advised, distrust_of
from flowmon._flight.alerts import cause
from flowmon._flight.checkpoint import CHECKPOINT_VERSION, refusing_damage, up_to_date
from flowmon._flight.hopper import Hopper
from flowmon._flight.jobs.book import JobBook
from flowmon._flight.jobs.figures import product_words
from flowmon._flight.jobs.standing import standing_of, sums_of
from flowmon._flight.jobs.work import JobWork
from flowmon._flight.kilograms import add_mass, tell_of_load, weigh
from flowmon._flight.lessons import lesson_key
from flowmon._flight.load_words import load_note
from flowmon._flight.passes import Moment, SoFar, area_ha_s
from flowmon._flight.rate import Rate, rate_of
from flowmon._flight.reading_fields import (
    advice_fields,
    count_fields,
    iso_time,
    mass_fields,
    position_fields,
    rate_fields,
)
from flowmon._flight.sensor_watch import START_UP_S
from flowmon._flight.state import FlightState
from flowmon._flight.target import Target
from flowmon._meter.meter import Measured, Meter
from flowmon._meter.sorting import Sorted
from flowmon._meter.states import Flow, rounded, total_flow
from flowmon._meter.totals import Totals
from flowmon._model import commands, inputs, saved
from flowmon._model.codes import Withheld
from flowmon._model.job import JobPlan, JobReading
from flowmon._model.job_folder import FieldPicture
from flowmon._model.reading import Alert, Event, Pass, Reading, Source, Update
from flowmon._model.settings import Settings
from flowmon._model.units import UNITS

_PRODUCT_NOTE_S = 60.0  # the pilot may not be looking while the computer starts


class Monitor:
    """The meter, and the flight that is built on its counts."""

    def __init__(self, settings: Settings, run: str, source: Source, uses_gps: bool = False) -> None:
        self.run = run
        self._source, self._uses_gps = source, uses_gps
        self._settings = self._own_settings = settings  # those in force, and those that a job's are laid over
        self._meter = Meter(settings, on_records=self._sample)
        self._flight = FlightState(hopper=Hopper.full(settings))
        self._flight.weigher.use_product(self._meter)
        self._jobs = JobWork(self._flight.jobs)

    def feed(self, item: inputs.Input) -> Update | None:
        """An update for a tick; nothing for any other input."""
        match item:
            case inputs.SensorBytes():
                self._meter.add_bytes(item.data, item.elapsed_s, item.is_host_time)
                self._flight.watch.note_bytes(item.elapsed_s)
            case inputs.Tick():
                return self._read(item)
            case inputs.GpsBytes():
                if self._uses_gps:
                    self._flight.position.add(item.data, item.elapsed_s)
            case inputs.TableRows():
                self._meter.add_rows(item.rows, item.elapsed_s)
            case inputs.PilotAction():
                self._obey(item.command, item.elapsed_s)
            case inputs.Trouble():
                self._note_trouble(item)
            case inputs.Resume():
                self._resume(item)
            case inputs.Learned():
                self._flight.weigher.take_lessons(item.products, self._meter)
            case inputs.JobMap():
                self._jobs.take_map(item)
            case _:
                assert_never(item)
        return None

    def totals(self) -> tuple[Totals, float | None]:
        """The whole spreader's counts and kilograms. Just after a Resume, they are what it carried in."""
        return self._meter.totals()[0], self._flight.mass.kg

    @property
    def job_book(self) -> JobBook:
        """Any thread may read it, and none may change it."""
        return self._flight.jobs.book

    @property
    def job_plan(self) -> JobPlan | None:
        return self.job_book.plan

    @property
    def lacks_job_map(self) -> bool:
        return self._jobs.lacks_map

    def field_picture(self, columns: int, rows: int) -> FieldPicture | None:
        """Any thread may ask."""
        return self._jobs.picture(columns, rows)

    def checkpoint(self) -> dict[str, Any]:
        """What a Resume input carries to a later run. Take it just after a tick."""
        return self._export(whole=False)

    def learned(self) -> dict[str, Any]:
        """What a Learned input carries to every later run, resumed or not."""
        return self._flight.weigher.learned()

    def snapshot(self) -> bytes:
        """The whole state, just after a tick."""
        return msgspec.json.encode({"release": __version__, **self._export(whole=True)})

    def restore(self, snapshot: bytes) -> None:
        """Go on exactly as the monitor that took it, which had the same settings. Raises ValueError."""
        state = msgspec.json.decode(snapshot, type=dict[str, Any])
        if (state.get("release"), state.get("version")) != (__version__, CHECKPOINT_VERSION):
            raise ValueError("the snapshot is from another release")
        flight = saved.restore(FlightState, state.get("flight"))
        jobs = JobWork(flight.jobs)
        settings = jobs.settings(self._own_settings)
        self._meter.restore(state.get("meter", {}), settings)
        self._flight, self._jobs, self._settings = flight, jobs, settings

    def _export(self, whole: bool) -> dict[str, Any]:
        self._jobs.save_ground()
        meter, flight = self._meter.export(whole), saved.export(self._flight, whole)
        return {"version": CHECKPOINT_VERSION, "meter": meter, "flight": flight}

    def _resume(self, resume: inputs.Resume) -> None:
        with refusing_damage():
            checkpoint = up_to_date(resume, self._settings)
            flight = saved.restore(FlightState, checkpoint["flight"])
            if resume.is_other_product:
                flight.jobs.book.product_from = None
            self._jobs = JobWork(flight.jobs)
            self._settings = self._meter.settings = self._jobs.settings(self._own_settings)
            is_same_product = self._meter.resume(checkpoint["meter"])
        self._flight = flight
        flight.jobs.resume(sums_of(self._meter.totals()[0], self._meter.outages, flight.mass))
        if flight.weigher.key not in ("", lesson_key(self._settings)):
            flight.loads.end_product(weigh(flight, self._meter, self._settings), None)
        flight.weigher.use_product(self._meter)
        flight.passes.resume()
        if flight.hopper.load_kg is None:
            flight.hopper.load_kg = self._settings.spreader.hopper_kg
        if not is_same_product:
            flight.watch.forget_gaps()
        if resume.is_other_product and not (is_same_product and self.job_plan):
            text = "Another product: the earlier total is kept"
            text += ", and your target is dropped." if flight.target.is_pilots else "."
            flight.board.note("product_changed", text, _PRODUCT_NOTE_S)
            flight.target = Target()

    def _use_product(self, settings: Settings) -> None:
        """Put another calibration in force. The kilograms so far stay."""
        flight = self._flight
        now = weigh(flight, self._meter, self._settings)
        self._settings = settings
        if lesson_key(settings) == flight.weigher.key:
            self._meter.settings = settings
            return
        flight.loads.end_product(now, flight.weigher.flown(self._meter))
        self._meter.use_product(settings)
        flight.weigher.use_product(self._meter)
        flight.watch.forget_gaps()

    def _follow_job(self) -> None:
        """Put in force the settings that go with the job in hand."""
        flight, before = self._flight, self._settings
        settings = self._jobs.settings(self._own_settings)
        has_begun = self._meter.totals()[0].a1 > 0
        if not has_begun and flight.hopper == Hopper.full(before) and flight.loads.open.loaded_kg is None:
            flight.hopper = Hopper.full(settings)
        self._use_product(settings)
        if settings.product_key != before.product_key:
            flight.target = Target()
            if has_begun:
                flight.board.note("product_changed", product_words(self.job_plan))

    def _sample(self, found: Sorted) -> None:
        self._flight.weigher.grains.sampler.add(found)

    def _obey(self, command: commands.Command, elapsed_s: float) -> None:
        flight = self._flight
        match command:
            case commands.SetTarget():
                if job := self.job_book.job:
                    job.pilots_kg_ha = command.value
                else:
                    flight.target = Target(True, command.value)
            case commands.Refill() | commands.CorrectRefill() | commands.Answer():
                tell_of_load(flight, self._meter, self._settings, command)
                if isinstance(command, commands.Refill) and self.job_book.product_from:
                    self.job_book.product_from = None
                    self._follow_job()
            case commands.Acknowledge():
                flight.board.acknowledge()
            case commands.StartJob() | commands.PauseJob() | commands.ResumeJob() | commands.FinishJob():
                self._jobs.obey(command, elapsed_s)
                self._follow_job()
            case _:
                assert_never(command)

    def _note_trouble(self, trouble: inputs.Trouble) -> None:
        match trouble.part:
            case "serial":
                if trouble.text and not self._flight.watch.port_trouble:
                    self._meter.note_port_lost()
                self._flight.watch.port_trouble = trouble.text
            case "recording":
                self._flight.recording_trouble = trouble.text
            case _:
                assert_never(trouble.part)

    def _read(self, tick: inputs.Tick) -> Update:
        flight, elapsed_s = self._flight, tick.elapsed_s
        now = self._meter.read(elapsed_s)
        add_mass(flight, self._meter, self._settings, now.whole, now.flows.values())
        flow = total_flow(list(now.flows.values()))
        flight.silence.update(flow, self._meter.intake, elapsed_s)
        if load := flight.loads.take_news():
            flight.board.note("load_measured", load_note(load, UNITS[self._settings.display.units].mass))
        rate = self._rate(flow, elapsed_s)
        self._jobs.look(flight.position, flow, rate, flight.target, self._settings, elapsed_s)
        raised, cleared = self._update_alerts(now, elapsed_s)
        alerts = flight.board.active()
        passes = self._update_passes(tick, now, flow, alerts)
        job = self._update_jobs(now.whole, flow, passes, elapsed_s)
        target_kg_ha = self._jobs.aim.kg_ha
        advised = self._advise(rate, target_kg_ha, distrust_of(flow, now.flows.values(), alerts), elapsed_s)
        reading = Reading(
            id=self._settings.id,
            run=self.run,
            seq=flight.readings,
            source=self._source,
            time=iso_time(tick.unix_time_s),
            elapsed_s=round(elapsed_s, 3),
            alerts=alerts,
            passes=passes[-1].number if passes else flight.passes.finished,
            area_ha=rounded(flight.passes.area_ha, 4) if self._settings.spreader.swath_m else None,
            job=job,
            ground_speed_m_s=rounded(self._ground_speed_m_s(elapsed_s), 4),
            **count_fields(flight, self._meter, now, flow),
            **mass_fields(flight, self._meter, now.whole, flow),
            **rate_fields(rate),
            **advice_fields(advised, target_kg_ha, self._settings.job.band_percent),
            **position_fields(flight.position, elapsed_s),
        )
        flight.readings += 1
        flight.weigher.follow(self._meter)
        events = [self._event(reading, kind="alert_cleared", alert=alert) for alert in cleared]
        for alert in raised:
            about = load if alert.code == "load_measured" else None
            events.append(self._event(reading, kind="alert_raised", alert=alert, load=about))
        events += [self._event(reading, kind="pass_finished", summary=summary) for summary in passes]
        return Update(reading, tuple(events))

    def _update_alerts(self, now: Measured, elapsed_s: float) -> tuple[list[Alert], list[Alert]]:
        flight = self._flight
        causes = list(flight.watch.causes(self._meter, now, flight.board, elapsed_s))
        flight.watch.follow_gaps(self._meter)
        causes += flight.scale_watch.causes(flight.weigher, flight.watch.gaps, self._meter, flight.board)
        causes += flight.loads.causes()
        if self._uses_gps and elapsed_s > START_UP_S and (trouble := flight.position.trouble(elapsed_s)):
            causes.append(cause("no_gps", "caution", trouble))
        causes += self._jobs.causes(self._settings, elapsed_s)
        causes += flight.hopper.causes(flight.mass.kg)
        if flight.recording_trouble:
            causes.append(cause("recording_failed", "caution", flight.recording_trouble))
        return flight.board.update(causes, elapsed_s)

    def _update_passes(
        self, tick: inputs.Tick, now: Measured, flow: Flow, alerts: tuple[Alert, ...]
    ) -> list[Pass]:
        flight = self._flight
        so_far = SoFar(
            {number: totals.a1 for number, totals in now.each.items()},
            flight.mass.kg,
            flight.mass.unweighed_particles,
            now.whole.allowance,
            self._meter.outages,
            now.whole.lost_clumps,
            self._meter.intake.clock_s,
            flight.mass.margin_sum_kg,
            flight.mass.unmargined_kg,
        )
        is_blind = any(one.state in ("blocked", "no_signal") for one in now.flows.values())
        sees_all = not is_blind and not any(alert.code == "no_speed" for alert in alerts)
        coverage = area_ha_s(self._ground_speed_m_s(tick.elapsed_s), self._settings.spreader.swath_m)
        moment = Moment(
            tick.elapsed_s, flow, so_far, sees_all, coverage, self._jobs.aim.below_kg_ha, self._jobs.active
        )
        ended = flight.passes.update(moment, tick.final and not tick.is_cut)
        return ended + flight.passes.cut_short() if tick.is_cut else ended

    def _update_jobs(
        self, totals: Totals, flow: Flow, passes: list[Pass], elapsed_s: float
    ) -> JobReading | None:
        flight, outages = self._flight, self._meter.outages
        flight.jobs.deal(sums_of(totals, outages, flight.mass), flow.state != "no_signal", elapsed_s)
        if not self.job_book.jobs:
            return None
        ended = [one for one in passes if one.number <= flight.passes.finished]
        cut_passes = sum(one.job_id is not None for one in passes[len(ended) :])
        standing = standing_of(flight, totals, outages, cut_passes)
        return self._jobs.reading(ended, standing, flight.board, self._settings)

    def _rate(self, flow: Flow, elapsed_s: float) -> Rate | None:
        speed_m_s, swath_m = self._ground_speed_m_s(elapsed_s), self._settings.spreader.swath_m
        return rate_of(flow, self._meter.scale.kg_per_particle, self._flight.weigher, speed_m_s, swath_m)

    def _advise(
        self, rate: Rate | None, target_kg_ha: float | None, distrust: Withheld | None, elapsed_s: float
    ) -> Advised:
        advisor = self._flight.advisor
        if self._jobs.aim.shut:  # this needs no scale, and no doubt about the count weakens it
            return advisor.shut(self._jobs.is_open, distrust)
        if self._meter.scale.kg_per_particle is None:
            return advisor.withhold("no_scale")
        if self._settings.spreader.swath_m is None:
            return advisor.withhold("no_swath")
        if not target_kg_ha:
            return advisor.withhold("no_target")
        if not distrust and self._flight.scale_watch.is_unsafe:
            return advisor.withhold("wide_margin")
        if distrust or rate is None:
            return advisor.withhold(distrust or "no_ground_speed")
        return advisor.advise(rate, target_kg_ha, self._settings.job.band_percent, elapsed_s)

    def _ground_speed_m_s(self, elapsed_s: float) -> float | None:
        """The fixed speed of the settings never stands in for a lost fix."""
        if self._uses_gps:
            return self._flight.position.speed_m_s(elapsed_s)
        return self._settings.job.ground_speed_m_s

    def _event(self, reading: Reading, **content: Any) -> Event:
        self._flight.events += 1
        return Event(
            id=f"{self.run}-{self._flight.events}",
            aircraft=reading.id,
            run=self.run,
            source=reading.source,
            time=reading.time,
            elapsed_s=reading.elapsed_s,
            **content,
        )
