"""The C encoder, the Python encoder and the decoder all agree with vectors.txt."""

import subprocess
from typing import NamedTuple

import pytest

from flowmon._decode.frames import FrameDecoder
from flowmon._simulator.wire import encode_frame
from tests.support.firmware import FOLDER, SANITIZED, build

VECTORS = FOLDER / "vectors.txt"
HEADER_FIELDS = ("channel", "flags", "boot", "tick_hz", "now", "clumps_before", "blocked_before")


class Vector(NamedTuple):
    case: str
    header: dict  # empty if the bytes must be refused
    records: list
    data: bytes


def read_vectors():
    case, header, records, data = "", {}, [], b""
    for statement, *words in map(str.split, filter(None, VECTORS.read_text().splitlines())):
        match statement:
            case "case":
                case = words[0]
            case "header":
                header = dict(zip(HEADER_FIELDS, map(int, words), strict=True))
            case "record":
                records.append(tuple(map(int, words)))
            case "bytes":
                data += bytes.fromhex("".join(words))
            case "end" | "refuse":
                yield Vector(case, header, records, data)
                header, records, data = {}, [], b""


SOUND = [vector for vector in read_vectors() if vector.header]
REFUSED = [vector for vector in read_vectors() if not vector.header]


@pytest.fixture(scope="module")
def check_vectors(tmp_path_factory):
    program = build(FOLDER / "check_vectors.c", tmp_path_factory.mktemp("vectors"), SANITIZED)
    return lambda path: subprocess.run([program, path], capture_output=True, text=True)


def test_c_agrees_with_every_vector(check_vectors):
    done = check_vectors(VECTORS)
    assert (done.returncode, done.stderr, done.stdout) == (0, "", f"{len(SOUND)} frames agree\n")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("record 400000 96000", "record 400001 96000", "the fields encode to other bytes"),
        ("edge B dark 11500", "edge B dark 11502", "the device sent another frame"),
        ("init 5 7 48000000", "init 64 7 48000000", "flowmon_init refused"),
        ("init 5 7 48000000", "init 5 7 999", "flowmon_init refused"),
    ],
)
def test_the_c_harness_notices_a_difference(check_vectors, tmp_path, right, wrong, message):
    changed = tmp_path / "vectors.txt"
    changed.write_text(VECTORS.read_text().replace(right, wrong, 1))
    done = check_vectors(changed)
    assert done.returncode == 1
    assert message in done.stderr


@pytest.mark.parametrize("vector", SOUND, ids=lambda vector: vector.case)
def test_python_encodes_and_decodes_the_vector(vector):
    assert encode_frame(vector.records, **vector.header) == vector.data
    frames = FrameDecoder().feed(vector.data)[vector.header["channel"]]
    assert {name: frames.headers[name].item() for name in HEADER_FIELDS} == vector.header
    assert frames.records.tolist() == vector.records


@pytest.mark.parametrize("vector", REFUSED, ids=lambda vector: vector.case)
def test_the_host_refuses_the_vector(vector):
    decoder = FrameDecoder()
    assert decoder.feed(vector.data) == {}
    assert decoder.bad_frames == 1


def test_the_specification_prints_its_examples_rightly():
    text = " ".join((FOLDER / "protocol.md").read_text().split())
    assert [vector.data.hex(" ") in text for vector in SOUND[:2]] == [True, True]
