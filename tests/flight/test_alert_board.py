"""When an alert is raised, acknowledged and cleared, and in what order the alerts stand."""

from flowmon._flight.alerts import AlertBoard, cause

SLOW = cause("duct_low", "caution", "Low.", 3, after_s=1.0, clear_s=2.0)
RED = cause("blocked", "warning", "Blocked.", 1)


def codes(alerts):
    return [alert.code for alert in alerts]


def test_a_cause_must_last_to_be_raised_and_be_gone_for_a_while_to_clear():
    board, changes = AlertBoard(), {}
    for tenth in range(80):
        is_present = tenth < 9 or 10 <= tenth <= 30 or tenth == 45
        raised, cleared = board.update([SLOW] * is_present, tenth / 10)
        if raised or cleared:
            changes[tenth] = codes(raised), codes(cleared)
    assert changes == {20: (["duct_low"], []), 65: ([], ["duct_low"])}


def test_one_reading_without_its_cause_does_not_clear_an_alert():
    board = AlertBoard()
    board.update([RED], 0.0)
    assert (board.update([], 0.1), codes(board.active())) == (([], []), ["blocked"])
    assert codes(board.update([], 0.4)[1]) == ["blocked"]


def test_an_alert_cannot_be_acknowledged_before_it_is_raised():
    board = AlertBoard()
    board.update([SLOW, RED], 0.0)
    board.acknowledge()
    assert not board.is_raised("duct_low", 3)
    board.update([SLOW, RED], 1.0)
    assert {alert.code: alert.acknowledged for alert in board.active()} == {
        "blocked": True,
        "duct_low": False,
    }


def test_new_warnings_stand_first_then_new_cautions_then_the_acknowledged_then_notes():
    board, old = AlertBoard(), cause("no_signal", "warning", "Silent.")
    board.note("product_changed", "Another product.")
    board.update([old], 0.0)
    board.acknowledge()
    board.update([old, cause("no_gps", "caution", "No fix."), RED], 0.1)
    assert codes(board.active()) == ["blocked", "no_gps", "no_signal", "product_changed"]


def test_a_note_lasts_its_time_and_gives_way_to_the_next_of_its_code():
    board = AlertBoard()
    board.note("new_lot", "First.", lasts_s=5)
    board.update([], 0.0)
    board.note("new_lot", "Second.", lasts_s=5)
    [raised], [cleared] = board.update([], 4.0)
    assert (raised.text, cleared.text) == ("Second.", "First.")
    assert (board.update([], 8.9), codes(board.update([], 9.0)[1])) == (([], []), ["new_lot"])
