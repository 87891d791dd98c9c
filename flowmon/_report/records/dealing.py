"""Deals the stretches of all the runs out into records."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import IO

import numpy as np

from flowmon._field.field_map import unpack_map
from flowmon._model.errors import UserError
from flowmon._model.job import JobPlan
from flowmon._report.earth import along
from flowmon._report.records.chains import Chain
from flowmon._report.records.loads import ChainLoads
from flowmon._report.records.parts import Part, RecordPass
from flowmon._report.records.record import Record
from flowmon._report.records.spans import NO_JOB, ByFlownJob, ByLaidJob, Job, Span, show_turns, spans_of
from flowmon._report.records.sums import Sums
from flowmon._report.runs.stretches import Stretch
from flowmon._report.spool import Spool

_BATCH = 500  # stretches whose zones are looked up at once
_CARRIED_SHARE = 1e-3  # less than this of a total is rounding


@dataclass
class Dealt:
    """The records, and what belongs in none of them."""

    records: list[Record] = field(default_factory=list)
    passes_left_out: int = 0
    unlocated_passes: int = 0  # of those: with no position, so that nothing tells whose they are
    notes: list[str] = field(default_factory=list)


def deal(chains: Sequence[Chain], laid: Job | None, scratch: IO[bytes]) -> Dealt:
    """Simulated and real runs never share a record."""
    dealt = Dealt()
    for is_simulated in (False, True):
        if own := [chain for chain in chains if (chain.runs[0].source == "simulated") == is_simulated]:
            _Dealer(own, laid, scratch, dealt).deal()
    return dealt


class _Dealer:
    """Goes through the chains twice: to judge each span and sum the loads, then to fill the records."""

    def __init__(self, chains: Sequence[Chain], laid: Job | None, scratch: IO[bytes], dealt: Dealt) -> None:
        self._chains, self._laid, self._scratch, self._dealt = chains, laid, scratch, dealt
        self._jobs = _flown_jobs(chains, dealt.notes)
        self._records: dict[str, Record] = {}

    def deal(self) -> None:
        has_track = any(run.has_track for chain in self._chains for run in chain.runs)
        judge = ByLaidJob(self._laid, self._jobs, has_track) if self._laid else ByFlownJob(self._jobs)
        judged = []
        for chain in self._chains:
            loads = ChainLoads(chain)
            spans = spans_of(_noting(chain.stretches(), loads), judge)
            show_turns(spans, adopts=self._laid is not None)
            judged.append((chain, loads, spans))
        every = [span for _, _, spans in judged for span in spans]
        owners = {span.owner for span in every if span.has_flow and span.owner is not None}
        is_whole = not self._laid and owners <= {NO_JOB} and not any(span.is_stray for span in every)
        if is_whole:
            self._records[NO_JOB] = Record(None, None, Spool(self._scratch, Stretch), is_whole=True)
        for span in every:
            if is_whole:
                span.owner, span.is_shown = NO_JOB, True
            elif span.owner not in owners:
                span.owner = None
                self._dealt.passes_left_out += span.kind == "pass"
                self._dealt.unlocated_passes += span.kind == "pass" and not span.is_located
        for chain, loads, spans in judged:
            self._fill(chain, loads, spans)
        strays = [span for span in every if span.is_stray and span.kind == "pass"]
        for key, record in self._records.items():
            record.stray_passes = sum(span.flown_under == key for span in strays)
            record.adopted_passes = sum(span.owner == key for span in strays)
            self._add_carried(key, record)
        self._dealt.records += sorted(self._records.values(), key=lambda record: record.plan is None)

    def _fill(self, chain: Chain, loads: ChainLoads, spans: Iterable[Span]) -> None:
        stretches = chain.stretches()
        passes: dict[tuple[str, int], RecordPass] = {}
        last: tuple[Record, RecordPass | None] | None = None
        for span in spans:
            own = islice(stretches, span.count)
            while batch := list(islice(own, _BATCH)):
                if span.owner is None:
                    last = None
                    continue
                record = self._record(span.owner)
                _set_targets(record, batch)
                for stretch in batch:
                    key = span.owner, -1 if stretch.pass_number is None else stretch.pass_number
                    if stretch.pass_number is not None and key not in passes:
                        passes[key] = _begin_pass(record, chain, stretch)
                    _add(record, chain, loads, stretch, span.is_shown, passes.get(key))
                last = record, passes.get(key)
        end = chain.runs[-1]
        if last and end.ends_open and (end.capture.is_cut or end.is_damaged):
            last[0].parts[-1].is_cut_short = True
            if last[1]:
                last[1].is_cut = True
        if (whole := self._records.get(NO_JOB)) and whole.is_whole:  # even a run with nothing in it
            whole.parts += [Part(run) for run in chain.runs if run not in whole.runs]

    def _record(self, owner: str) -> Record:
        if owner not in self._records:
            job = self._laid or self._jobs.get(owner)
            plan, field_map = (job.plan, job.field) if job else (None, None)
            stretches: Spool[Stretch] = Spool(self._scratch, Stretch)
            self._records[owner] = Record(plan, field_map, stretches, False, is_laid=self._laid is not None)
        return self._records[owner]

    def _add_carried(self, key: str, record: Record) -> None:
        """What the record's own running total gained in runs that are not at hand."""
        masses_kg, counts = defaultdict(list), defaultdict(list)
        for chain in self._chains:
            first, last = chain.runs[0], chain.runs[-1]
            if record.is_whole:
                masses_kg[first.flown.id].append((first.first.mass_kg or 0.0, last.last.mass_kg or 0.0))
                counts[first.flown.id].append((first.first.a1, last.last.a1))
            elif seen := [run.job_masses_kg[key] for run in chain.runs if key in run.job_masses_kg]:
                masses_kg[first.flown.id].append((seen[0][0], seen[-1][1]))
        carried_kg = sum(map(_unseen, masses_kg.values()))
        record.carried_kg = carried_kg if carried_kg > _CARRIED_SHARE * (record.sums.mass_kg or 0.0) else 0.0
        record.carried_particles = sum(map(_unseen, counts.values()))


def _flown_jobs(chains: Sequence[Chain], notes: list[str]) -> dict[str, Job]:
    """By the id in the readings, with the latest plan of each."""
    jobs = {}
    maps = {digest: data for chain in chains for run in chain.runs for digest, data in run.maps.items()}
    plans = {key: plan for chain in chains for run in chain.runs for key, plan in run.plans.items()}
    names = {key: name for chain in chains for run in chain.runs for key, name in run.job_names.items()}
    for job_id, name in names.items():
        plan = next((plan for key, plan in plans.items() if job_id.startswith(key)), None)
        jobs[job_id] = Job(plan or JobPlan(id=job_id, name=name))
        if plan and plan.map_digest:
            try:
                jobs[job_id] = Job(plan, unpack_map(maps.get(plan.map_digest, b"")))
            except UserError:
                notes.append(f"The map of the job {name} is missing or damaged. Give its file with --job.")
    return jobs


def _noting(stretches: Iterable[Stretch], loads: ChainLoads) -> Iterator[Stretch]:
    for stretch in stretches:
        loads.add(stretch)
        yield stretch


def _begin_pass(record: Record, chain: Chain, stretch: Stretch) -> RecordPass:
    assert stretch.pass_number is not None
    told, run = chain.passes[stretch.pass_number], chain.runs[stretch.run]
    began_before = stretch.run == 0 and run.is_resumed and told.start_elapsed_s == 0
    # The passes of one plain recording keep the numbers that the pilot saw.
    number = told.number if record.is_whole and chain.is_alone else len(record.passes) + 1
    record.passes.append(RecordPass(number, told, run, stretch.start_s, is_cut=began_before))
    return record.passes[-1]


def _add(
    record: Record, chain: Chain, loads: ChainLoads, stretch: Stretch, is_shown: bool, of: RecordPass | None
) -> None:
    run, load = chain.runs[stretch.run], loads[stretch.load]
    if not record.parts or record.parts[-1].run is not run:
        record.parts.append(Part(run))
    part = record.parts[-1]
    part.owned.add(stretch)
    if is_shown:
        part.shown.add(stretch)
    if load.corrects:
        stretch.mass_kg, stretch.margin_percent = load.corrected_kg(stretch), load.margin_percent(False)
    stretch.run, stretch.is_shown = len(record.parts) - 1, is_shown
    stretch.pass_number = of.number if of else None
    record.sums.add(stretch)
    if of:
        of.sums.add(stretch)
    if stretch.particles:
        part.flowing_s = part.flowing_s[0] if part.flowing_s else stretch.start_s, stretch.end_s
        if load not in record.loads:
            record.loads[load] = Sums()
        record.loads[load].add(stretch)
    record.stretches.append(stretch)


def _set_targets(record: Record, stretches: Sequence[Stretch]) -> None:
    """The target for the ground under each. The pilot's was read ahead, and was 0 beyond the boundary."""
    plan, field_map = record.plan, record.field_map
    if plan is None:
        return
    for stretch in stretches:
        if plan.has_prescription and stretch.path:
            stretch.target_kg_ha = plan.target_kg_ha
        elif not stretch.target_kg_ha or not (stretch.job_id or "").startswith(plan.id):
            stretch.target_kg_ha = plan.target_kg_ha or stretch.target_kg_ha or None
    located = [(stretch, along(stretch.path, 0.5)) for stretch in stretches if stretch.path]
    if field_map and plan.has_prescription and located:
        middles = np.array([middle for _, middle in located])
        rates_kg_ha = field_map.rates_at(*field_map.plane.to_metres(middles[:, 0], middles[:, 1]))
        for (stretch, _), rate_kg_ha in zip(located, rates_kg_ha.tolist(), strict=True):
            if rate_kg_ha >= 0:
                stretch.target_kg_ha = rate_kg_ha


def _unseen(totals: Iterable[tuple[float, float]]) -> float:
    """How much of a running total lies before and between these (first, last) parts of it."""
    unseen = reached = 0.0
    for first, last in sorted(totals):
        unseen += max(first - reached, 0.0)
        reached = max(reached, last)
    return unseen
