import shutil

from flowmon._mqtt.waiting_events import waiting_events_path
from tests.support.aircraft import aircraft, event
from tests.support.brokers import Client, embedded, free_port, url_of
from tests.support.processes import wait_for


def lines_in(path):
    return path.read_text().splitlines() if path.exists() else []


def test_what_waited_at_a_power_cut_is_sent_first_by_the_next_run_and_then_forgotten(tmp_path):
    before, after = tmp_path / "before", tmp_path / "after"
    with aircraft(url_of(free_port()), waiting_folder=before) as flying:
        flying.offer(0, events=[event(1), event(2)])
        wait_for(lambda: len(lines_in(waiting_events_path(before, "N802AT"))) == 2)
        shutil.copytree(before, after)  # the disk as it is, with no orderly exit
    assert "wait for the next run" in flying.healths[-1].detail
    path = waiting_events_path(after, "N802AT")
    path.write_bytes(b"\0\0\xff\n[]\n" + path.read_bytes() + event(9).json[:40].encode())
    with embedded() as port, Client(port) as ground, aircraft(url_of(port), waiting_folder=after) as flying:
        flying.offer(0, events=[event(3)])
        wait_for(lambda: len(ground.texts("event")) == 3 and not path.exists())
    assert ground.texts("event") == [event(number).json for number in (1, 2, 3)]


def test_a_folder_that_cannot_be_written_is_shown_and_no_claim_is_made(tmp_path):
    (tmp_path / "a file").touch()
    with aircraft(url_of(free_port()), waiting_folder=tmp_path / "a file") as flying:
        flying.offer(0, events=[event()])
        wait_for(lambda: "cannot keep waiting events" in flying.healths[-1].detail)
    assert "never reached" in flying.healths[-1].detail
