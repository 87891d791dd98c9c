"""The same signals in every form of file give the same result."""

import datetime
import tracemalloc
import zipfile

import pytest

import flowmon
from tests.support.captures import signals, sigrok_cli, write_saleae, write_session
from tests.support.commands import analyze, refusal, run, warnings

FEW = signals(2500)
SAMPLE_HZ = 2e6


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return write_session(tmp_path_factory.mktemp("session") / "few.sr", FEW, SAMPLE_HZ)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    result = analyze(write_saleae(tmp_path_factory.mktemp("csv") / "few.csv", FEW, SAMPLE_HZ))
    assert result["a1_ci95"][0] < FEW.count < result["a1_ci95"][1]
    return totals(result)


def totals(result):
    return pytest.approx(result["a1"], abs=0.2), result["clumps"], result["warnings"]


def converted(session, path, output_format):
    sigrok_cli("-i", session, "-O", output_format, "-o", path)
    return path


@pytest.mark.parametrize("dark", [0, 1])
def test_200_000_particles_are_counted_within_one_percent(tmp_path, dark):
    found = signals(200_000, dark, load=2, speed_cv=0)
    session = write_session(tmp_path / "all.sr", found, 2e6, dark)
    vcd = converted(session, tmp_path / "all.vcd", "vcd")
    for path in (session, vcd, write_saleae(tmp_path / "all.csv", found, 2e6, dark)):
        result = analyze(path)
        assert result["a1"] == pytest.approx(found.count, rel=0.01)
        assert result["channels"][0]["signals"]["dark"] == ("low", "high")[dark]
        assert not result["warnings"]


@pytest.mark.parametrize(
    "output_format",
    [
        "srzip",
        "vcd",
        "csv",
        "csv:time=true",
        "csv:time=true:dedup=true",
        "csv:label=channel",
        "csv:label=off",
    ],
)
def test_what_sigrok_cli_writes(tmp_path, session, expected, output_format):
    assert totals(analyze(converted(session, tmp_path / "unnamed", output_format))) == expected


def test_sigrok_clis_times_at_24_mhz_are_put_right(tmp_path):
    """It counts 41 ns for each sample, which would make every time 1.6% short."""
    found = signals(400, load=2)
    session = write_session(tmp_path / "quick.sr", found, 24e6)
    for output_format in ("csv:time=true:dedup=true", "vcd"):
        path = converted(session, tmp_path / "quick", output_format)
        (clumps,) = flowmon.open(path, diameter_mm=2.8, dark="low").clumps()
        assert clumps["time_s"] == pytest.approx(found.a[::2], abs=1e-7)


def test_samples_with_no_rate_ask_for_it(tmp_path, session, expected):
    path = converted(session, tmp_path / "bare.csv", "csv:header=false")
    assert "--sample-rate" in refusal(path)
    assert totals(analyze(path, "--sample-rate", "2MHz")) == expected


def iso_row(time_s, a, b):
    moment = datetime.datetime(2026, 12, 31, 23, 59, 59, 900_000) + datetime.timedelta(
        seconds=time_s // 1e-3 / 1e3
    )
    nanoseconds = round(1e9 * (time_s - time_s // 1e-3 / 1e3))
    moment += datetime.timedelta(microseconds=nanoseconds // 1000)
    return f"{moment:%Y-%m-%dT%H:%M:%S.%f}{nanoseconds % 1000:03}+00:00,{a},{b}"


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        ("Time[s], Channel 0, Channel 1", "{:.15f}, {}, {}".format, ()),
        ("Time [s],upper,lower", lambda time_s, a, b: f"{time_s - 0.1:.9f},{a},{b}", ()),
        ("Time [s],Channel 0,Channel 1", iso_row, ()),
        ("Time [s];Channel 0;Channel 1", lambda *row: "{:.9f};{};{}\r".format(*row).replace(".", ","), ()),
        ("Time [s],A,B,Remarks", "{:.9f},{},{},seen".format, ()),
        ("Time[s]\tChannel 0\tChannel 1", "{:.8e}\t{}\t{}".format, ()),
        ("Sample, Channel 0, Channel 1", lambda t, a, b: f"{t * 2e6:.0f}, {a}, {b}", ("--sample-rate", "2M")),
        ("Time [s],Channel 0,Channel 1,Channel 2", "{0:.9f},{2},X,{1}".format, ("--arrays", "2,Channel 0")),
    ],
)
def test_the_forms_of_saleaes_csv(tmp_path, expected, header, row, flags):
    path = write_saleae(tmp_path / "digital.csv", FEW, SAMPLE_HZ, header=header, row=row)
    assert totals(analyze(path, *flags)) == expected


def test_a_vcd_with_scopes_vectors_and_comments(tmp_path, expected):
    header = """$timescale\n 100ps\n$end $scope module top $end $var wire 8 # bus [7:0] $end
        $var reg 1 $ a $end $var real 64 r volts $end $var wire 1 b1 b $end $upscope $end
        $enddefinitions $end\n$dumpvars x$ xb1 $end"""

    def row(time_s, a, b):
        return f"#{time_s * 1e10:.0f}\nb1010 #\n{a}$\nr1.5 r\n$comment #7 0$ $end\nb{b} b1"

    assert (
        totals(analyze(write_saleae(tmp_path / "sim.vcd", FEW, SAMPLE_HZ, header=header, row=row)))
        == expected
    )


def test_among_many_signals_the_arrays_must_be_named(tmp_path, expected):
    path = write_session(tmp_path / "wide.sr", FEW, SAMPLE_HZ, probes=16, bits=(3, 12))
    assert "--arrays 3,12" in refusal(path)
    assert "no signal 'D99'" in refusal(path, "--arrays", "3,D99")
    assert totals(analyze(path, "--arrays", "3,12")) == expected


@pytest.mark.parametrize("suffix", [".sr", ".vcd", ".csv"])
def test_a_cut_file_gives_what_is_whole(tmp_path, suffix):
    path = tmp_path / f"whole{suffix}"
    run("simulate", path, "--material=urea", "--seconds=1", "--sample-rate=2MHz")
    (whole,) = flowmon.open(path, diameter_mm=2.8).clumps()
    data = path.read_bytes()
    cut = len(data) * 2 // 3
    path.write_bytes(data[: cut if suffix == ".sr" else data.index(b"\n", cut) + 4])
    with pytest.warns(UserWarning, match="cut short"):
        (part,) = flowmon.open(path, diameter_mm=2.8).clumps()
    assert len(part) == pytest.approx(len(whole) * 2 / 3, rel=0.1)
    assert (part["dt_b_s"] == whole["dt_b_s"][: len(part)]).all()
    assert list(warnings(analyze(path))) == ["cut_file"]


def test_a_damaged_part_costs_only_itself(tmp_path):
    path = tmp_path / "some.sr"
    run("simulate", path, "--material=urea", "--seconds=2", "--sample-rate=2MHz")
    whole, data = analyze(path), bytearray(path.read_bytes())
    data[len(data) * 3 // 8 : len(data) * 3 // 8 + 20] = bytes(range(20))
    path.write_bytes(data)
    result = analyze(path)
    assert result["a1"] == pytest.approx(whole["a1"] * 3 / 4, rel=0.05)
    assert (result["uncounted"], "damaged_file" in warnings(result)) == (True, True)
    assert f"at least {result['a1']:,.0f}\n" in run("analyze", path, "--material=urea")[1]  # and no interval


def test_a_stretch_with_no_levels_is_named(tmp_path):
    def row(time_s, a, b):
        return f"{time_s:.9f},X,X" if 0.1 < time_s < 0.2 else f"{time_s:.9f},{a},{b}"

    assert "capture_gap" in warnings(analyze(write_saleae(tmp_path / "gap.csv", FEW, row=row)))


def test_memory_does_not_grow_with_the_samples(tmp_path):
    def peak(seconds):
        path = tmp_path / f"{seconds}.sr"
        run("simulate", path, "--material=bb", "--speed-m-s=2", "--seconds", seconds, "--sample-rate=8MHz")
        tracemalloc.start()
        analyze(path, "--dark=low", diameter_mm=4.45)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak(6) < 1.2 * peak(1.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"<SALEAE>" + bytes(40), "Export the raw data as CSV"),
        (b"$timescale 1 ns $end $var wire 1 ! A $end", "header is cut short"),
        (b"$timescale 1 ns $end $var wire 1 ! A $end $enddefinitions $end\n#0 1!\n", "needs both arrays"),
        (b"Time [s],Channel 0,Channel 1\n0,0,0\n2,1,0\n1,1,1\n", "time goes back"),
        (b"Time [s],Channel 0,Channel 1\n0,0,0\n1,1,0\n1e9,1,1\n", "over 24 hours"),
        (b"Time [s],A\n0,0\n2,1\n3,0\n", "needs both arrays"),
        (b"Time [s],A,B\n0 s,0,0\n2 s,1,0\n3 s,1,1\n", "Too few of its times and levels can be read"),
        (b"; CSV generated by libsigrok 0.5.2\nA4: -2.3400 V DC\n", "the logic channels alone"),
        (b"Time,Channel 0,Channel 1\n0,0,0\n2,1,0\n3,1,1\n", "--clock-unit"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    assert cause in refusal(tmp_path / "file")


def test_huge_metadata_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "huge.sr", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("metadata", bytes(1 << 20))
    assert "over the limit of 64 kB" in refusal(tmp_path / "huge.sr")
