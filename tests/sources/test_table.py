import contextlib
import datetime
import io
import tracemalloc

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowmon._model.errors import UserError
from flowmon._sources.table import Table, TableOptions

CLEAN = "dt_b_us,dt_f_us\n2000.5,350\n12100,-12.25\n2400,0\n"
BODY = CLEAN.partition("\n")[2]
TIMINGS_US = [[2000.5, 12100, 2400], [350, -12.25, 0]]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "bench.dat"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = Table(path, TableOptions(**options))
        return table, list(table.rows())

    return read


def column(blocks, name):
    return np.concatenate([getattr(block, name) for block in blocks])


def assert_clean(table, blocks):
    np.testing.assert_allclose(
        [column(blocks, "blocked_s"), column(blocks, "transit_s")], np.multiply(TIMINGS_US, 1e-6)
    )
    assert (table.bad_rows, table.notes, table.progress) == (0, [], 1)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


CELLS = [["Δt_b (µs)", "Δt_f (µs)"], *zip(*TIMINGS_US, strict=True)]
GREEK = "Δt_b (µs),Δt_f (μs)\n" + BODY
FORMS = {
    "clean": CLEAN,
    **{name: GREEK.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "windows-1252": GREEK.encode("cp1252", errors="replace"),
    "mojibake": GREEK.encode().decode("cp1252"),
    "words": "Blocked time in microseconds,Transit (usec)\n" + BODY,
    "greek code page": "Δt_b (μs),Δt_f (μs)\n".encode("cp1253") + BODY.encode(),
    "mac roman": "∆t_b (µs),∆t_f (µs)\n".encode("mac_roman") + BODY.encode(),
    "words and symbols": "Blocked time Δt_b (µs),Δt_f transit (µs)\n" + BODY,
    "R's row names": 'dt_b_us\tdt_f_us\n"1"\t2000.5\t350\n"2"\t12100\t-12.25\n"3"\t2400\t0\n',
    "an unnamed last column": "dt_b_us\tdt_f_us\n" + BODY.replace(",", "\t").replace("\n", "\t7\n"),
    "markdown": "".join(f"|{row}|\n" for row in CLEAN.replace("\n", "\n--:,--:\n", 1).split()).replace(
        ",", "|"
    ),
    "a note on the rig": "Length (mm),Tube\n250,glass\n\n" + CLEAN,
    "a greeting in JSON": '{"rig": 2}\n' + CLEAN,
    "camel case": "deltaTbUs,deltaTfUs\n" + BODY,
    "numpy": "# " + CLEAN.replace(",", " "),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "padded by a power cut": CLEAN + "\0" * 4000,
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": '"dt_b_us","dt_f_us"\n"2000,5",350\n12100,"-12,25"\n2400,0\n',
    "thousands commas": 'dt_b_us,dt_f_us\n"2,000.5",350\n"12,100",-12.25\n"2,400",0\n',
    "thousands points": "dt_b_us;dt_f_us\n2.000,5;350\n12.100;-12,25\n2.400;0\n",
    "thousands spaces": "dt_b_us;dt_f_us\n2\xa0000,5;350\n12 100;−12,25\n2\u202f400;0\n",
    "mixed units, reordered": "n,Δt_f (ns),note,DT_B [ms]\n1,350000,a,2.0005\n2,-12250,,12.1\n3,0,b,2.4\n",
    "title and blanks": "Clump lengths\nDropped,4000\n,\n\n" + CLEAN.replace("\n", "\n,\n \n"),
    "units row": "Δt_b,Δt_f\n[µs],[µs]\n" + BODY,
    "units in cells": "dt_b_us,dt_f_us\n2000.5 µs,350us\n12100 µs,-12.25us\n2400 µs,0us\n",
    "comments": CLEAN.replace("\n2400", "\n# 1,2\n2400"),
    "notes": 'dt_b_us,dt_f_us,note\n2000.5,350,"two\n1,2"\n12100,-12.25,"never closed\n2400,0,a,b\n',
    "lengths too": "length_mm,dt_b_us,dt_f_us\n" + "".join(f"9,{row}\n" for row in BODY.split()),
    "joined files": "dt_b_us,dt_f_us\n2000.5,350\ndt_b_us,dt_f_us\n12100,-12.25\ndt_f_us,dt_b_ms\n0,2.4\n",
    "stamps": "".join(f"10:41:07.114 -> {row}\n" for row in ["rst:0x1,boot:0x13", *CLEAN.split()]),
    "xlsx": workbook(notes=[["Diameter"], [4.45]], run=[["Run 1"], [], *([None, *row] for row in CELLS)]),
    "lines pasted into xlsx": workbook(run=[[row] for row in CLEAN.split()]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(read, form):
    assert_clean(*read(FORMS[form]))


@pytest.mark.parametrize(
    "content",
    [
        "length_mm\n4.45\n12.125\n",
        "Clump length (mm)\n4,450\n12,125\n",
        "Clump lengths\n\nlength_mm,\n4.45,\n12.125,\n",
        "run;y [cm]\n1;0,445\n1;1,2125\n",
        "length_um\n4450\n12125\n",
        workbook(run=[["length_mm"], [4.45], [12.125]]),
    ],
    ids=range(6),
)
def test_lengths(read, content):
    table, blocks = read(content)
    assert column(blocks, "length_mm") == pytest.approx([4.45, 12.125])
    assert (table.bad_rows, table.has_clock) == (0, False)


@pytest.mark.parametrize(
    ("content", "flag", "options"),
    [
        ("dt_b,dt_f\n" + BODY, "--time-unit", {"time_unit": "us"}),
        ("dt_b_us,dt_f (ticks)\n" + BODY, "--time-unit", {"time_unit": "us"}),
        ("Blocked times,Transit times\n" + BODY, "--time-unit", {"time_unit": "us"}),
        ("Bench run\n" + BODY, "--time-unit", {"time_unit": "us"}),
        ("dark,delay\n" + BODY, "--columns", {"columns": "dt_b_us,dt_f_us"}),
        ("".join(f"7,{row}\n" for row in BODY.split()), "--columns", {"columns": "skip,dt_b_us,dt_f_us"}),
        ("dt_b_us,dt_f_us,dt_f_ms\n" + BODY, "--columns", {"columns": "dt_b_us,dt_f_us"}),
        (workbook(one=CELLS[:2], two=CELLS), "--sheet", {"sheet": "two"}),
    ],
    ids=range(8),
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(read, content, flag, options):
    with pytest.raises(UserError, match=flag):
        read(content)
    assert_clean(*read(content, **options))


@pytest.mark.parametrize("content", ["length\n4.45\n5.5\n", "4.45\n5.5\n", "4,45\n5,5\n"])
def test_lengths_without_a_unit_need_the_flag(read, content):
    with pytest.raises(UserError, match=r"--(length|time)-unit"):
        read(content)
    assert column(read(content, length_unit="mm")[1], "length_mm") == pytest.approx([4.45, 5.5])


def test_a_mark_that_could_be_either_is_not_guessed(read):
    content = "dt_b_us;dt_f_us\n2.125;350\n"
    with pytest.raises(UserError, match=r"2\.125.*--decimal"):
        read(content)
    assert read(content, decimal="comma")[1][0].blocked_s == pytest.approx([2125e-6])
    assert read(content, decimal="point")[1][0].blocked_s == pytest.approx([2.125e-6])


def test_a_decimal_comma_may_first_show_far_down(read):
    table, blocks = read("dt_b_us\tdt_f_us\n" + "2000\t350\n" * 5000 + "2000,5\t350\n")
    assert (table.bad_rows, blocks[-1].blocked_s[-1]) == (0, pytest.approx(2000.5e-6))


def test_the_header_beats_the_flag(read):
    assert_clean(*read(CLEAN, time_unit="ms"))


def test_bad_rows_are_counted_and_the_first_named_by_line(read):
    bad = [
        "1,x,350,0",
        "1,2000,,0",
        "1,inf,350,0",
        "1,2000,350,64",
        "1,2000,5,350,0",
        "Total,9000,700,0",
        "\x1b[2J",
    ]
    table, blocks = read(
        "Title\nn,dt_b_us,dt_f_us,channel\n" + "".join(f"1,2000,350,3\n{row}\n" for row in bad)
    )
    assert column(blocks, "channel").tolist() == [3] * 7
    assert table.bad_rows == 7
    assert [text.partition(",")[0] for text in table.first_bad_rows] == [
        f"line {n}" for n in (4, 6, 8, 10, 12)
    ]
    assert "'dt_f_us'" in table.first_bad_rows[1]
    assert "0 to 63" in table.first_bad_rows[3]


def test_a_bad_row_cannot_drive_the_terminal(read):
    assert read(CLEAN + "\x1b[2J\n")[0].first_bad_rows[0].isprintable()


def test_a_cell_in_another_unit_is_a_bad_row(read):
    assert read(CLEAN + "2 ms,350\n")[0].bad_rows == 1


def timed(title, *times):
    return f"{title};length_mm\n" + "".join(f"{time};5\n" for time in times)


NOON = datetime.datetime(2024, 3, 1, 12)


@pytest.mark.parametrize(
    "content",
    [
        timed("time_s", "7,5", "8", "9,75"),
        timed("millis", 7500, 8000, 9750),
        timed("Timestamp", "2024-03-01T23:59:59.5Z", "2024-03-02T00:00:00Z", "2024-03-02T00:00:01.75Z"),
        timed("Time", "1/2/24 11:59:59.5 AM", "1/2/24 12:00:00 PM", "1/2/24 12:00:01.75 PM"),
        timed("Time", "41:07.5", "41:08.0", "41:09.75"),
        "length_mm\n23:59:59.500 -> 5\n00:00:00.000 -> 5\n[00:00:01.750] 5\n",
        workbook(
            run=[["time", "y_mm"], *([NOON + datetime.timedelta(seconds=s), 5] for s in (0, 0.5, 2.25))]
        ),
    ],
    ids=range(7),
)
def test_clocks(read, content):
    table, blocks = read(content)
    assert table.has_clock
    assert column(blocks, "time_s") == pytest.approx([0, 0.5, 2.25])


def test_the_clock_runs_on_through_a_restart_and_an_unreadable_time(read):
    table, blocks = read(timed("time_s", 50, 51, "?", 0, 2))
    assert column(blocks, "time_s").tolist() == [0, 1, 1, 1, 3]
    assert "no readable time" in table.notes[0]


def test_a_clock_without_a_unit_is_not_guessed(read):
    table, _ = read(timed("time", 0, 500))
    assert not table.has_clock
    assert "--clock-unit" in table.notes[0]
    assert read(timed("time", 0, 500), clock_unit="ms")[1][0].time_s.tolist() == [0, 0.5]


def test_rows_out_of_order_have_no_clock(read):
    table, _ = read(timed("time_s", *range(20, 0, -1)))
    assert not table.has_clock
    assert "not in order" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\ufeff\r\n \r\n", "empty"),
        (workbook(), "empty"),
        ("dt_b_us,dt_f_us\n\n", "header but no rows"),
        (b"\x89PNG\r\n\x1a\n" + bytes(50), "picture"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "picture"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "CSV or xlsx"),
        (workbook(run=CELLS)[:900], "no xlsx workbook"),
        (bytes(range(256)) * 4, "baud"),
        ("Dear pilot,\nthe urea has come.\n", "No header"),
        ("dt_b_us,speed\n2000,2\n", "neither both"),
        ("dt_b_us,dt_f_us\n2000,5,350,5\n", "line 2.*decimal commas"),
        (CLEAN + "length_mm\n4.45\n", "Line 5 starts a table"),
        ('[{"dt_b_us": 2000, "dt_f_us": 350}]', "JSON"),
        ("<svg><rect/></svg>", "drawing"),
        ("channel,length_mm\nleft,5\nright,6\n", "line 2.*0 to 63"),
    ],
    ids=range(16),
)
def test_what_is_no_table_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(UserError, match=rf"bench\.dat.*{cause}"):
        read(content)


PIECES = [
    "dt_b_us",
    "dt_f",
    "length_mm",
    "time_s",
    "ch",
    "2000",
    "4.450",
    "1e308",
    "10:41:07 -> ",
    *',,;\t\n\n\n" #',
]


@given(st.sampled_from(["", CLEAN, timed("time_s", 1)]), st.lists(st.sampled_from(PIECES), max_size=40))
def test_any_text_gives_finite_rows_or_a_message(read, start, pieces):
    with contextlib.suppress(UserError):
        for block in read(start + "".join(pieces), time_unit="s")[1]:
            arrays = (block.blocked_s, block.transit_s, block.length_mm, block.time_s)
            assert all(np.isfinite(array).all() for array in arrays if array is not None)


def test_memory_does_not_grow_with_the_table(tmp_path):
    def peak(rows):
        path = tmp_path / "long.csv"
        path.write_text("dt_b_us,dt_f_us\n" + "2000.123456,350.123456\n" * rows)
        table = Table(path, TableOptions())
        tracemalloc.start()
        assert sum(len(block.channel) for block in table.rows()) == rows
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak(50_000) < 1.25 * peak(12_500)
