"""A real-time monitor of granular flow. Only `open`, the `DataFile` that it gives, and `stats` are public."""

import typing as _typing

__version__ = "1.1.0"

if _typing.TYPE_CHECKING:
    from flowmon._api.data_file import DataFile as DataFile
    from flowmon._api.data_file import open as open
else:
    # Loaded on first use: importing flowmon stays light, and `import *` does not hide Python's own `open`.
    def __getattr__(name: str) -> object:
        if name not in ("DataFile", "open"):
            raise AttributeError(f"module 'flowmon' has no attribute {name!r}")
        from flowmon._api import data_file

        return getattr(data_file, name)

    def __dir__() -> list[str]:
        return [*globals(), "DataFile", "open"]
