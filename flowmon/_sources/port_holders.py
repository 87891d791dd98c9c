"""Finds the other programs that have a port open. Two readers would each get a part of its bytes.

Only Linux can tell. It shows a user's own processes, all of them to root, and anyone's lock file.
"""

import contextlib
import os
import re
from pathlib import Path
from typing import NamedTuple

LOCK_FOLDER = Path("/run/lock")

_PROCESSES = Path("/proc")
_PATH_ONLY = 0o10000000  # O_PATH


class Holder(NamedTuple):
    """A process that has the port."""

    pid: int
    name: str
    may_be_flowmon: bool

    def __str__(self) -> str:
        return f"{self.name} (process {self.pid})"


def find_holder(name: str) -> Holder | None:
    device = os.path.realpath(name)
    if not Path(device).is_char_device():
        return None
    pids = [int(path.name) for path in _PROCESSES.glob("[0-9]*")]
    readers = (pid for pid in pids if pid != os.getpid() and _reads(pid, device))
    pid = next(readers, None) or _lock_file_pid(device)
    return _describe(pid) if pid in pids and pid != os.getpid() else None


def _reads(pid: int, device: str) -> bool:
    opened = _open_files(pid)
    readers = sum(_can_read(pid, number) for number, path in opened.items() if path == device)
    if readers == 1 and (pty := re.fullmatch(r"/dev/pts/(\d+)", device)):
        # Whoever makes a virtual port, as socat and the simulator do, keeps it open but does not read it.
        far_ends = [number for number, path in opened.items() if path.endswith("/ptmx")]
        return not any(_detail(pid, number, "tty-index") in (pty[1], None) for number in far_ends)
    return readers > 0


def _open_files(pid: int) -> dict[str, str]:
    opened = {}
    with contextlib.suppress(OSError):  # it has ended, or is another user's
        for link in (_PROCESSES / str(pid) / "fd").iterdir():
            with contextlib.suppress(OSError):
                opened[link.name] = str(link.readlink())
    return opened


def _can_read(pid: int, number: str) -> bool:
    flags = _detail(pid, number, "flags")
    return flags is not None and not int(flags, 8) & (os.O_WRONLY | _PATH_ONLY)


def _detail(pid: int, number: str, key: str) -> str | None:
    found = re.search(rf"(?m)^{key}:\s*(\d+)", _text(_PROCESSES / str(pid) / "fdinfo" / number))
    return found[1] if found else None


def _lock_file_pid(device: str) -> int | None:
    """From the kind of file that minicom and ser2net leave."""
    found = re.match(r"\s*(\d{1,9})\b", _text(LOCK_FOLDER / f"LCK..{Path(device).name}"), re.ASCII)
    return int(found[1]) if found else None


def _describe(pid: int) -> Holder:
    folder = _PROCESSES / str(pid)
    name = "".join(filter(str.isprintable, _text(folder / "comm")))
    return Holder(pid, name or "a program", "flowmon" in _text(folder / "cmdline"))


def _text(path: Path) -> str:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open(errors="replace") as file:
                return file.read(4096)
    return ""
