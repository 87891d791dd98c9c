import sys

from flowmon._cli.progress import Progress


def work(times_s):
    with Progress("Reading", iter([0, *times_s]).__next__) as progress:
        for done in range(len(times_s)):
            progress(done / len(times_s))


def test_short_work_shows_nothing(capsys):
    work([0.1, 0.5])
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_a_line_now_and_then(capsys):
    work([0.5, 2, 3, 8])
    assert capsys.readouterr() == ("", "Reading: 25%\nReading: 75%\n")


def test_a_terminal_gets_a_bar_that_is_wiped(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    work([0.5, 2])
    _, bar, wipe, rest = capsys.readouterr().err.split("\r")
    assert bar.endswith("50%")
    assert (wipe, rest) == (" " * len(bar), "")
