"""A sigrok session (.sr): a zip of `version`, `metadata`, and raw samples in `logic-1` or `logic-1-N`."""

import configparser
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from flowmon._decode.logic.levels import Fault, Levels, parse_rate_hz
from flowmon._decode.logic.samples import SampleReader
from flowmon._decode.text_encoding import decode_text
from flowmon._model.errors import UserError
from flowmon._sources.logic.signal_file import CUT, damaged
from flowmon._sources.logic.zip_members import CutError, DamagedError, Member, find_members, read_member

_MAX_METADATA_BYTES = 1 << 16
_MAX_SAMPLE_BYTES = 32
_MAX_UNPACKED_BYTES = 1 << 38
_MAX_HELD_BYTES = 1 << 23  # twice sigrok's largest part
_SAVE_AGAIN = "Save it again from PulseView or sigrok-cli."


def is_session(file: BinaryIO) -> bool:
    """Of a zip file."""
    names = find_members(file)[0]
    return any(re.fullmatch(r"(.*/)?(version|metadata|logic-1(-\d+)?)", name) for name in names)


class Session:
    def __init__(self, file: BinaryIO, sample_hz: float | None) -> None:
        members, self._is_whole = find_members(file)
        members = {name.rpartition("/")[2]: member for name, member in members.items()}
        version = _text(file, members, "version").strip() if "version" in members else "2"
        if version not in ("1", "2"):
            raise UserError(f"It is a sigrok session of version {version[:9]!r}, not 1 or 2. Save it as VCD.")
        device = _device(_text(file, members, "metadata"))
        probes = {
            int(key[5:]) - 1: name for key, name in device.items() if re.fullmatch(r"probe\d{1,4}", key)
        }
        unit = device.get("unitsize", "1" if max(probes, default=0) < 8 else "")
        if not re.fullmatch(r"\d\d?", unit) or not 0 < int(unit) <= _MAX_SAMPLE_BYTES:
            raise UserError(
                f"Its unitsize is {unit[:9]!r}, not 1 to {_MAX_SAMPLE_BYTES} bytes. {_SAVE_AGAIN}"
            )
        self._sample_bytes = int(unit)
        self._bits = sorted(bit for bit in probes if 0 <= bit < 8 * self._sample_bytes)
        self.names = [probes[bit] for bit in self._bits]
        self.sample_hz = sample_hz or parse_rate_hz(device.get("samplerate", ""))
        self._parts = _parts(members, device.get("capturefile", "logic-1"))
        self._damaged_places = 0
        if self.sample_hz is None:
            raise UserError("It does not say its sample rate. Give --sample-rate, such as 24MHz.")
        if sum(part.unpacked_bytes for part in self._parts.values() if part.crc) > _MAX_UNPACKED_BYTES:
            raise UserError(
                f"Its samples are over the limit of {_MAX_UNPACKED_BYTES >> 30} GB. Save it as VCD."
            )

    def levels(self, file: BinaryIO, signals: Sequence[int]) -> Iterator[Levels]:
        assert self.sample_hz is not None
        reader = SampleReader([self._bits[signal] for signal in signals], self._sample_bytes, self.sample_hz)
        self._damaged_places, expected = 0, 1
        for number, part in self._parts.items():
            if number > expected:
                self._damaged_places += 1
                yield reader.skip(0)
            expected = number + 1
            try:
                yield from self._read_part(file, part, reader)
            except DamagedError as error:
                raise UserError(
                    f"Its samples are damaged, and it cannot tell where. {_SAVE_AGAIN}"
                ) from error

    def faults(self) -> list[Fault]:
        return damaged(self._damaged_places) + [CUT] * (not self._is_whole)

    def _read_part(self, file: BinaryIO, part: Member, reader: SampleReader) -> Iterator[Levels]:
        """A part of the usual size waits until its checksum is known, so damage costs only that part."""
        is_held = part.unpacked_bytes <= _MAX_HELD_BYTES
        held: list[bytes] = []
        try:
            for piece in read_member(file, part):
                if is_held:
                    held.append(piece)
                elif block := reader.read(piece):
                    yield block
        except CutError:
            self._is_whole = False
        except DamagedError:
            if not is_held:
                raise
            self._damaged_places += 1
            yield reader.skip(part.unpacked_bytes)
            return
        yield from filter(None, map(reader.read, held))


def _text(file: BinaryIO, members: dict[str, Member], name: str) -> str:
    data = b""
    try:
        for piece in read_member(file, members[name]):
            data += piece
            if len(data) > _MAX_METADATA_BYTES:
                raise UserError(
                    f"Its {name} is over the limit of {_MAX_METADATA_BYTES >> 10} kB. {_SAVE_AGAIN}"
                )
    except (KeyError, CutError, DamagedError) as error:
        raise UserError(
            f"It is a sigrok session whose {name} is missing or damaged. {_SAVE_AGAIN}"
        ) from error
    return decode_text(data)


def _device(metadata: str) -> dict[str, str]:
    parser = configparser.ConfigParser(delimiters="=", interpolation=None, strict=False)
    try:
        parser.read_file(metadata.splitlines(), "metadata")
    except configparser.Error as error:
        raise UserError(f"It is a sigrok session whose metadata cannot be read. {_SAVE_AGAIN}") from error
    devices = [dict(parser[name]) for name in parser.sections() if "capturefile" in parser[name]]
    if len(devices) != 1:
        raise UserError(f"It holds the logic signals of {len(devices)} devices. Capture with one analyser.")
    return devices[0]


def _parts(members: dict[str, Member], stem: str) -> dict[int, Member]:
    """In the order of their numbers, which is not that of their names."""
    if stem in members:
        return {1: members[stem]}
    matches = (re.fullmatch(re.escape(stem) + r"-(\d{1,9})", name) for name in members)
    return dict(
        sorted(((int(match[1]), members[match[0]]) for match in matches if match), key=lambda one: one[0])
    )
