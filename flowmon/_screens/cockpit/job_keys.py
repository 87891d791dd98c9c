"""The keys of the jobs page. None works elsewhere, and all but a pause ask first."""

import math
from functools import partial

from flowmon._model.commands import FinishJob, PauseJob, ResumeJob
from flowmon._model.feed import Feed
from flowmon._model.job_folder import JobEntry
from flowmon._screens.cockpit.prompts import Choice, Confirmation
from flowmon._screens.cockpit.situation import Situation
from flowmon._screens.theme import printable

_LOOK_EVERY_S = 0.5
_NAME_LENGTH = 20  # two names and a question share a line
_MOVES = {"up": -1, "down": 1, "-": -1, "+": 1, "=": 1, "pageup": -10, "pagedown": 10}


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _NAME_LENGTH else f"{name[: _NAME_LENGTH - 1]}…"


class JobKeys:
    """Picks, pauses, resumes and finishes jobs, and keeps the situation's list of them fresh."""

    def __init__(self, feed: Feed, situation: Situation) -> None:
        self._feed, self._situation = feed, situation
        self._looked_at_s = -math.inf
        self._awaits_start = False

    def open(self) -> None:
        self._situation.page, self._situation.picked_path = "jobs", None
        self._look()

    def refresh(self, now_s: float) -> None:
        wanted = self._situation.page == "jobs" or self._awaits_start
        if wanted and now_s - self._looked_at_s >= _LOOK_EVERY_S:
            self._looked_at_s = now_s
            self._look()

    def press(self, key: str) -> bool:
        """Returns whether the key is one of this page's."""
        actions = {"enter": self._pick, "b": self._ask_blank, "p": self._pause, "f": self._ask_finish}
        if key in _MOVES:
            self._move(_MOVES[key])
        elif key in actions:
            actions[key]()
        return key in _MOVES or key in actions

    def _look(self) -> None:
        situation = self._situation
        situation.jobs = jobs = self._feed.jobs()
        if situation.picked is None and jobs.entries:
            order = ("in_hand", "begun", "new", "finished")
            likeliest = min(
                jobs.entries, key=lambda entry: (bool(entry.problem), order.index(entry.progress))
            )
            situation.picked_path = likeliest.path
        if self._awaits_start and jobs.loading is None:
            self._awaits_start = False
            if jobs.failure:
                situation.page = "jobs"

    def _move(self, steps: int) -> None:
        entries, picked = self._situation.jobs.entries, self._situation.picked
        if picked:
            index = min(max(entries.index(picked) + steps, 0), len(entries) - 1)
            self._situation.picked_path = entries[index].path

    def _pick(self) -> None:
        situation, entry = self._situation, self._situation.picked
        if entry is None:
            return
        name = _short(entry.name)
        start = partial(self._start, entry)
        afresh = Choice(("z",), "start again from zero", partial(start, afresh=True))
        if entry.problem:
            situation.notice = f"{name} cannot be flown."
        elif entry.progress == "in_hand":
            if situation.job and situation.job.state == "paused":
                self._pause()
            situation.page = None
        elif entry.progress == "new":
            situation.prompt = Confirmation(f"Start {name}?{self._aside()}", [Choice(("y",), "start", start)])
        else:
            question = f"{name} was {entry.progress}. Fly it?{self._aside()}"
            situation.prompt = Confirmation(question, [Choice(("y",), "add to its totals", start), afresh])

    def _aside(self) -> str:
        job = self._situation.job
        return f" {_short(job.name)} is kept." if job else ""

    def _ask_blank(self) -> None:
        start = Choice(("y",), "start", partial(self._start, None))
        self._situation.prompt = Confirmation(f"Start a blank job?{self._aside()}", [start])

    def _start(self, entry: JobEntry | None, afresh: bool = False) -> None:
        self._feed.start_job(entry, afresh)
        self._situation.page, self._awaits_start = None, True
        self._look()

    def _pause(self) -> None:
        situation, job = self._situation, self._situation.job
        if job is None:
            situation.notice = "There is no job in hand."
            return
        self._feed.act(ResumeJob() if job.state == "paused" else PauseJob())
        situation.page = None

    def _ask_finish(self) -> None:
        situation, job = self._situation, self._situation.job
        if job is None:
            situation.notice = "There is no job in hand."
            return
        done = "" if job.done_percent is None else f" It is {math.floor(job.done_percent)}% done."
        finish = Choice(("y",), "finish", self._finish)
        situation.prompt = Confirmation(f"Finish {_short(job.name)}?{done}", [finish])

    def _finish(self) -> None:
        self._feed.act(FinishJob())  # the page stays, for the next job to be picked
        self._situation.picked_path = None
