import datetime
import json

import numpy as np
import pytest

from flowmon._cli.main import main
from flowmon._decode.lines import LineDecoder
from flowmon._model.errors import UserError
from flowmon._sources.table import Table, TableOptions
from flowmon._sources.table_pace import TablePace
from tests.support.boolean_model import simulate_clumps

START = datetime.datetime(2026, 9, 21, 12, 59, 58)
TIMES_S = [0, 1.25, 3.5]
ROWS = ["2021.7,312", "200,350", "1165,312.5"]
ARABIC = str.maketrans("0123456789.", "٠١٢٣٤٥٦٧٨٩٫")

# For strftime, in which %L stands for milliseconds and %l for the hour from 1 to 12.
TIMES = [
    "%H:%M:%S.%L",
    "%H:%M:%S:%L",
    "%H:%M:%S,%L",
    "%H.%M.%S.%L",
    "%Y/%m/%d/ %H:%M:%S::%L",
    "%Y-%m-%dT%H:%M:%S.%f+02:00",
    "%Y-%m-%d %H:%M:%S.%L CEST",
    "%Y%m%dT%H%M%S.%LZ",
    "%Y-%m-%d_%H-%M-%S.%L",
    "%a %b %d %H:%M:%S.%L %Y",
    "%b %d %H:%M:%S.%f",
    "%d/%b/%Y:%H:%M:%S.%L +0200",
    "%m/%d/%Y, %l:%M:%S.%L\u202f%p",
    "%d.%m.%y %H.%M.%S,%L",
    "%d.%m.%Y klo %H.%M.%S.%L",
    "%d-%m-%y %H:%M:%S,%L",
    "lun. %d sept. %Y %H h %M min %S,%L s",
    "%d/%m/%Y %l:%M:%S.%L p. m.",
    "%l:%M:%S.%L μ.μ.",
    "%Y. %m. %d. 오후 %l:%M:%S.%L",
    "%Y/%m/%d 下午%l:%M:%S.%L",
    "%Y年%m月%d日 %H時%M分%S.%L秒",
    "0 %H:%M:%S.%L",
]
MARKED = ["{} -> ", "{} > ", "[{}] ", "[{}]", "({}) ", "[{}] RX: ", "[{}]收←◆", "\x1b[37m{} > \x1b[0m"]
UNMARKED = ["{} ", "{}\t", "{}: ", "{} - ", '"{}",', "{} [RX] - "]


def written(form, time_s):
    when = START + datetime.timedelta(seconds=time_s)
    form = form.replace("%L", f"{when.microsecond // 1000:03}").replace("%l", str(when.hour % 12 or 12))
    return when.strftime(form)


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        (path := tmp_path / "log").write_text("\n".join(lines), "utf-8")
        table = Table(path, TableOptions(**options))
        return table, list(table.rows())

    return read


def assert_timed(table, blocks, case=None):
    (rows,) = blocks
    assert (table.bad_rows, table.notes, table.has_clock) == (0, [], True), case
    assert rows.time_s == pytest.approx(TIMES_S), case
    assert rows.blocked_s == pytest.approx([2021.7e-6, 200e-6, 1165e-6]), case


def stamped(stamps):
    return [stamp + row for stamp, row in zip([stamps[0], *stamps], ["dt_b_us,dt_f_us", *ROWS], strict=True)]


@pytest.mark.parametrize("form", TIMES)
def test_a_time_is_read_in_any_stamp_and_under_any_title(read, form):
    times = [written(form, time_s) for time_s in TIMES_S]
    for frame in MARKED + UNMARKED:
        assert_timed(*read(stamped([frame.format(time) for time in times])), frame)
    for title in ("RX Date/Time", "Uhrzeit"):
        cells = [f'"{time}",{row}' for time, row in zip(times, ROWS, strict=True)]
        assert_timed(*read([f"{title},dt_b_us,dt_f_us", *cells]), title)


@pytest.mark.parametrize(
    "stamps",
    [
        [f"[{7 + time_s:12.6f}] " for time_s in TIMES_S],
        [f"[{time_s:.6f} 0.000100] " for time_s in TIMES_S],
        [f"{1789981503 + time_s:.6f} " for time_s in TIMES_S],
        [written("[%l:%M:%S.%L م] ", time_s).translate(ARABIC) for time_s in TIMES_S],
        ["9:5:3:0 -> ", "9:5:4:250 -> ", "9:5:6:500 -> "],
        ["9:05:03:50 -> ", "9:05:04:300 -> ", "9:05:06:550 -> "],
    ],
)
def test_other_stamps(read, stamps):
    assert_timed(*read(stamped(stamps)))


def test_an_unmarked_stamp_needs_no_stamped_header(read):
    lines = stamped([written("%H:%M:%S.%L ", time_s) for time_s in TIMES_S])[1:]
    assert_timed(*read(["dt_b_us,dt_f_us", *lines]))
    assert_timed(*read(lines, time_unit="us"))
    assert_timed(*read(lines, columns="dt_b_us,dt_f_us"))


def test_a_first_column_of_times_is_not_taken_for_stamps(read):
    _, (rows,) = read(["when,dt_b_us,dt_f_us,n", "10:41:07,200,350,1", "10:41:09,300,350,2"])
    assert (rows.time_s.tolist(), rows.blocked_s.tolist()) == ([0, 2], pytest.approx([200e-6, 300e-6]))
    for header, row in [("time,dt_b_us,dt_f_us", "2000,5,350"), ("when,delay,dark", "350,2000")]:
        with pytest.raises(UserError, match="--columns"):
            read([header, *[f"10:41:07.5,{row}"] * 12], time_unit="us")


def test_a_date_with_dots_is_no_time(read):
    rows = [f"21.09.26;{written('%H.%M.%S,%L', time_s)};5" for time_s in TIMES_S]
    assert read(["Pvm;Kello;length_mm", *rows])[1][0].time_s == pytest.approx(TIMES_S)
    table, _ = read(["Pvm;length_mm", *["21.09.26;5"] * 3])
    assert (table.has_clock, table.notes) == (False, [])


def test_a_live_port_passes_over_stamps():
    lines = stamped([written("%H:%M:%S:%L -> ", time_s) for time_s in TIMES_S])
    assert LineDecoder(None).feed("\n".join([*lines, ""]).encode()).transit_s[1] == pytest.approx(350e-6)


@pytest.mark.parametrize(
    ("title", "cell", "words"),
    [
        ("Horodatage", "21/09/2026 09:05", "'Horodatage' is not used"),
        ("Date", "2026|264|{}|5", "'Date' is not used"),
        ("ticks_rx", "{}", "'ticks_rx' rises like a clock"),
        ("Zeit", "{}", "--clock-unit"),
    ],
)
def test_a_clock_that_cannot_be_read_is_named(read, title, cell, words):
    table, _ = read([f"{title},length_mm", *(f"{cell.format(n * n)},5" for n in range(40))])
    assert not table.has_clock
    assert words in table.notes[0]


def test_row_numbers_are_no_clock(read):
    assert read(["n,run,length_mm", *(f"{n},{n // 10},5" for n in range(40))])[0].notes == []


def test_stamps_that_count_need_a_unit(read):
    lines = stamped([f"[{round(1000 * time_s)}] " for time_s in TIMES_S])
    assert "--clock-unit" in read(lines)[0].notes[0]
    assert_timed(*read(lines, clock_unit="ms"))


def test_stamps_that_begin_late_or_stop_are_named(read):
    assert "too far down" in read(["length_mm", *["5"] * 1200, "10:41:07.114 -> 5"])[0].notes[0]
    assert "no readable time" in read(["length_mm", "10:41:07.114 -> 5", *["5"] * 200])[0].notes[0]


@pytest.fixture
def log(tmp_path):
    """Three seconds at 400 particles a second, and three at 1,200."""
    lengths_mm, starts_s = [], []
    for part, per_s in enumerate((400, 1200)):
        clumps = simulate_clumps(per_s / 2500, 2.8, 3 * per_s, seed=part)
        ends_mm = np.cumsum(clumps.lengths + np.append(0, clumps.gaps))
        lengths_mm += clumps.lengths.tolist()
        starts_s += (3 * part + (ends_mm - clumps.lengths) / ends_mm[-1] * 3).tolist()

    def log(stamp):
        pairs = enumerate(zip(starts_s, lengths_mm, strict=True))
        rows = [f"{stamp(row, time_s)}{length_mm * 400:.1f},312" for row, (time_s, length_mm) in pairs]
        (path := tmp_path / "log").write_text("\n".join(["dt_b_us,dt_f_us", *rows]))
        return path

    return log


COARSE = {
    "whole seconds": lambda row, time_s: written("[%Y-%m-%d %H:%M:%S] ", time_s),
    "some lines": lambda row, time_s: written("%H:%M:%S.%L -> ", time_s) * (row % 90 == 0),
}


@pytest.mark.parametrize("stamp", COARSE)
def test_a_coarse_clock_gives_the_total_and_replays_at_the_true_flow(log, capfd, stamp):
    words = [str(log(COARSE[stamp])), "--diameter-mm", "2.8"]
    main(["analyze", *words, "--json"])
    result = json.loads(capfd.readouterr().out)
    assert (result["a1"], result["warnings"]) == (pytest.approx(4800, rel=0.03), [])
    main(["replay", *words, "--speed", "max", "--headless"])
    output, messages = capfd.readouterr()
    readings = [json.loads(line) for line in output.splitlines()]
    assert {reading["state"] for reading in readings[1:]} == {"flowing"}
    assert all(280 < reading["particles_per_s"] < 1700 for reading in readings[4:])
    assert readings[-1]["a1"] == pytest.approx(result["a1"], rel=1e-3)
    assert "spread evenly" in messages


def test_a_second_is_spread_whole_across_blocks_and_a_pause_stays(read):
    _, blocks = read(["time_s,length_mm", *(f"{second},5" for second in (0, 1, 5) for _ in range(3000))])
    assert len(blocks) > 2
    dealt = [(round(each.elapsed_s, 1), len(each.rows.channel)) for each in TablePace().timed(blocks)]
    assert dealt == [(round(second + tenth / 10, 1), 300) for second in (0, 1, 5) for tenth in range(1, 11)]
