"""The help page: the keys that work now, and the words that this screen can show."""

from flowmon._screens.cockpit.canvas import KEY, MUTED, STRONG, TEXT, Canvas
from flowmon._screens.cockpit.figures import lambda_name
from flowmon._screens.cockpit.key_list import working_keys
from flowmon._screens.cockpit.situation import Situation

_KEY_WIDTH, _COLUMN_WIDTH, _TERM_WIDTH = 7, 38, 13


def paint_help(canvas: Canvas, situation: Situation) -> None:
    keys = working_keys(situation)
    rows = len(keys) if canvas.width < 2 * _COLUMN_WIDTH - 6 else (len(keys) + 1) // 2
    for index, key in enumerate(keys):
        column, y = divmod(index, rows)
        canvas.write(column * _COLUMN_WIDTH, y, (key.label.ljust(_KEY_WIDTH), KEY), (key.help, TEXT))
    for y, (term, meaning) in enumerate(_terms(canvas, situation), rows + 1):
        canvas.write(0, y, (term, STRONG))
        canvas.write(_TERM_WIDTH, y, (meaning, MUTED))


def _terms(canvas: Canvas, situation: Situation) -> list[tuple[str, str]]:
    """Those that a low screen can best do without come last."""
    terms = [
        ("!!  !  •", "red: act now; amber: act soon; violet: news", True),
        ("OPEN, CLOSE", "move the gate to change the flow by that much", situation.is_flight),
        (lambda_name(canvas), "particles in a millimetre of the stream, just now", True),
        ("Â1", "particles through the beams in this run", True),
        ("95%, ±", "holds the truth 19 times in 20", True),
        ("not weighed", "no weighed load has checked the mass, so it has no margin", situation.has_mass),
        ("at least", "some flow may have passed unseen", True),
        ("PARTIAL", "some ducts cannot measure, and the sums leave them out", situation.duct_count > 1),
        ("UNSURE", "the figures may be off; the alert says why", True),
        ("SAT BLK ???", "too dense to count; beam blocked; no signal", situation.duct_count > 1),
        ("---", "not known; the word beside it says why", True),
    ]
    return [(term, meaning) for term, meaning, applies in terms if applies]
