"""Writes simulated signals as a logic analyser's software would: a sigrok session, VCD, or Saleae's CSV."""

import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import BinaryIO

import numpy as np

from flowmon._decode.logic.levels import Levels

Writer = Callable[[BinaryIO, Sequence[str], float, Iterable[Levels]], None]

_PART_BYTES = 1 << 22
_ANY_DATE = (2000, 1, 1, 0, 0, 0)  # the same signals give the same bytes


def write_session(file: BinaryIO, names: Sequence[str], sample_hz: float, blocks: Iterable[Levels]) -> None:
    """Each block must begin at the sample after the last of the block before."""
    sample_bytes = (len(names) + 7) // 8
    metadata = [
        *("[global]", "sigrok version=0.5.2", "", "[device 1]", "capturefile=logic-1"),
        *(f"total probes={len(names)}", f"samplerate={sample_hz:.0f} Hz", "total analog=0"),
        *(f"probe{number}={name}" for number, name in enumerate(names, 1)),
        f"unitsize={sample_bytes}\n",
    ]
    with zipfile.ZipFile(file, "w") as archive:

        def add(name: str, data: bytes) -> None:
            archive.writestr(zipfile.ZipInfo(name, _ANY_DATE), data, zipfile.ZIP_DEFLATED, compresslevel=3)

        add("version", b"2")
        add("metadata", "\n".join(metadata).encode())
        for number, part in enumerate(raw_samples(blocks, sample_hz), 1):
            add(f"logic-1-{number}", part)


def raw_samples(blocks: Iterable[Levels], sample_hz: float) -> Iterator[bytes]:
    for block in blocks:
        starts = np.rint(block.times_s * sample_hz).astype(np.int64)
        bounds = np.append(starts, starts[-1] + 1)
        values = np.packbits(block.levels, axis=1, bitorder="little")
        step = _PART_BYTES // values.shape[1]
        for first in range(starts[0], bounds[-1], step):
            yield values.repeat(np.diff(bounds.clip(first, first + step)), axis=0).tobytes()


def write_vcd(file: BinaryIO, names: Sequence[str], sample_hz: float, blocks: Iterable[Levels]) -> None:
    codes = [chr(ord("!") + place % 90) * (1 + place // 90) for place in range(len(names))]
    header = [
        f"$comment Acquisition with {len(names)}/{len(names)} channels at {sample_hz:.0f} Hz $end",
        *("$timescale 1 ns $end", "$scope module flowmon $end"),
        *(f"$var wire 1 {code} {name} $end" for code, name in zip(codes, names, strict=True)),
        *("$upscope $end", "$enddefinitions $end\n"),
    ]
    file.write("\n".join(header).encode())
    before = np.full((1, len(names)), 2)
    for block in blocks:
        changed = np.diff(block.levels, axis=0, prepend=before) != 0
        lines = [f"#{time_s * 1e9:.0f}" for time_s in block.times_s.tolist()]
        for row, column, level in np.column_stack((*changed.nonzero(), block.levels[changed])).tolist():
            lines[row] += f" {level}{codes[column]}"
        file.write("\n".join([*lines, ""]).encode())
        before = block.levels[-1:].astype(np.int64)


def write_csv(file: BinaryIO, names: Sequence[str], sample_hz: float, blocks: Iterable[Levels]) -> None:
    file.write(",".join(["Time [s]", *names]).encode() + b"\n")
    for block in blocks:
        np.savetxt(file, np.column_stack((block.times_s, block.levels)), "%.9f" + ",%d" * len(names))


WRITERS: dict[str, Writer] = {".sr": write_session, ".vcd": write_vcd, ".csv": write_csv}
