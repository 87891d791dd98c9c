"""The frame of a page. A page covers the instruments, but never the state or the alerts."""

from flowmon._screens.cockpit.canvas import KEY, MUTED, Canvas
from flowmon._screens.cockpit.details import paint_details
from flowmon._screens.cockpit.help import paint_help
from flowmon._screens.cockpit.job_page import paint_job_page
from flowmon._screens.cockpit.situation import Situation

_PAINTERS = {"help": paint_help, "details": paint_details, "jobs": paint_job_page}


def paint_page(canvas: Canvas, situation: Situation) -> None:
    if situation.page is None:
        return
    top, canvas.roomy = int(canvas.roomy), True
    inside = canvas.frame(situation.page.upper(), ("Esc", KEY), (" closes", MUTED))
    _PAINTERS[situation.page](inside.part(0, top, inside.width, inside.height - top), situation)
