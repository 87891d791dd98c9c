import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowmon._decode.nmea import Sentence, decode
from tests.support.gps import sentence

LOGS = ("bt451", "meinberg-gps164", "mtk-3301", "nmea-rtk", "skytraq", "sl869", "ublox8-uniqid-monhw")
EPOCHS_WITHOUT_A_REPORT = {"bt451": 2, "mtk-3301": 1}
EPOCHS_ONLY_IN_BINARY = {"ublox8-uniqid-monhw": 2}
MOVING = "GNRMC,120000.00,A,3330.000,S,07030.000,W,100.0,90.0,010126,,,A"


def read(data):
    return [one for one in decode(data)[0] if isinstance(one, Sentence) and (one.position or one.speed_m_s)]


@pytest.mark.parametrize("name", LOGS)
def test_real_receivers_read_as_gpsd_reads_them(name, public_data):
    log = public_data / "nmea" / f"{name}.log"
    fixes = read(log.read_bytes())
    lines = log.with_suffix(".log.chk").read_bytes().splitlines()
    reports = [json.loads(line) for line in lines if line.startswith(b'{"class":"TPV"')]
    theirs = [one for one in reports if {"time", "lat", "speed"} <= set(one) and one["mode"] > 1]
    ours = [fix for fix in fixes if fix.position and fix.speed_m_s is not None]
    unmatched = [fix for fix in ours if not any(agree(fix, report) for report in theirs)]
    assert len(unmatched) <= EPOCHS_WITHOUT_A_REPORT.get(name, 0)
    assert len(ours) >= len({report["time"] for report in theirs}) - EPOCHS_ONLY_IN_BINARY.get(name, 0)
    assert bool(fixes) == bool(theirs)


def agree(fix, report):
    same_place = fix.position == pytest.approx((report["lat"], report["lon"]), abs=1e-7)
    return same_place and fix.speed_m_s == pytest.approx(report["speed"], abs=0.001)


def test_a_sentence_among_binary_and_in_pieces():
    fixes, tail, data = [], b"", b"\xb5b\x01$\xff\0" + sentence(MOVING) + b"\xa0\xa1"
    for byte in data:
        found, tail = decode(tail + bytes([byte]))
        fixes += found
    assert fixes == [Sentence("RMC", True, 43_200, 20_454, (-33.5, -70.5), 1.852, pytest.approx(51.4444), 90)]


@pytest.mark.parametrize(
    "data",
    [
        sentence("GPRMC,,V,,,,,,,,,,N"),
        sentence(MOVING.replace(",A,", ",V,")),
        sentence(MOVING[:-1] + "E"),
        sentence("GPVTG,0.00,T,,M,0.000,N,0.000,K,N"),
        sentence("GPGGA,235946.005,8960.000000,N,00000.000000,E,0,0,,137.000,M,13.000,M,,"),
        sentence("GPGGA,120000.00,0000.000,N,00000.000,E,1,04,,,M,,M,,"),
        sentence(MOVING).replace(b"100.0", b"900.0"),
    ],
)
def test_no_fix_or_a_bad_checksum_gives_nothing(data):
    assert read(data) == []


def test_an_empty_speed_is_unknown_and_not_zero():
    [fix] = read(sentence(MOVING.replace("100.0", "")))
    assert (fix.position, fix.speed_m_s) == ((-33.5, -70.5), None)


@pytest.mark.parametrize("speeds", ["97.192,N,,K", ",N,180.0,K", ",,180.0,K,A"])
def test_a_vtg_in_knots_or_in_km_h(speeds):
    [fix] = read(sentence(f"GPVTG,90.0,T,,M,{speeds}"))
    assert (fix.speed_m_s, fix.course_deg) == (pytest.approx(50, abs=0.001), 90)


@given(st.lists(st.sampled_from(["", "A", "N", "9" * 20, "nan", "-1", "1e999", "3330.0", ".", "x"])))
@pytest.mark.parametrize("kind", ["RMC", "GGA", "GLL", "VTG", "GNS", "ZDA"])
def test_no_fields_crash_it_or_give_an_impossible_fix(kind, fields):
    for fix in read(sentence(f"GP{kind}," + ",".join(fields))):
        assert fix.speed_m_s is None or 0 <= fix.speed_m_s <= 300
        assert fix.position is None or abs(fix.position[0]) <= 90
