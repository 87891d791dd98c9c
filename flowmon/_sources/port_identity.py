"""Knows a USB serial adapter again when it comes back under another name.

Cheap adapters have no serial number, or all have the same. Such twins share one by-id link, which points at
the one plugged in last, so only their sockets, or what they send, can tell them apart.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from serial.tools import list_ports

BY_ID_FOLDER, BY_PATH_FOLDER = Path("/dev/serial/by-id"), Path("/dev/serial/by-path")


class _Adapter(NamedTuple):
    """One USB serial port that is plugged in."""

    device: str
    make: tuple[int, int | None, str | None, str | None]  # vendor, product, serial number and interface
    socket: str | None


class Candidate(NamedTuple):
    """A name under which the adapter may be."""

    name: str
    is_certain: bool


@dataclass(frozen=True, slots=True)
class PortIdentity:
    """What was known of an adapter while it was plugged in."""

    name: str
    link: Path | None = None
    adapter: _Adapter | None = None
    twins_sockets: frozenset[str | None] = frozenset()

    @classmethod
    def of(cls, name: str, device: str) -> "PortIdentity":
        """`name` is the user's, and `device` is where the adapter is known to be."""
        if "://" in name:
            return cls(name)
        adapter, twins = _adapter_and_twins(device)
        link = Path(name) if Path(name).parent == BY_ID_FOLDER else _link_to(device, BY_ID_FOLDER)
        return cls(name, link, adapter, frozenset(twin.socket for twin in twins))

    def candidates(self) -> list[Candidate]:
        """The likeliest first. None is left if the adapter is surely not plugged in."""
        if self.adapter is not None:
            alike = [one for one in _adapters() if one.make == self.adapter.make]
            in_place = [one for one in alike if one.socket and one.socket == self.adapter.socket]
            if in_place:  # with a twin about, the two may have changed places
                return [Candidate(one.device, len(alike) == 1) for one in dict.fromkeys(in_place + alike)]
            alike = [one for one in alike if not one.socket or one.socket not in self.twins_sockets]
            if alike:
                return [Candidate(one.device, False) for one in alike]
            # A spare of another make may take the old name. A twin may take it too.
            taker = _adapter_and_twins(self.name)[0]
            return [] if taker and taker.make == self.adapter.make else [Candidate(self.name, False)]
        if self.link is not None:
            there = [name for name in dict.fromkeys((self.name, str(self.link))) if Path(name).exists()]
            return [Candidate(name, False) for name in there or [self.name]]
        if Path(self.name).parent == BY_ID_FOLDER and (twins := _adapter_and_twins(self.name)[1]):
            return [Candidate(name, False) for name in (self.name, *(twin.device for twin in twins))]
        return [Candidate(self.name, True)]


def names_one_adapter(name: str) -> bool:
    """False for a by-id link, which a twin may take over."""
    return Path(name).parent != BY_ID_FOLDER


def lasting_name(name: str) -> str:
    """The name that Linux keeps for this adapter: wherever it is plugged in, or if it has a twin, there."""
    has_twin = bool(_adapter_and_twins(name)[1])
    return str(_link_to(name, BY_PATH_FOLDER if has_twin else BY_ID_FOLDER) or name)


def _link_to(name: str, folder: Path) -> Path | None:
    device = os.path.realpath(name)
    return next((link for link in sorted(folder.glob("*")) if os.path.realpath(link) == device), None)


def _adapter_and_twins(name: str) -> tuple[_Adapter | None, list[_Adapter]]:
    adapters, names = _adapters(), (name, os.path.realpath(name))
    found = next((one for one in adapters if one.device in names), None)
    return found, [one for one in adapters if found and one != found and one.make == found.make]


def _adapters() -> list[_Adapter]:
    try:
        ports = list_ports.comports()
    except (OSError, TypeError, ValueError):  # pyserial trips over an adapter that is unplugged as it looks
        return []
    return [
        _Adapter(port.device, (port.vid, port.pid, port.serial_number, port.interface), port.location)
        for port in ports
        if port.vid is not None
    ]
