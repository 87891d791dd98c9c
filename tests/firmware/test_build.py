"""The firmware builds for a Cortex-M0+ within its budget, and the example port works."""

import subprocess

import pytest

from flowmon._decode.frames import FrameDecoder
from tests.support.firmware import CORTEX_M0_PLUS, FOLDER, ROOT, SOURCE, build, tool


def compile_for_cortex(source, folder):
    target = folder / f"{source.stem}.o"
    tool("arm-none-eabi-gcc", *CORTEX_M0_PLUS, "-c", source, "-o", target)
    return target


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return compile_for_cortex(SOURCE, tmp_path_factory.mktemp("cortex"))


def test_it_fits_4_kb_of_flash_with_no_static_state(library):
    flash, data, zeroed = map(int, tool("arm-none-eabi-size", library).splitlines()[1].split()[:3])
    print(f"flash: {flash} bytes")
    assert flash <= 4096
    assert data == zeroed == 0


def test_it_calls_no_library(library):
    """So it has no heap, stdio or soft floats, and its size is the whole cost."""
    assert tool("arm-none-eabi-nm", "--undefined-only", library) == ""


def test_the_guide_states_the_ram_of_a_channel(tmp_path):
    symbols = tool("arm-none-eabi-nm", "-P", "-td", compile_for_cortex(FOLDER / "example_port.c", tmp_path))
    ram = next(int(line.split()[3]) for line in symbols.splitlines() if line.startswith("channels "))
    print(f"RAM for each channel: {ram} bytes")
    assert f"| RAM for each channel | {ram:,} bytes |" in (FOLDER / "README.md").read_text("utf-8")


def test_a_loop_that_polls_the_losses_reads_them_each_time(tmp_path):
    source = tmp_path / "poll.c"
    source.write_text(
        '#include "flowmon_sensor.h"\n'
        "uint32_t poll(flowmon_channel *c) { return c->losses.repeated_edges - c->losses.repeated_edges; }\n"
    )
    assert tool("arm-none-eabi-gcc", *CORTEX_M0_PLUS, "-S", source, "-o", "-").count("\tldr\t") == 2


def test_the_header_serves_cpp():
    tool("c++", "-fsyntax-only", "-Wall", "-Werror", "-xc++", FOLDER / "flowmon_sensor.h")


def test_the_example_port_reports_every_granule(tmp_path):
    program = build(ROOT / "tests" / "firmware" / "example_board.c", tmp_path, ["-O0"])
    data = subprocess.run([program], capture_output=True, check=True).stdout
    assert data[0] == 0
    assert FrameDecoder().feed(data)[0].records[["blocked", "transit"]].tolist() == [(5400, 1500)] * 1000
