"""Room that is kept back on the disk, since deleting a model is itself a write."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

FILE_NAME = "faultrank.reserve"
_RESERVE_BYTES = 8 << 20


class Reserve:
    """A file that holds nothing. It belongs to the thread that writes the store."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME

    def fill(self) -> bool:
        """Take as much of the room as there is; True if that is all of it."""
        with suppress(OSError), self._path.open("ab") as file:
            size = min(_RESERVE_BYTES, file.tell() + shutil.disk_usage(self._path).free)
            os.posix_fallocate(file.fileno(), 0, size)
            return size == _RESERVE_BYTES
        return False

    def release(self) -> None:
        with suppress(OSError):
            self._path.unlink()
