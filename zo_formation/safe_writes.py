"""Writing files so that a kill or a full disk leaves them readable."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step: it holds either all of the old or all of the new."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


class Table:
    """A CSV file of numbers that grows by whole rows, and can be cut back to an earlier size."""

    def __init__(self, path: Path, columns: Iterable[str]) -> None:
        header = ",".join(columns) + "\n"
        if not path.exists():
            write_atomically(path, header)
        self._header_size = len(header)
        self._file = path.open("ab", buffering=0)
        self.size = path.stat().st_size

    def append(self, cells: Iterable[object]) -> None:
        """Add a row, or nothing if it does not fit."""
        row = (",".join(map(str, cells)) + "\n").encode()
        try:
            written = 0
            while written < len(row):
                written += self._file.write(row[written:])
        except OSError:
            self._file.truncate(self.size)
            raise
        self.size += len(row)

    def cut_back(self, size: int) -> None:
        """Drop the rows added since the file had this size."""
        self.size = min(self.size, max(size, self._header_size))
        self._file.truncate(self.size)

    def sync(self) -> None:
        """Put the rows on the disk."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Close the file."""
        self._file.close()
