"""Knows a USB serial adapter again when it comes back under another name."""

import os
from dataclasses import dataclass
from pathlib import Path

from serial.tools import list_ports

BY_ID_FOLDER = Path("/dev/serial/by-id")

_Usb = tuple[int, int | None, str | None, str | None]


@dataclass(frozen=True, slots=True)
class PortIdentity:
    name: str
    link: Path | None = None
    usb: _Usb | None = None

    @classmethod
    def of(cls, name: str) -> "PortIdentity":
        """Call while it is plugged in."""
        if "://" in name:
            return cls(name)
        device = os.path.realpath(name)
        if link := stable_link(device):
            return cls(name, link=link)
        return cls(name, usb=next((usb for found, usb in _usb_ports() if found in (name, device)), None))

    def find(self) -> str:
        """Where it is now; failing that, its old name."""
        if self.link is not None and self.link.exists():
            return str(self.link)
        matches = [device for device, usb in _usb_ports() if usb == self.usb] if self.usb else []
        return matches[0] if len(matches) == 1 else self.name


def stable_link(device: str) -> Path | None:
    """The name that Linux keeps for this adapter, wherever it is plugged in."""
    return next((link for link in BY_ID_FOLDER.glob("*") if os.path.realpath(link) == device), None)


def _usb_ports() -> list[tuple[str, _Usb]]:
    # Without a serial number, only the socket that it is plugged into tells an adapter from its twin.
    return [
        (port.device, (port.vid, port.pid, port.serial_number or port.location, port.interface))
        for port in list_ports.comports()
        if port.vid is not None
    ]
