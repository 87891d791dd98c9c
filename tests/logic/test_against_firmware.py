"""A capture and the C reference give the same records from the same edges."""

import numpy as np
import pytest

import flowmon
from flowmon._simulator.particles import Stream
from tests.support import firmware
from tests.support.captures import Signals, signals, write_saleae


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return firmware.build(firmware.VIRTUAL_DEVICE, tmp_path_factory.mktemp("device"))


def with_dust(stream, seconds):
    edges = firmware.flow(stream, seconds, seed=3, dust_share=0.3).edges
    return [edges["given_at"][edges["array"] == array] for array in (firmware.A, firmware.B)]


def with_faults():
    found = signals(10_000, load=2, size_cv=0.3, speed_cv=0.12, dead_s=3e-6, b_extra_mm=0.1)
    return firmware.ticks(found.a), firmware.ticks(found.b)


@pytest.mark.parametrize(
    "make_ticks",
    [
        lambda: with_dust(Stream(load=1.5, speed_spread=0.15), 1),
        lambda: with_dust(
            Stream(load=0.3, speed_m_s=lambda time_s: np.where(time_s % 1 < 0.7, 2.0, 30.0)), 3
        ),
        with_faults,
    ],
)
def test_the_same_records_and_totals(tmp_path, program, make_ticks):
    # A pulse of no length is in no capture.
    a, b = (
        own[(np.diff(own, prepend=-1) > 0) & (np.diff(own, append=2**62) > 0)]
        for own in map(np.int64, make_ticks())
    )
    edges = firmware.in_order(
        firmware.edges_of(firmware.A, a[::2], a[1::2]), firmware.edges_of(firmware.B, b[::2], b[1::2])
    )
    (tmp_path / "dump").write_bytes(firmware.run_device(program, edges).data)
    found = Signals(
        (a - 0.5) / firmware.TICK_HZ, (b - 0.5) / firmware.TICK_HZ, 0, b[-1] / firmware.TICK_HZ + 0.2
    )
    write_saleae(tmp_path / "capture", found, firmware.TICK_HZ)

    theirs, ours = (
        flowmon.open(tmp_path / name, diameter_mm=2.8, dark="low") for name in ("dump", "capture")
    )
    their_clumps, our_clumps = (np.concatenate(list(one.clumps())) for one in (theirs, ours))
    assert len(our_clumps) == len(a) // 2
    assert np.count_nonzero(our_clumps["dt_f_s"] <= 0) > 20
    for field in ("dt_b_s", "dt_f_s", "rejected"):
        np.testing.assert_array_equal(our_clumps[field], their_clumps[field])
    assert ours.summary()["a1"] == theirs.summary()["a1"]
