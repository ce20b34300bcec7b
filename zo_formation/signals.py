"""Ctrl-C and SIGTERM as a request to stop, which never cuts a file or a message short."""

from __future__ import annotations

import contextlib
import os
import signal
from collections.abc import Iterator
from types import FrameType


class StopSignal:
    """Within a ``with`` block, notes the first signal in ``number`` and does nothing else."""

    def __init__(self) -> None:
        self.number = 0
        self._at_once = False

    def __enter__(self) -> StopSignal:
        self._previous = {s: signal.signal(s, self._note) for s in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    @contextlib.contextmanager
    def exiting_at_once(self) -> Iterator[None]:
        """Let a signal end the process with status 0, while there is nothing to save."""
        self._at_once = True
        if self.number:
            os._exit(0)
        try:
            yield
        finally:
            self._at_once = False

    def reason(self) -> str:
        """Return the signal in words, or nothing if none has come."""
        return f"stopped by {signal.Signals(self.number).name}" if self.number else ""

    @property
    def exit_status(self) -> int:
        """The status that a shell gives a command ended by this signal, or 0 for none."""
        return 128 + self.number if self.number else 0

    def _note(self, number: int, _: FrameType | None) -> None:
        if self._at_once:
            os._exit(0)  # An exception would leave an import half done, and print a traceback.
        self.number = self.number or number
