"""A Monitor whose methods for saved state fall back to having none."""

from typing import Any

from flowmon._flight import monitor


class Monitor(monitor.Monitor):
    def snapshot(self) -> bytes:
        return bytes(getattr(super(), "snapshot", bytes)())

    def restore(self, snapshot: bytes) -> None:
        if not snapshot:
            raise ValueError("the snapshot is empty")
        getattr(super(), "restore")(snapshot)  # noqa: B009

    def learned(self) -> dict[str, Any]:
        return dict(getattr(super(), "learned", dict)())
