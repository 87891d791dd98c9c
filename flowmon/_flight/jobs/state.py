"""The jobs' part of the monitor's state, and how the running sums are dealt out among them."""

from dataclasses import dataclass, field

from flowmon._flight.jobs.book import JobBook, Sums
from flowmon._flight.jobs.guide import Guide
from flowmon._flight.jobs.trail import Trail
from flowmon._model.saved import passing

_CATCH_UP_S = 1.0  # from the first frame of a resumed run, until every channel's counters have come
_LONGEST_WAIT_S = 10.0  # for that frame. What is missed after it may be the new job's too


@dataclass
class Break:
    """The time between two runs. What passed in it comes to light only when the sensor is heard again."""

    job_id: str | None = None  # that was active before it
    until_s: float = _LONGEST_WAIT_S


@dataclass
class JobState:
    """A later run resumes with the book."""

    book: JobBook = field(default_factory=JobBook)
    guide: Guide = passing(Guide)
    trail: Trail = passing(Trail)
    last_break: Break | None = passing(lambda: None)

    def resume(self, sums: Sums) -> None:
        active = self.book.active
        self.book.dealt, self.last_break = sums, Break(active.id if active else None)

    def deal(self, now: Sums, is_heard: bool, elapsed_s: float) -> None:
        """Once for each reading. What passes while no job is active belongs to none."""
        book, last_break = self.book, self.last_break
        before, book.dealt = book.dealt, now
        active = unseen_by = book.active
        if last_break and elapsed_s > last_break.until_s:
            self.last_break = None
        elif last_break:
            unseen_by = book.by_id(last_break.job_id)
            if is_heard:
                last_break.until_s = min(last_break.until_s, elapsed_s + _CATCH_UP_S)
        lost = now.lost_clumps - before.lost_clumps
        unseen_share = (
            lost / (lost + now.clumps - before.clumps) if lost > 0 and unseen_by is not active else 0.0
        )
        if active:
            active.add(before, now, 1 - unseen_share)
        if unseen_by:
            unseen_by.sums.outages += now.outages - before.outages
            if unseen_share:
                unseen_by.add(before, now, unseen_share)
