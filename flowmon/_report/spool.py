"""Lists that live in a temporary file, so that a long flight takes no more memory than a short one."""

import os
from collections.abc import Iterator
from typing import IO, Any, Generic, TypeVar

import msgspec

Item = TypeVar("Item")

_BLOCK_ITEMS = 256


class Spool(Generic[Item]):
    """One such list. Many may share a file. Each iteration gives new copies of the items."""

    def __init__(self, file: IO[bytes], item_type: Any) -> None:
        self._file = file
        self._decoder = msgspec.msgpack.Decoder(list[item_type])
        self._blocks: list[tuple[int, int]] = []  # position and size
        self._newest: list[Item] = []
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def append(self, item: Item) -> None:
        self._newest.append(item)
        self._count += 1
        if len(self._newest) == _BLOCK_ITEMS:
            self.flush()

    def flush(self) -> None:
        if self._newest:
            position = self._file.seek(0, os.SEEK_END)
            self._blocks.append((position, self._file.write(msgspec.msgpack.encode(self._newest))))
            self._newest = []

    def __iter__(self) -> Iterator[Item]:
        self.flush()
        for position, size in self._blocks:
            self._file.seek(position)
            yield from self._decoder.decode(self._file.read(size))
