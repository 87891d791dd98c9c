"""The jobs page: the job in hand, and the folder's jobs to pick from."""

import textwrap

from flowmon._model.job_folder import JobEntry, JobList
from flowmon._screens.cockpit.canvas import CAUTION, MUTED, SECONDARY_FILL, STRONG, TEXT, Canvas, Span
from flowmon._screens.cockpit.job_panel import spread_words
from flowmon._screens.cockpit.situation import Situation
from flowmon._screens.theme import printable

_STANDING_WIDTH = 16
_TROUBLE_ROWS = 4


def paint_job_page(canvas: Canvas, situation: Situation) -> None:
    jobs, picked = situation.jobs, situation.picked
    canvas.write(0, 0, ("In hand  ", MUTED), *_in_hand(situation))
    troubles = filter(None, (jobs.failure, jobs.problem, picked.problem if picked else None))
    wrapped = [line for text in dict.fromkeys(troubles) for line in _wrapped(text, canvas)][:_TROUBLE_ROWS]
    for y, line in enumerate(wrapped, canvas.height - len(wrapped)):
        canvas.write(0, y, (line, CAUTION))
    table = canvas.part(0, 2, canvas.width, canvas.height - 2 - len(wrapped))
    if not jobs.entries:
        for y, line in enumerate(_wrapped(_why_empty(jobs), table)):
            table.write(0, y, (line, MUTED))
        return
    rows, index = max(table.height - 1, 1), jobs.entries.index(picked) if picked else 0
    first = index // rows * rows
    for y, entry in enumerate(jobs.entries[first : first + rows]):
        _paint_entry(table.part(0, y, table.width, 1), entry, situation)
    if len(jobs.entries) > rows:
        table.write_right(rows, (f"{index + 1} of {len(jobs.entries)}", MUTED))


def _wrapped(text: str, canvas: Canvas) -> list[str]:
    return textwrap.wrap(printable(text), max(canvas.width, 1), break_on_hyphens=False)


def _in_hand(situation: Situation) -> list[Span]:
    job = situation.job
    if job is None:
        return [("no job", TEXT)]
    paused = ("  paused" * (job.state == "paused"), CAUTION)
    return [(printable(job.name), STRONG), paused, (f"  {spread_words(job, situation)}", TEXT)]


def _why_empty(jobs: JobList) -> str:
    if jobs.folder is None:
        return "No folder of jobs is set: start with --jobs FOLDER. A blank job keeps totals of its own."
    return "" if jobs.problem else f"No job files in {jobs.folder}."


def _paint_entry(canvas: Canvas, entry: JobEntry, situation: Situation) -> None:
    is_picked = entry is situation.picked
    name_ink, ink = (SECONDARY_FILL, SECONDARY_FILL) if is_picked else (STRONG, TEXT)
    if is_picked:
        canvas.fill("secondary")
        canvas.write(0, 0, (">", ink))
    pitch = (canvas.width - 2 - _STANDING_WIDTH) // 3
    for column, text in enumerate((entry.name, entry.customer, entry.product)):
        cell = canvas.part(2 + column * pitch, 0, pitch - 1, 1)
        cell.write(0, 0, (printable(text or ""), ink if column else name_ink))
    standing = "cannot be flown" if entry.problem else entry.progress.replace("_", " ")
    canvas.write_right(0, (f"{standing} ", ink if is_picked else CAUTION if entry.problem else MUTED))
